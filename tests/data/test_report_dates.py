"""Dates of report and settlement, the valuation, and files that are cut at both ends."""

import pickle

import numpy as np
import pandas as pd
import pytest

from mmstats._errors import InputError
from mmstats.data import (
    read_claims,
    read_portfolios,
    reports_of,
    restore,
    to_dataset,
    until,
    without_events,
)

WINDOW = ("2015-01-01", "2019-12-31")
END = pd.Timestamp(WINDOW[1])


def book(mean_days=120, claims=1500, seed=0):
    """All that occurred in the window, whenever it was reported."""
    rng = np.random.default_rng(seed)
    loss = pd.Timestamp(WINDOW[0]) + pd.to_timedelta(np.sort(rng.integers(0, 1826, claims)), "D")
    report = loss + pd.to_timedelta(rng.exponential(mean_days, claims).astype(int), "D")
    return pd.DataFrame(
        {"Loss Date": loss, "Report Date": report, "Amount": rng.lognormal(5, 1, claims).round(2)}
    )


@pytest.fixture
def run():
    whole = book()
    return whole[whole["Report Date"] <= END].reset_index(drop=True)


def codes(claims):
    return [note.code for note in claims.notes]


def left_out(claims):
    return {entry["reason"]: (entry["rows"], entry["amount"]) for entry in claims.summary()["left_out"]}


def test_reports_stay_with_their_claims(run):
    claims = read_claims(run.sample(frac=1, random_state=0), window=WINDOW)
    expected = run.sort_values(["Loss Date", "Amount", "Report Date"])
    found, reports = claims.to_dataframe(), reports_of(claims)
    assert (found["reported"].to_numpy() == expected["Report Date"].to_numpy()).all()
    delays = (expected["Report Date"] - expected["Loss Date"]).dt.days
    assert reports.delays.tolist() == delays.tolist()
    assert (reports.first, reports.last, reports.edges[-1]) == (0, 1825, pytest.approx(claims.duration))
    assert claims.summary()["reports"] == {
        "valuation": WINDOW[1],
        "from": None,
        "settled": False,
        "unit": "day",
        "median_delay": pytest.approx(delays.median() / 365.25),
        "mean_delay": pytest.approx(delays.mean() / 365.25),
    }
    assert f"Reported by 2019-12-31; delay in days: median {delays.median():g}" in str(claims)
    assert '"Report Date" holds the dates of report' in str(claims)


@pytest.mark.parametrize(
    "name",
    ["ReporDate", "received_date", "notified", "Date of Notification", "REPORTDATE", "Meldedatum", "FNOL Dt"],
)
def test_plain_names(run, name):
    assert read_claims(run.rename(columns={"Report Date": name}), window=WINDOW).reported is not None


@pytest.mark.parametrize("name", ["Police report date", "Payment received", "Entry date"])
def test_other_dates_are_not_reports(run, quietly, name):
    table = run.rename(columns={"Report Date": name})
    assert quietly(read_claims, table, date="Loss Date").reported is None
    assert read_claims(table, reported=name).reported is not None


def test_the_date_of_loss_must_be_plain(run):
    with pytest.raises(InputError, match="several columns could be the date"):
        read_claims(run.rename(columns={"Loss Date": "Policy Start Date"}))
    alone = read_claims(book(1).drop(columns="Loss Date").assign(Year=2015), amount="Amount")
    assert (alone.reported, alone.resolution) == (None, "day")


def test_none_turns_it_off(run, read_noted):
    claims = read_noted(run, reported="none", window=WINDOW)
    assert claims.reported is None
    assert "reports" not in claims.summary()
    assert codes(claims) == ["thin_end"]


@pytest.mark.parametrize(
    ("cell", "problem", "reason"),
    [
        ("2001-01-01", "before the date of its loss", "early_report"),
        ("", "is a missing date", "missing_report"),
        ("9999-12-31", "not a possible date", "unreadable_report"),
        ("soon", "not a possible date", "unreadable_report"),
    ],
)
def test_a_faulty_report(run, read_noted, cell, problem, reason):
    table = run.astype({"Report Date": str})
    table.loc[700, "Report Date"] = cell
    with pytest.raises(InputError, match=f'row 700, column "Report Date".*{problem}'):
        read_claims(table, reported="Report Date")
    skipped = read_noted(table, reported="Report Date", skip="unreadable")
    assert left_out(skipped) == {reason: (1, run["Amount"][700])}
    guessed = read_noted(table, window=WINDOW)
    assert (len(guessed), codes(guessed)) == (len(run), ["borrowed_delays"])
    assert "row 700" in guessed.notes[0]
    assert guessed.summary()["reports"]["valuation"] == WINDOW[1]
    assert (guessed.reported >= guessed.times).all()


def test_a_found_column_that_is_no_use(run, quietly):
    blank = run.assign(**{"Report Date": run["Report Date"].where(run.index % 2 == 0)})
    claims = quietly(read_claims, blank)
    assert claims.reported is None
    assert "unusable_report_column" in codes(claims)
    for dates, reason in ((END, "one date throughout"), (run["Loss Date"], "repeats the dates of loss")):
        claims = quietly(read_claims, run.assign(**{"Report Date": dates}))
        assert claims.reported is None
        assert reason in str(claims)


