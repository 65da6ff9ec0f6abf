"""What the commands put first, the flags of the automatic model, and the back-test."""

import json
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mmstats as mm
from mmstats._text import Section, TextTable, number
from mmstats.cli import job, main
from mmstats.cli.output.screen import Brief, as_screen, by_whom
from mmstats.fits.base import record_of
from tests import simulated

QUICK = "--severity exponential --chains 2 --draws 100 --tune 100 --seed 1 --cores 1 --no-progress"


def growing_book():
    """Eight years in which the rate grows by a quarter a year, and one storm."""
    rng = np.random.default_rng(0)
    times = np.log1p(rng.uniform(size=700) * np.expm1(0.25 * 8)) / 0.25
    times = np.append(times, [4.5] * 40)
    storm = [""] * 700 + ["Anna"] * 40
    amounts = rng.exponential(10, len(times)).round(2) + 0.01
    return simulated.by_day(times, 8, amount=amounts, cat=storm, line=rng.choice(["a", "b"], len(times)))[0]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", warnings.formatwarning)
    growing_book().to_csv("book.csv", index=False)

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def asked(monkeypatch):
    """The claims and the options with which `fit_claims` was called, which then refuses."""
    calls = []

    def fit_claims(claims, *, cores, progress, **options):
        calls.append((claims, options))
        raise mm.InputError("enough")

    monkeypatch.setattr(job, "fit_claims", fit_claims)
    return calls


@pytest.mark.parametrize("command", ["fit", "ruin", "ruin --by line --cores 1"])
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--regimes 3 --automatic --no-clustering", {"regimes": 3, "automatic": True, "clustering": False}),
        ("--no-trend --no-season --no-inflation", {"trend": False, "season": False, "inflation": False}),
        ("--year-effects --no-catastrophes", {"year_effects": True, "catastrophes": False}),
        ("--trend --harmonics 3 --inflation 0.02", {"trend": True, "season": 3, "inflation": 0.02}),
    ],
)
def test_only_the_flags_that_are_given_reach_the_fit(run, asked, command, flags, options):
    assert run(f"{command} book.csv --event cat {flags}")[0] == 2
    claims, given = asked[0]
    assert {name: value for name, value in given.items() if name != "seed"} == options
    assert "Anna" in set(claims.events)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit book.csv --trend --no-trend", "give --trend or --no-trend, not both"),
        ("fit book.csv --harmonics 1 --no-season", "give --harmonics or --no-season"),
        ("fit book.csv --inflation 0 --no-inflation", "give --inflation or --no-inflation"),
        ("fit book.csv --count amount --event cat", "--event cannot apply"),
        ("ruin book.csv --prices p.csv --year-effects", "--year-effects cannot be given with --prices"),
        ("ruin book.csv --prices p.csv --event cat", "--event cannot be given with --prices"),
        ("ruin book.csv --prices p.csv --no-season", "--no-season cannot be given with --prices"),
        ("ruin SAVED --no-trend --automatic", "which --automatic, --no-trend cannot change"),
        ("backtest SAVED", "give it the claims"),
        ("backtest book.csv --years 0", "years must be"),
    ],
)
def test_flags_that_do_not_go_together(run, saved_path, line, message):
    Path("saved.nc").write_bytes(saved_path.read_bytes())
    status, printed, error = run(line.replace("SAVED", "saved.nc"))
    assert (status, printed) == (2, "")
    assert message in error


def test_the_automatic_model_on_one_screen_and_in_the_report(run, monkeypatch):
    fit = mm.fit_claims
    converged = mm.Convergence(1.0, 1000.0, 0)

    def as_if_converged(claims, **options):
        found = fit(claims, **options)
        found.convergence, found._record = converged, replace(record_of(found), convergence=converged)
        return found

    monkeypatch.setattr(job, "fit_claims", as_if_converged)
    status, printed, _ = run(f"ruin book.csv --event cat --band-draws 20 {QUICK}")
    lines, summary = printed.splitlines(), json.loads(Path("out/summary.json").read_text())
    assert status == 0
    assert len(lines) < 24
    assert max(map(len, lines)) <= 100
    assert lines[1].startswith(f"  A capital of {number(summary['required_capital'])} holds")
    order = ["The premium is", "Found: trend", "The parts add", "Past years", "Cautions", "Wrote"]
    assert sorted(order, key=printed.index) == order

    assert summary["parts"]["trend"] > 0.9
    assert summary["alarms"] == []
    assert sum(year["count"] for year in summary["history"]["years"]) == 740
    assert_allclose(
        sum(row["added"] for row in summary["capital_by_part"].values()), summary["required_capital"]
    )

    page = Path("out/report.html").read_text(encoding="utf-8")
    titles = set(re.findall("<h2>(.*)</h2>", page))
    assert {"History beside the model", "What the model found", "Catastrophes"} <= titles
    assert ("Regimes over time" in titles) == (summary["parts"]["regimes"] >= 0.25)
    assert all(text in page for text in ("What each part adds", "Anna", "catastrophe_rate", "Gibbs"))
    assert "NUTS" not in page
    assert "--regimes cannot change" in run("ruin out/fit.nc --regimes 2")[2]


