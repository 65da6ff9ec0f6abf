"""Policy limits and censoring."""

import numpy as np
import pandas as pd
import pytest

from mmstats._errors import InputError
from mmstats.data import read_claims

RUN = """date,paid,Max loss
2020-01-05,"1,000.00","1,000"
2020-01-05,"1,000.00",Unlimited
2020-01-05,"1,000.00","2,000"
2020-01-02,70.50,
"""


def test_a_column_of_limits_is_sorted_with_the_claims_whatever_the_order_of_rows(write):
    header, *rows = RUN.splitlines()
    for ordered in (rows, rows[::-1]):
        claims = read_claims(write("\n".join([header, *ordered])), limit="max loss")
        assert claims.amounts.tolist() == [70.5, 1000, 1000, 1000]
        assert claims.to_dataframe()["limit"].tolist() == [np.inf, 1000, 2000, np.inf]
        assert claims.censored.tolist() == [False, True, False, False]
    assert claims.summary()["censored"] == 1
    assert "Limits: 1,000 to unlimited, with 1 claim censored" in repr(claims)
    assert not claims.limits.flags.writeable


@pytest.mark.parametrize("limit", [1000, "1e3", np.float32(1000)])
def test_one_limit_for_all_and_amounts_that_miss_it_by_rounding(limit):
    frame = pd.DataFrame({"time": [1.0, 2, 3, 4], "amount": [999.99, 1000 - 1e-10, 1000, 1000.004]})
    claims = read_claims(frame, limit=limit)
    assert claims.amounts.tolist() == [999.99, 1000, 1000, 1000]
    assert claims.censored.tolist() == [False, True, True, True]


def test_without_limits_nothing_is_censored():
    claims = read_claims(pd.DataFrame({"time": [1.0, 2], "amount": [5, 5], "limit": [5, 5]}))
    assert claims.limits is None
    assert claims.censored.tolist() == [False, False]


@pytest.mark.parametrize(
    ("cell", "options", "message"),
    [
        ("19.9", {}, 'row 3, column "amount": "20" is above its limit of 19.9'),
        ("5", {"threshold": 5}, 'row 3, column "cap": "5" is a limit that is not above the threshold of 5'),
        ("0", {}, 'row 3, column "cap".*not above 0'),
        ("1m", {}, "row 3.*cannot be read as a limit"),
        ("unknown", {}, "row 3.*cannot be read as a limit"),
        ("30", {"limit": 15}, "row 3.*above its limit of 15"),
        ("30", {"limit": 5, "threshold": 5}, "must be above the threshold of 5"),
        ("30", {"limit": np.nan}, "a number or the name of a column"),
        ("30", {"limit": True}, "a number or the name of a column"),
        ("30", {"limit": "cover"}, 'no column "cover" for limit'),
        ("30", {"limit": "amount"}, "amount and limit both name"),
        ("30", {"amount": "none"}, "limit .* no amounts"),
    ],
)
def test_refusals(write, cell, options, message):
    path = write(f"time,amount,cap\n1,10,50\n2,20,{cell}\n")
    with pytest.raises(InputError, match=message):
        read_claims(path, **{"amount": "amount", "limit": "cap"} | options)


def test_an_empty_column_of_limits_is_noted(write, read_noted):
    claims = read_noted(write("time,amount,cap\n1,10,\n2,20,\n"), limit="cap")
    assert claims.notes == ('The column "cap" gives no claim a limit.',)


def test_declaring_the_limit_answers_the_note(read_noted):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"time": rng.uniform(0, 9, 500), "amount": np.minimum(rng.exponential(1, 500), 3)})
    (note,) = read_noted(frame).notes
    assert "limit=3.0 (--limit 3.0)" in note
    assert read_claims(frame, limit=3).notes == ()
    assert read_noted(frame, limit=10).notes == (note,)