def test_an_earlier_valuation(run, read_noted):
    then = pd.Timestamp("2017-06-30")
    known, occurred = run["Report Date"] <= then, run["Loss Date"] <= then
    for window in (None, WINDOW):
        claims = read_noted(run, valuation="2017-06", window=window)
        assert (len(claims), claims.summary()["window"][1]) == (known.sum(), "2017-06-30")
        assert left_out(claims) == {
            "occurred_later": ((~occurred).sum(), pytest.approx(run["Amount"][~occurred].sum())),
            "reported_later": (
                (occurred & ~known).sum(),
                pytest.approx(run["Amount"][occurred & ~known].sum()),
            ),
        }
        assert codes(claims)[2:] == ["later_amounts"]
    cut = until(read_claims(run, window=WINDOW), claims.duration)
    assert cut.to_dataframe().equals(claims.to_dataframe())
    assert cut.summary()["reports"] == claims.summary()["reports"]
    assert cut.periods()[0].sum() == len(cut)


def test_a_valuation_after_the_window(run, read_noted):
    early = read_noted(run, window=(2015, 2016), skip="outside")
    assert early.summary()["reports"]["valuation"] == f"{run['Report Date'].max():%Y-%m-%d}"
    run_off = read_claims(book())
    assert run_off.summary()["window"][1] == f"{book()['Loss Date'].max():%Y-%m-%d}"
    assert reports_of(run_off).edges[-1] > run_off.duration + 0.5
    assert len(until(run_off, run_off.duration)) < len(run_off)


def test_a_mistyped_last_report(run, read_noted):
    run.loc[5, "Report Date"] = pd.Timestamp("2021-03-01")
    (note,) = read_noted(run, window=WINDOW).notes
    assert (note.code, note.values["rows"].tolist()) == ("lone_last_reports", [5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"valuation": "soon"}, "--valuation.*neither a date"),
        ({"valuation": 17.5}, "--valuation.*give a date"),
        ({"valuation": "2001"}, "has no claims, only .* occurred after the valuation"),
        ({"valuation": "2018", "reported": "none"}, "needs dates of report"),
        ({"valuation": "2017", "reported_from": "2018"}, "must not lie after"),
        ({"reported": "Loss Date", "date": "Loss Date"}, "both name"),
        ({"reported": "Amount", "amount": "none"}, "Write both in the same way"),
        ({"trim": "yes"}, "True or False"),
    ],
)
def test_bad_options(run, options, message):
    with pytest.raises(InputError, match=message):
        read_claims(run, **options)


def test_the_coarser_dates_set_the_periods(run, quietly):
    months = {name: run[name].dt.year * 12 + run[name].dt.month for name in ("Loss Date", "Report Date")}
    for name in months:
        claims = quietly(read_claims, run.assign(**{name: run[name].dt.strftime("%Y-%m")}), window=WINDOW)
        reports = reports_of(claims)
        assert (reports.unit, reports.last) == ("month", 59)
        assert sorted(reports.delays) == sorted(months["Report Date"] - months["Loss Date"])
    years = pd.DataFrame(
        {"Accident Year": run["Loss Date"].dt.year, "Report Year": run["Report Date"].dt.year}
    )
    for table, options in (
        (years, {}),
        (years.assign(**{"Report Year": run["Report Date"]}), {"date": "Accident Year"}),
    ):
        claims = quietly(read_claims, table, amount="none", valuation=2018, **options)
        known = years[years["Report Year"] <= 2018]
        assert sorted(reports_of(claims).delays) == sorted(known["Report Year"] - known["Accident Year"])
        assert reports_of(claims).edges.tolist() == [0, 1, 2, 3, 4]
        assert claims.summary()["reports"]["valuation"] == 2018


def test_reports_that_stop_inside_a_year_of_losses(run, quietly):
    table = run[run["Report Date"] < "2019-05"]
    table = table.assign(**{"Loss Date": table["Loss Date"].dt.year})
    assert "unfinished_period" in codes(quietly(read_claims, table))


def test_elapsed_times():
    rng = np.random.default_rng(1)
    loss = np.sort(rng.uniform(0, 50, 600))
    table = pd.DataFrame({"time": loss, "told": loss + rng.exponential(3, 600)}).query("told < 50")
    claims = read_claims(table, reported="told", amount="none", window=(0, 50))
    reports = reports_of(claims)
    assert (reports.unit, reports.edges[0], reports.edges[-1]) == ("step", 0, 50)
    np.testing.assert_allclose(claims.reported, table["told"])
    for times, periods in ((claims.times, reports.occurred), (claims.reported, reports.reported)):
        assert ((reports.edges[periods] <= times) & (times <= reports.edges[periods + 1])).all()
    whole = np.floor(table)
    reports = reports_of(read_claims(whole, reported="told", amount="none", window=(0, 50)))
    assert reports.edges.tolist() == list(range(51))
    assert sorted(reports.delays) == sorted(whole["told"] - whole["time"])


