"""Bad or ambiguous input gets an error that names the cause and the cure."""

import gzip

import numpy as np
import pandas as pd
import pytest

from mmstats._errors import InputError
from mmstats.data import dataset, limits, read_claims

GOOD = "date,amount\n2014-01-07,10\n2014-02-18,25\n"
YEAR = "".join(f"2014-{month:02}-{month + 10},{month}\n" for month in range(1, 13))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n\n", "no claims"),
        ("date,amount\n", "no claims"),
        ("date,amount\n2014-01-07,NA\n2014-01-08,0\n", "no claims, only 1 row with a missing amount and 1"),
        (gzip.compress(GOOD.encode(), mtime=0)[:-5], "damaged or incomplete"),
        (GOOD + "2014-03-01,5\0\n", "line 4: there is a null character"),
        (GOOD + "2014-03-01,1,250.00\n", "row 4 has 3 cells, but the table has 2"),
        (GOOD + '2014-03-01,"5\n2014-03-02,6\n', "row 4: .*quotation mark"),
        (GOOD + "2014-02-30,5\n", 'claims.csv, row 4, column "date": "2014-02-30" cannot be read'),
        (GOOD + "2014-03-01 25:00,5\n", "row 4.*cannot be read"),
        (GOOD + "Mar 2014,5\n", "row 4.*cannot be read"),
        (GOOD + ",5\n", "row 4.*missing date.*--skip unreadable"),
        (GOOD + "2914-03-01,5\n", 'row 4.*"2914-03-01".*mistyped'),
        (GOOD + YEAR + "2041-03-01,5\n", "row 16.*far from the other dates.*--window"),
        (GOOD + YEAR + "0214-03-01,5\n", "row 16.*far from the other dates"),
        ("date\n1851.2\n1852.7\n2853.1\n", "row 4.*mistyped"),
        ("date\n18/03/14\n31/02/14\n02/04/14\n20/04/14\n", 'row 3.*"31/02/14" cannot be read'),
        ("date\n18/03/1997\n19/03/1997\n03/20/1997\n", "row 4.*day, month, year"),
        ("date\n01/02/2014\n", "2014-02-01 with .*--date-order dmy.*2014-01-02 with .*--date-order mdy"),
        ("date\n14-01-07\n14-03-18\n14-04-29\n", "--date-order ymd"),
        ("date\n2014-01-07 10:00Z\n2014-01-08 11:00\n", "row 3.*no time zone"),
        ("time\n41646\n41716\n", "--date-numbers excel.*--date-numbers elapsed"),
        ("time\n-1.5\n2\n", "row 2.*before time 0"),
        ("time\n" + "".join(f"{1.4e9 + i}\n" for i in range(10)), "far from 0"),
        ("date\n800410\n800512\n", "far from 0"),
        ("date\n2014-01-07\n1900-01-01\n2014-03-09\n", "row 3.*far from the other dates"),
        ("Tag,loss\n2014-01-07,1\n2014-01-09,2\nno date,no amount\n2014-01-19,3\n", 'row 4, column "Tag"'),
        ("time\n2.5\n2.5\n", "time of every row"),
        ("date\n1851.5\n", "--window"),
        (
            'date,amount\n2014-01-07,"1,250"\n2014-01-08,90\n',
            "1250 with .*point.*1.25 with .*--decimal comma",
        ),
        ("date;amount\n2014-01-07;1,5\n2014-01-08;2,5\n2014-01-09;3.5\n", "row 4.*decimal comma"),
        ("date,amount\n2014-01-07,$5\n2014-01-08,€6\n", "row 3.*currency.*row 2"),
        ("date,amount\n2014-01-07,-5\n2014-01-08,-6\n", "--sign negative"),
        ("Loss date,Entry date,Paid\n2014-01-07,2014-02-09,5\n", '"Loss date" .*"Entry date" .*--date '),
        ("date,Paid,Incurred\n2014-01-07,5,6\n", 'could be the amount: "Paid" .*"Incurred" .*--amount Paid'),
        ("date,Building,Contents,Total\n2014-01-07,5,6,11\n", "several columns could be the amount"),
        ("date,zzz\n2014-01-07,5\n", 'recognised as the amount among: "zzz".*--amount none'),
        ("date,zzz\n2014-01-07,5 grand\n", "recognised as the amount"),
        ("a,amount\n1,5\n", "recognised as the date"),
    ],
)
def test_bad_files(write, content, message):
    with pytest.raises(InputError, match=message):
        read_claims(write(content))


@pytest.mark.parametrize(
    "cell", ["inf", "1e999", "5%", "1.2k", "CLM123", "1.2.3", "12 34", "(-5)", "5 CR", "#DIV/0!", "1e200"]
)
def test_bad_amounts(write, cell):
    with pytest.raises(InputError, match='row 4, column "amount"'):
        read_claims(write(f"{GOOD}2014-03-01,{cell}\n"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date": "when"}, 'no column "when".*"date" and "amount"'),
        ({"date": "date", "amount": "date"}, "both name"),
        ({"amount": [["amount"]]}, "amount must be a name"),
        ({"threshold": 11}, 'row 2, column "amount": "10" is below the threshold of 11'),
        ({"threshold": -1}, "threshold"),
        ({"threshold": np.nan}, "threshold"),
        ({"threshold": "high"}, "threshold"),
        ({"threshold": 1, "amount": "none"}, "no amounts"),
        ({"window": ("2014-01-01", "2014-02-17")}, 'row 3, column "date".*outside the window'),
        ({"window": ("2014-01-08", "2014-12-31")}, "row 2.*outside the window"),
        ({"window": ("2015-01-01", "2014-01-01")}, "before it starts"),
        ({"window": ("2014-01-01", "2914-01-01")}, "limit of 500 years"),
        ({"window": ("2014-13-01", "2015-01-01")}, "neither a date"),
        ({"window": (0, np.inf)}, "finite"),
        ({"window": (pd.NaT, None)}, "neither a date"),
        ({"window": (0, 10)}, "the data are dated"),
        ({"window": "20"}, "a start and an end"),
        ({"date_order": "ydm"}, "one of dmy, mdy, ymd"),
        ({"skip": None}, "skip must be"),
        ({"sheet": "Fire"}, "not an Excel workbook"),
        ({"encoding": "nonsense"}, "not a known text encoding"),
    ],
)
def test_bad_options(write, options, message):
    with pytest.raises(InputError, match=message):
        read_claims(write(GOOD), **options)


