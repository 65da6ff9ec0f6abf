"""Adding columns, keeping rows, deductibles and the status of claims."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from mmstats._errors import InputError
from mmstats.cli.app import app
from mmstats.cli.reading import read
from mmstats.data import read_claims, read_portfolios, restore, to_dataset

DAYS = ["2020-01-05", "2020-03-20", "2020-07-11", "2020-11-02"]
LEDGER = """Claim No,Loss Date,Valuation Date,Line,Region,Paid,Reserve,Limit,Deductible,Status,Cat
A1,2020-01-05,2021-12-31,Motor,North,900,0,1000,100,Closed,
A1,2020-01-05,2020-12-31,Motor,North,100,300,1000,100,Open,
A2,2020-03-20,2020-12-31,Motor,North,50,50,1000,,Open,Hail
A2,2020-03-20,2021-12-31,Motor,North,80,420,1000,,Open,Hail
A3,2020-03-20,2021-12-31,motor,South,200,,1000,50,Closed,Hail
A4,2020-07-11,2020-12-31,Fire,North,0,1000,5000,0,Open,
A4,2020-07-11,2021-12-31,Fire,North,2000,0,5000,0,Closed,
A5,2020-08-01,2021-12-31,Motor,South,3,2,1000,50,Open,
A6,2021-02-01,2021-12-31,Motor,South,100,295,1000,50,Open,
"""
EVERYTHING = {
    "amount": ["Paid", "Reserve"],
    "where": {"Line": "Motor"},
    "combine": "last",
    "limit": "Limit",
    "deductible": "Deductible",
    "event": "Cat",
    "threshold": 10,
    "window": ("2020", "2020"),
    "skip": "outside,below",
}


def run(**columns):
    return pd.DataFrame({"date": DAYS, **columns})


def left_out(claims):
    return [(entry["reason"], entry["rows"], entry["amount"]) for entry in claims.summary()["left_out"]]


def said(claims, code):
    """The values of the one finding with this code, or None."""
    found = [each for each in (*claims.notes, *claims._assumptions) if getattr(each, "code", "") == code]
    assert len(found) <= 1
    return found[0].values if found else None


def codes(claims):
    return [note.code for note in claims.notes]


@pytest.mark.parametrize(
    "amount", [["Paid", "Reserve"], ("reserve", "paid"), "Paid+Reserve", "paid + column 3"]
)
def test_columns_are_added(amount, read_noted):
    claims = read_noted(
        run(Paid=[0.1, None, 5, None], Reserve=[0.7, 7, None, None]), amount=amount, threshold=0.8
    )
    assert claims.amounts.tolist() == [0.8, 7, 5]
    assert left_out(claims) == [("missing_amount", 1, None)]


def test_a_name_with_a_plus_is_one_column(read_noted):
    frame = run(**{"Loss": 1, "ALAE": 2, "Loss+ALAE": 10, "Reserve": 100, "Loss Reserve": 1000})
    for amount, each in {"Loss+ALAE": 10, "Loss+ALAE+Reserve": 110, "ALAE+Loss": 3}.items():
        assert read_claims(frame, amount=amount).amounts.tolist() == [each] * 4
    assert read_claims(frame, amount=["Loss", "ALAE"]).amounts[0] == 3
    lookalike = read_noted(frame, amount="Loss+Reserve")
    assert lookalike.amounts[0] == 1000
    assert "--amount Reserve+Loss" in lookalike.notes[0]


def test_added_columns_share_their_decimal_mark_and_sign(write):
    path = write("date;paid;reserve\n2020-01-05;-10,50;-1.250\n2020-02-07;-3,25;\n")
    assert read_claims(path, amount="paid+reserve", sign="negative").amounts.tolist() == [1260.5, 3.25]


def test_paid_and_reserve_are_offered_as_a_sum():
    with pytest.raises(InputError, match=r"--amount Paid\+Reserve"):
        read_claims(run(Paid=1, Reserve=2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amount": []}, "must name one column or more"),
        ({"amount": "Paid+Paid"}, "amount twice names"),
        ({"amount": "Paid+Reserv"}, 'no column "Reserv"'),
        ({"amount": "Paid+Later"}, r'row 1, column "Paid\+Later": "TBD" is not a finite number'),
        ({"amount": "Dollars+Euros"}, "cannot be added"),
        ({"where": "Line=Motor"}, "must map columns to values"),
        ({"where": {"Line": []}}, "gives no value"),
        ({"where": {"Line": {"a": 1}}}, "takes text, numbers and dates"),
        ({"where": {"Lines": "Fire"}}, 'no column "Lines"'),
        ({"where": {"Line": "Auto"}}, 'no row has "Auto" in the column "Line".*"Fire" or "Motor"'),
        ({"where": {"Line": "Fire", "Paid": 10}}, r'rest of where \(--where\) keeps has "10".*: "20"\.'),
        ({"deductible": 5}, "needs a limit"),
        ({"deductible": -5, "limit": 50}, "0 or more"),
        ({"deductible": "nan", "limit": 50}, "0 or more"),
        (
            {"deductible": 15, "limit": 50},
            "row 3.*above what can be paid with a limit of 50 and a deductible of 15",
        ),
        ({"deductible": 50, "limit": 50}, "nothing above the threshold can be paid"),
        ({"deductible": "Later", "limit": 50}, '"TBD" cannot be read as a deductible'),
        ({"status": "Line"}, 'does not tell open claims from closed ones: it has "Fire" and "Motor"'),
    ],
)
def test_refusals(options, message):
    frame = run(Paid=[10, 20, 30, 40], Later=["1", "TBD", "", "2"], Dollars="$5", Euros="€5")
    frame["Line"] = ["Motor", "Fire", "Motor", "Motor"]
    with pytest.raises(InputError, match=message):
        read_claims(frame, **{"amount": "Paid"} | options)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"Line": "motor"}, [1, 4]),
        ({"Line": ["Fire", None]}, [2, 8]),
        ({"Line": {"Motor", "Fire"}, "Class": 7}, [1, 2]),
        ({"Class": "7.0"}, [1, 2]),
        ({"Class": range(8, 10)}, [4, 8]),
        ({"Direct": False}, [8]),
        ({"date": datetime.date(2020, 3, 20)}, [2]),
    ],
)
def test_rows_are_kept_by_value(where, kept, read_noted):
    frame = run(amount=[1, 2, 4, 8], Line=["Motor", "Fire", " MOTOR ", None], Class=[7, 7, 8, 9])
    frame["Direct"] = [True, True, True, False]
    claims = read_noted(frame, where=where, skip="none")
    assert claims.amounts.tolist() == kept
    assert sum(rows for _, rows, _ in left_out(claims)) == 4 - len(kept)
    assert sum(entry["share"] for entry in claims.summary()["left_out"]) == pytest.approx(1 - sum(kept) / 15)


def test_unwanted_rows_need_not_be_readable_and_totals_are_not_their_money(write, read_noted):
    path = write("date,line,amount\n2020-01-05,a,10\nsoon,b,20\n2020-02-07,a,35\n2020-03-01,b,5\nTotal,,70\n")
    claims = read_noted(path, where={"line": ["a", "c"]})
    assert left_out(claims) == [("total", 1, None), ("where", 2, 25)]
    assert said(claims, "absent_values")["absent"] == ["c"]


def test_a_value_that_nearly_matches_is_noted(read_noted):
    claims = read_noted(
        run(amount=[1, 2, 4, 8], Line=["Motor", "Motor.", "Fire", "Motor"]), where={"Line": "Motor"}
    )
    assert claims.amounts.tolist() == [1, 8]
    assert said(claims, "near_values")["values"] == ["Motor."]


def test_transactions_are_chosen_before_they_are_added(read_noted):
    frame = pd.DataFrame(
        {
            "Claim No": ["A", "A", "A", "B", "B"],
            "Loss Date": [DAYS[0]] * 3 + [DAYS[1]] * 2,
            "Payment Date": ["2020-09-01", "2020-05-01", "2020-06-01", "2020-05-01", "2020-06-01"],
            "Type": ["Payment", "Payment", "Fee", "Payment", "Payment"],
            "Amount": [60, 30, 7, 5, 6],
            "Reserve": [0, 60, 0, 20, 14],
            "Ded": [None, 10, None, None, None],
            "Status": ["Closed", "Open", "Open", "Open", ""],
        }
    )
    options = {"combine": "sum", "where": {"Type": "Payment"}}
    claims = read_noted(frame, amount="Amount", limit=100, deductible="Ded", **options)
    assert (claims.amounts.tolist(), claims.limits.tolist()) == ([90, 11], [90, 100])
    assert left_out(claims) == [("where", 1, 7)]
    assert codes(claims) == ["rows_left_out", "claims_partly_kept", "estimated_money"]
    assert said(claims, "estimated_money")["held"] == 11
    assert "added_reserves" in codes(read_noted(frame, amount="Amount+Reserve", **options))
    with pytest.raises(InputError, match="differs from the deductible in another row"):
        read_claims(
            frame.assign(Ded=[5, 10, 0, 0, 0]), amount="Amount", limit=100, deductible="Ded", **options
        )


@pytest.fixture(scope="module")
def policies():
    """Exponential losses of mean 8,000. Payments then have that mean too, whatever the deductible."""
    rng = np.random.default_rng(18)
    losses, limits = rng.exponential(8000, 4000).round(2), rng.choice([10_000, 20_000], 4000)
    deductibles = rng.choice([500.1, 2000], 4000)
    frame = pd.DataFrame({"time": np.sort(rng.uniform(0, 10, 4000)), "limit": limits, "excess": deductibles})
    frame["paid"] = (np.minimum(losses, limits) - deductibles).round(2)
    return frame[losses > deductibles], (losses >= limits)[losses > deductibles]


def test_payments_are_censored_at_the_limit_less_the_deductible(policies, read_noted):
    frame, reached = policies
    claims = read_noted(frame, limit="limit", deductible="excess")
    assert claims.notes == ()
    np.testing.assert_array_equal(claims.censored, reached)
    assert claims.amounts.sum() / np.sum(~claims.censored) == pytest.approx(8000, rel=0.05)


def test_a_deductible_that_was_not_given_is_noticed(policies, read_noted):
    frame, reached = policies
    (note,) = read_noted(frame, limit="limit").notes
    assert note.values == {"claims": reached.sum(), "deductible": "excess"}
    assert "--deductible excess" in note
    assert "hidden_deductible" not in codes(read_noted(frame, limit="limit", deductible=0))

    alike = frame[frame.excess == 500.1].drop(columns="excess")
    (note,) = read_noted(alike, limit="limit").notes
    assert "--deductible 500.1" in note
    assert read_claims(alike, limit="limit", deductible="500.1").censored.sum() == note.values["claims"]


def test_limits_on_the_payment_need_no_deductible(policies, read_noted):
    frame = policies[0].assign(limit=5000, paid=policies[0].paid.clip(upper=5000))
    frame.loc[frame.index[0], ["paid", "excess"]] = 3000, 2000
    assert read_noted(frame, limit="limit").notes == ()


def test_losses_before_the_deductible_are_noticed(policies, read_noted):
    frame = policies[0].assign(paid=policies[0].paid + policies[0].excess)
    assert "amounts_before_deductible" in codes(read_noted(frame, limit=50_000, deductible="excess"))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("ClaimStatus", ["settled", "settled", "non settled", "unsettled"]),
        ("Status", ["Closed without payment", "CLOSED", "Re-opened", "Pending"]),
        ("Open/Closed", ["C", "C", "O", "R"]),
        ("Statut", ["Clôturé", "Clos", "Ouvert", "En cours"]),
        ("Closed", [True, True, False, False]),
        ("Is open", [0, 0, 1, 1]),
    ],
)
def test_a_plain_status_cautions_on_payments(name, cells, read_noted):
    frame = run(Paid=[10, 20, 0, 70], **{name: cells})
    claims = read_noted(frame, amount="Paid")
    assert codes(claims) == ["rows_left_out", "payments_taken_as_final", "open_without_amount"]
    assert claims.notes[1].values["share"] == 0.7
    assert claims.notes[2].values["rows"].tolist() == [2]
    assert codes(read_noted(frame, amount="Paid", status="none")) == ["rows_left_out"]


def test_other_columns_are_no_status_unless_named():
    frame = run(
        Paid=1, State=["OR", "CA", "NY", "OH"], **{"Policy Status": "Active", "Stage": ["C", "C", "?", "C"]}
    )
    assert said(read_claims(frame), "open_count") is None
    named = read_claims(frame, status="Stage")
    assert said(named, "open_count")["still_open"] == 0
    assert said(named, "unclear_status")["rows"].tolist() == [2]


def test_the_money_that_is_still_an_estimate(read_noted):
    frame = run(Paid=[10, 20, 30, 25], Reserve=[0, 0, 0, 15], Incurred=[10, 20, 30, 40])
    frame["Status"] = ["Closed", "Closed", "Closed", "Open"]
    for amount in ("Incurred", "Paid+Reserve"):
        claims = read_claims(frame, amount=amount)
        assert said(claims, "estimated_money") == {"claims": 1, "held": 40, "estimate": 15, "total": 100}
    (note,) = read_noted(frame.drop(columns="Paid"), amount="Incurred").notes
    assert (note.values["held"], note.values["estimate"]) == (40, None)
    assert said(read_claims(frame, amount="none"), "open_count")["still_open"] == 1


def test_all_steps_together_and_saved(write, read_noted):
    claims = read_noted(write(LEDGER), **EVERYTHING)
    assert claims.amounts.tolist() == [900, 200, 500]
    assert claims.limits.tolist() == [900, 950, 1000]
    assert claims.events.tolist() == ["", "Hail", "Hail"]
    assert left_out(claims) == [("where", 2, 2000), ("outside_window", 1, 395), ("below_threshold", 1, 5)]
    assert claims.summary()["left_out"][0]["share"] == 0.5
    assert said(claims, "estimated_money") == {"claims": 1, "held": 500, "estimate": 420, "total": 1600}
    assert json.dumps(restore(to_dataset(claims)).summary()) == json.dumps(claims.summary())


def test_all_steps_with_portfolios(write, quietly):
    book = quietly(read_portfolios, write(LEDGER), portfolio="Region", **EVERYTHING)
    north, south = book["North"], book["South"]
    assert (north.amounts.tolist(), south.amounts.tolist()) == ([900, 500], [200])
    assert left_out(north) == [("where", 2, 2000)]
    assert left_out(south) == [("outside_window", 1, 395), ("below_threshold", 1, 5)]
    assert said(north, "estimated_money")["total"] == 1400
    assert said(south, "estimated_money") is None
    assert list(quietly(read_portfolios, write(LEDGER), portfolio="Line", **EVERYTHING)) == ["Motor", "motor"]
    with pytest.raises(InputError, match=r"where .* is for a list of claims"):
        read_portfolios(write(LEDGER), portfolio="Region", count="Paid", where={"Line": "Motor"})


@pytest.mark.filterwarnings("ignore::mmstats.DataWarning")
def test_the_flags(write):
    path = write(LEDGER)
    flags = (
        "--amount Paid+Reserve --combine last --limit Limit --deductible Deductible --status Status --json"
    )
    where = "--where Line=Motor --where line=Fire --where Region=North"
    result = CliRunner().invoke(app, ["check", str(path), *flags.split(), *where.split()])
    summary = json.loads(result.stdout)
    assert (summary["claims"], summary["total"], summary["censored"]) == (3, 3400, 1)
    for text in ("Motor", "=Motor", "Line!=Motor"):
        with pytest.raises(InputError, match="--where must be like Line=Motor"):
            read(path, {"where": [text]})
    with pytest.raises(InputError, match="--where cannot apply"):
        read(path, {"count": "Paid", "where": ["Line=Motor"]})