def test_the_order_of_fields_is_that_of_the_losses(write):
    text = "Loss Date,Reported,Paid\n25/01/2020,01/02/2020,5\n26/01/2020,03/02/2020,7\n"
    assert reports_of(read_claims(write(text))).delays.tolist() == [7, 8]


def test_a_combined_claim_has_its_earliest_report(write):
    rows = [
        "A,2020-01-05,2020-03-01,5",
        "A,2020-01-05,2020-02-02,4",
        "A,2020-01-05,,1",
        "B,2020-01-09,2020-01-19,7",
    ]
    path = write("\n".join(["Claim No,Loss Date,Report Date,Paid", *rows]))
    assert reports_of(read_claims(path, combine="sum")).delays.tolist() == [28, 10]
    with pytest.warns(UserWarning, match="Left out 3 rows of claims reported after|claims are those known"):
        assert read_claims(path, combine="sum", valuation="2020-01-31").amounts.tolist() == [7]


def test_claims_received_in_one_year(run, read_noted):
    received = run[run["Report Date"].dt.year == 2019]
    claims = read_noted(received)
    assert codes(claims) == ["cut_at_the_start"]
    assert claims.summary()["reports"]["from"] == f"{received['Report Date'].min():%Y-%m-%d}"
    given = read_noted(run, reported_from=2019)
    assert (len(given), given.summary()["reports"]["from"]) == (len(received), "2019-01-01")
    assert left_out(given)["reported_earlier"][0] == len(run) - len(received)


def test_whole_files_are_not_said_to_be_cut():
    for seed in range(30):
        whole = book(200, 300, seed)
        assert read_claims(whole[whole["Report Date"] <= END]).notes == ()


def test_settled_claims_only(read_noted):
    whole = book(30)
    whole["Closed Date"] = whole["Report Date"] + (
        book(400, seed=1)["Report Date"] - book(400, seed=1)["Loss Date"]
    )
    closed = whole["Closed Date"] <= END
    claims = read_noted(whole[closed])
    assert (codes(claims), reports_of(claims).settled) == (["settled_only"], True)
    assert claims.to_dataframe()["reported"].max() == whole["Closed Date"][closed].max()
    assert codes(read_noted(whole[closed], reported="Report Date"))[0] == "settlement_ignored"
    with_open = whole.assign(**{"Closed Date": whole["Closed Date"].where(closed)})
    for table in (with_open[with_open["Report Date"] <= END], whole):
        assert not reports_of(read_claims(table)).settled


def test_portfolios_share_the_valuation(run, quietly):
    table = run.assign(Line=np.where((run.index % 40 == 0) & (run["Report Date"] < "2019"), "small", "large"))
    lines = quietly(read_portfolios, table, portfolio="Line")
    assert len({line.summary()["reports"]["valuation"] for line in lines.values()}) == 1
    for name, line in quietly(read_portfolios, table, portfolio="Line", valuation="2017").items():
        own = table[table["Line"] == name]
        assert len(line) == (own["Report Date"] < "2018").sum()
        assert len(line) + sum(rows for rows, _ in left_out(line).values()) == len(own)


def test_events_and_copies_carry_the_reports(run):
    storm = run["Loss Date"].between("2016-03-01", "2016-04-10")
    claims = read_claims(run.assign(Cat=np.where(storm, "A", "")), event="Cat")
    assert without_events(claims).reported.tolist() == claims.reported[claims.events == ""].tolist()
    early = until(claims, 1.4)
    assert 0 < (early.events == "A").sum() < storm.sum()
    for copy in (restore(to_dataset(claims)), pickle.loads(pickle.dumps(claims))):
        np.testing.assert_equal(vars(reports_of(copy)), vars(reports_of(claims)))
        assert not copy.reported.flags.writeable
    saved = to_dataset(claims)
    with pytest.raises(InputError, match="damaged"):
        restore(saved.assign(report_period=saved["report_period"] - 400))


def test_a_trend_is_judged_where_the_file_is_complete(read_noted):
    table = book(claims=8000)
    table = table[np.random.default_rng(1).random(8000) < np.linspace(0.4, 1, 8000)]
    (note,) = read_noted(table[table["Report Date"] <= END]).notes
    assert (note.code, note.values["rises"]) == ("trend_in_rate", True)


@pytest.mark.parametrize("options", [{"valuation": "2020-06-30"}, {"window": ("2015-01-01", "2020-06-30")}])
def test_reports_that_stop_long_before_the_valuation_are_noted(run, quietly, options):
    assert "silent_before_valuation" in codes(quietly(read_claims, run, **options))


def test_reports_that_have_run_off_or_come_in_batches_are_not(run, quietly):
    quarterly = run.assign(**{"Report Date": run["Report Date"] + pd.offsets.QuarterEnd(0)})
    for table, valuation in ((book(), "2030-12-31"), (quarterly, "2020-03-15")):
        assert "silent_before_valuation" not in codes(quietly(read_claims, table, valuation=valuation))