@pytest.mark.parametrize(
    ("content", "options", "first", "total"),
    [
        ("date\n01/02/2014\n03/04/2014\n", {"date_order": "dmy"}, "2014-02-01", None),
        ("date\n01/02/2014\n03/04/2014\n", {"date_order": "mdy"}, "2014-01-02", None),
        ("date\n14-01-07\n", {"date_order": "ymd"}, "2014-01-07", None),
        ("date\n07012014\n18032014\n", {"date_order": "dmy"}, "2014-01-07", None),
        ("time\n41646\n41716\n", {"date_numbers": "excel"}, "2014-01-07", None),
        ("time\n41646\n41716\n", {"date_numbers": "elapsed"}, 41646, None),
        ("date;loss\n2014-01-07;1,250\n", {"decimal": "point"}, "2014-01-07", 1250),
        ("date;loss\n2014-01-07;1,250\n", {"decimal": "comma"}, "2014-01-07", 1.25),
        ("date;loss\n2014-01-07;1,250\n2014-01-08;0,750\n", {}, "2014-01-07", 2),
        ("date,loss\n2014-01-07,(5)\n2014-01-08,6-\n", {"sign": "negative"}, "2014-01-07", 11),
        ("date,loss,loss\n2014-01-07,5,6\n", {"amount": "column 3"}, "2014-01-07", 6),
        ("date,zzz\n2014-01-07,5\n", {"amount": "none"}, "2014-01-07", None),
        ("date,remarks\n2014-01-07,checked\n", {}, "2014-01-07", None),
        ("date\n1851,25\n1852,5\n", {}, "1851-04-02", None),
    ],
)
def test_what_settles_a_doubt(write, content, options, first, total):
    summary = read_claims(write(content), **options).summary()
    assert (summary["first"], summary["total"]) == (first, total)


def test_bad_sources(tmp_path):
    for source, message in [
        (tmp_path, "a directory"),
        (tmp_path / "absent.csv", "no such file"),
        ("a\0b", "no such file"),
        (np.arange(3.0), "path or a pandas DataFrame"),
        (pd.DataFrame(), "no claims"),
        (pd.DataFrame({"time": [1, np.nan, 2]}), "row 1.*missing date"),
        (pd.DataFrame({"time": [1, np.inf]}), "row 1.*cannot be read"),
        (pd.DataFrame({"time": pd.to_timedelta([1, 2], unit="D")}), "cannot be read"),
        (pd.DataFrame({"time": [1, 2], "amount": [True, False]}), "not a finite number"),
        (pd.DataFrame({"time": [1, 2], "amount": [1j, 2]}), "not a finite number"),
    ]:
        with pytest.raises(InputError, match=message):
            read_claims(source)
    with pytest.raises(InputError, match="one of danish, coal"):
        dataset("../danish")


@pytest.mark.parametrize(
    ("limit", "value", "what"),
    [
        ("MAX_ROWS", 1, "rows"),
        ("MAX_COLUMNS", 1, "columns"),
        ("MAX_CELLS", 3, "cells"),
        ("MAX_BYTES", 9, "bytes"),
    ],
)
def test_limits(write, monkeypatch, limit, value, what):
    path = write(GOOD)
    pd.read_csv(path).to_parquet(path.with_suffix(".parquet"))
    monkeypatch.setattr(limits, limit, value)
    for source in (path, path.with_suffix(".parquet")):
        with pytest.raises(InputError, match=f"limit of {value} {what}"):
            read_claims(source)


def test_too_many_lines_are_refused_before_any_is_parsed(write):
    with pytest.raises(InputError, match="limit of 20,000,000 rows"):
        read_claims(write('"never closed\n' + "\n" * 20_001_000))


def test_terminal_escapes_do_not_reach_an_error(write):
    with pytest.raises(InputError) as caught:
        read_claims(write("date,amount \x1b]0;x\x07\n2014-01-07,\x1b[2J\u202e\n", name="a\x1b[1m.csv"))
    assert str(caught.value).isprintable()
    assert r"\x1b[2J" in str(caught.value)


@pytest.mark.parametrize(
    ("content", "settled_by"),
    [
        ("date,amount\n01/02/2014,10\n03/04/2014,20", ("date_order",)),
        ("date,amount\n18032014,10\n19042014,20", ("date_order",)),
        ("time,amount\n41000,10\n41050,20", ("date_numbers",)),
        ("date;amount\n2014-01-07;1,250\n2014-02-08;2,500", ("decimal",)),
        (b"date,amount\n2014-01-07,10\x81\x8d", ("encoding",)),
        ("date,amount\n2014-01-07,10\nsoon,20", ()),
    ],
)
def test_a_refusal_carries_the_option_that_settles_it(write, content, settled_by):
    with pytest.raises(InputError) as refusal:
        read_claims(write(content))
    assert refusal.value.settled_by == settled_by