def test_an_absurd_premium_is_the_first_thing_said(run, saved_path):
    Path("saved.nc").write_bytes(saved_path.read_bytes())
    line = "ruin saved.nc --premium 80000 --band-draws 4 --no-progress"
    printed = run(line)[1]
    alarm, not_converged = json.loads(Path("out/summary.json").read_text())["alarms"]
    assert alarm.startswith("The premium, 80,000, is")
    assert " ".join(printed.split()).startswith(f"WARNING {alarm} {not_converged} Required capital")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.index("</h1>") < page.index("The premium, 80,000, is") < page.index("Ruin means")

    detailed = run(f"{line} --details")[1]
    assert detailed.startswith("WARNING")
    for title in ("Data", "Regimes", "Severity", "Convergence", "Assumptions"):
        assert f"\n{title}\n" in detailed
        assert f"\n{title}\n" not in printed


@pytest.mark.parametrize("width", [80, 100])
def test_a_full_screen_loses_old_years_and_last_sentences_but_no_caution(width):
    advice = " Then try this, and if it does not help, try something else that may." * 3
    years = TextTable(["Year"], [[str(year)] for year in range(2020, 2026)])
    brief = Brief(
        ["Absurd." + advice], [Section("Answer", ["42"])], years, [f"Doubt {n}.{advice}" for n in range(7)]
    )
    text = as_screen(brief, "Wrote it", width)
    assert len(text.splitlines()) == 23
    assert " ".join(text.split()).startswith(f"WARNING Absurd.{advice} Answer 42")
    assert all(f"Doubt {n}." in text for n in range(7))
    assert re.findall(r"20\d\d", text) == ["2022", "2023", "2024", "2025"]
    assert "--details" in text

    roomy = as_screen(brief._replace(cautions=brief.cautions[:1]), "Wrote it", width)
    assert "2020" in roomy
    assert "--details" not in roomy


def test_a_table_that_is_too_wide_is_wrapped():
    table = TextTable(["Regime", "Rate", "Size"], [["0", "5", "large " * 13], ["1", "9", ""]])
    brief = Brief(sections=[Section("The model", [table])])
    assert "Regime   Rate" in as_screen(brief, "", 100)
    narrow = as_screen(brief, "", 80).splitlines()
    assert max(map(len, narrow)) <= 80
    assert "  Regime 1: rate 9." in narrow


def test_what_portfolios_share_is_said_once():
    found = by_whom({"fire": ["All.", "Two."], "motor": ["All.", "Two."], "\x1b[2J": ["All.", "One."]})
    assert found == ["All.", "fire and motor: Two.", "\\x1b[2J: One."]


def test_the_backtest_fails_a_model_without_the_trend(run):
    growing_book().query("cat == ''").drop(columns="cat").to_csv("book.csv", index=False)
    model = "--regimes 1 --automatic --no-trend --no-year-effects --no-clustering"
    line = f"backtest book.csv --years 2 {model} {QUICK}"
    status, printed, _ = run(line)
    assert status in (0, 3)
    assert "fails the back-test" in printed
    table = pd.read_csv("backtest/backtest.csv")
    assert (table["count"] > table["count_upper"]).tolist() == [True, True]
    assert Path("backtest/backtest.png").read_bytes().startswith(b"\x89PNG")

    again, printed, _ = run(f"{line} --json")
    summary = json.loads(printed)
    assert (summary["passed"], again) == (False, 0 if summary["converged"] else 3)
    assert_allclose([year["total_median"] for year in summary["years"]], table["total_median"])
