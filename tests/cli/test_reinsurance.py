"""Treaties, the supervisors' figures and the largest claims, from the flags to the files."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mmstats as mm
from mmstats._text import number
from mmstats.cli import job
from mmstats.cli.programmes import programme_of
from mmstats.fits.decisions.solvency_result import with_error
from mmstats.report.chapters import amounts, solvency
from tests import simulated
from tests.fits import known

RATE, MEAN, PREMIUM = 20, 10, 260
QUIET = "--cores 1 --no-progress"


@pytest.fixture
def run(command):
    """With book.csv, and known.nc: Poisson arrivals and exponential amounts."""
    rng = np.random.default_rng(1)
    times = rng.uniform(0, 5, 5 * RATE)
    simulated.by_day(times, 5, amount=rng.exponential(MEAN, len(times)))[0].to_csv("book.csv", index=False)
    claims = mm.read_claims("book.csv")
    known(claims, mm.MMPP([[0]], [RATE]), "exponential", {"scale": MEAN}, draws=2).save("known.nc")
    return command


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def yearly_quantile(probability):
    counts = np.arange(1, 100)
    weights = stats.poisson.pmf(counts, RATE)
    return optimize.brentq(
        lambda x: weights @ stats.gamma.sf(x, counts, scale=MEAN) - (1 - probability), 1, 1e3
    )


def test_a_programme_reaches_the_screen_the_report_and_the_summary(run, monkeypatch):
    chapters = [solvency.treaties, solvency.supervisors, amounts.largest_claims]
    monkeypatch.setattr("mmstats.report.chapters.CHAPTERS", chapters)
    line = f"ruin known.nc --premium {PREMIUM} --reinsurance '50% quota share + 10 xs 10 for 9' {QUIET}"
    status, printed, _ = run(f"{line} --paths 50000")
    summary = summary_in("out")
    assert status == 0
    assert len(printed.splitlines()) < 24
    assert "net of 50 % quota share, then 10 xs 10, which costs 139" in " ".join(printed.split())

    # The layer sees half of each claim.
    quota, layer = summary["treaties"]
    recovery = RATE * MEAN / 2 * (np.exp(-2) - np.exp(-4))
    assert_allclose([quota["recovery"], layer["recovery"]], [RATE * MEAN / 2, recovery], rtol=1e-3)
    assert (summary["premium"], summary["net_premium"]) == (PREMIUM, PREMIUM / 2 - 9)
    gross, net = (summary["solvency"][basis]["value_at_risk"] for basis in ("gross", "net"))
    assert abs(gross["value"] - (yearly_quantile(0.995) - PREMIUM)) < 4 * gross["error"] < 20
    assert net["value"] < gross["value"] / 2
    again = mm.load("known.nc").ruin(premium=PREMIUM, reinsurance=summary["reinsurance"], progress=False)
    assert_allclose(summary["required_capital"], again.required_capital())

    page = html.unescape(Path("out/report.html").read_text(encoding="utf-8"))
    assert {"Reinsurance", "The supervisors' figures", "The largest claims"} <= set(
        re.findall("<h2>(.*)<", page)
    )
    assert f"{with_error(gross['value'], gross['error'])} gross and" in page
    assert "underwriting risk" in page
    thresholds = [number(row["threshold"]) for row in summary["capital_by_threshold"]]
    assert len(thresholds) > 1
    assert all(f"<tr><td>{threshold}</td>" in page for threshold in thresholds)


def test_the_shortfall_of_several_portfolios_is_allocated(run, saved_path, monkeypatch):
    monkeypatch.setattr("mmstats.report.chapters.CHAPTERS", [solvency.all_portfolios])
    Path("pooled.nc").write_bytes(saved_path.with_name("format-2.nc").read_bytes())
    printed = " ".join(run(f"ruin pooled.nc --retention 50 --band-draws 2 {QUIET}")[1].split())
    summary = summary_in("out")
    net = summary["solvency"]["net"]
    assert [line["line"] for line in net["allocation"]] == list(summary["by_portfolio"])
    assert_allclose(sum(line["value"] for line in net["allocation"]), net["expected_shortfall"]["value"])
    assert (
        f"expected shortfall of claims less premium is {number(net['expected_shortfall']['value'])}"
        in printed
    )
    page = Path("out", summary["by_portfolio"]["fire"]["folder"], "report.html").read_text(encoding="utf-8")
    assert "Expected shortfall by line" in page


def test_a_forecast_is_gross_ceded_and_net(run):
    found = json.loads(run("forecast known.nc --reinsurance 'unlimited xs 10' --paths 4000 --json")[1])
    means = [found[of]["mean"] for of in ("gross", "ceded", "loss")]
    assert_allclose(means, RATE * MEAN * np.array([1, np.exp(-1), 1 - np.exp(-1)]), rtol=0.03)
    assert found["treaties"][0]["treaty"] == "unlimited xs 10"


def test_a_capital_that_rests_on_unseen_claims_is_shown_under_caps(run, monkeypatch):
    monkeypatch.setattr("mmstats.report.chapters.CHAPTERS", [amounts.largest_claims])
    claims = mm.read_claims("book.csv")
    known(claims, mm.MMPP([[0]], [RATE]), "gpd", {"scale": 4, "shape": 0.7}, draws=2).save("heavy.nc")
    printed = " ".join(run(f"ruin heavy.nc --premium 400 {QUIET}")[1].split())
    far = summary_in("out")["far_claims"]
    cap = far["capitals"][1]
    assert far["largest_seen"] == claims.amounts.max()
    assert "If none could exceed" in printed
    assert number(cap["capital"]) in printed
    assert "<h3>The capital under a largest possible loss" in Path("out/report.html").read_text(
        encoding="utf-8"
    )

    run(f"ruin heavy.nc --premium 400 --largest-loss {cap['largest_loss']} {QUIET}")
    assert_allclose(summary_in("out")["required_capital"], cap["capital"], rtol=0.03)


@pytest.mark.parametrize(
    "question",
    ["--compare '30 xs 20 for 500' --compare '50 xs 30'", "--retentions 20,30 --limits 50 --shares 1"],
)
def test_the_best_programme_is_written_for_ruin(run, question):
    line = f"reinsurance known.nc --premium 600 --target 0.02 --cost-of-capital 0.9 --paths 5000 {QUIET}"
    status, printed, error = run(f"{line} {question}")
    assert status == 0, error
    table, summary = pd.read_csv("reinsurance/programmes.csv"), summary_in("reinsurance")
    assert len(table) == 3
    assert summary["best"] == table["programme"][table["total_cost"].idxmin()]
    assert printed.index("The choice") < printed.index("Total cost") < printed.index("Wrote")
    chosen = programme_of(["reinsurance/chosen.toml"])
    bands = mm.load("reinsurance/fit.nc").ruin(premium=600, reinsurance=chosen, progress=False)
    assert_allclose(bands.required_capital(0.02), summary["required_capital"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ruin book.csv --premium 100 --reinsurance '80 xs 20 for 150'", "80 xs 20 costs 150"),
        (
            "ruin book.csv --reinsurance '80 xs 20' --reinsurance '9 xs 90'",
            "80 xs 20 and 9 xs 90 of a tower overlap",
        ),
        ("ruin book.csv --paths 5", "--paths must be"),
        ("ruin book.csv --largest-loss 5", "has been seen already"),
        ("ruin book.csv --reserve-risk", "--reserve-risk cannot apply: book.csv has no dates of report"),
        (
            "reinsurance book.csv --compare '80 xs 20' --limits 5",
            "--compare to compare programmes, or --limits",
        ),
        ("reinsurance book.csv --premium 100 --compare '80 xs 20 for 150'", "80 xs 20 costs 150"),
        ("reinsurance book.csv --shares 2", "share"),
        ("reinsurance book.csv --cost-of-capital 6", "cost_of_capital"),
        ("reinsurance book.csv --fractions 0,1", "--fractions needs --prices"),
    ],
)
def test_bad_terms_are_refused_before_any_sampling(run, monkeypatch, line, message):
    monkeypatch.delattr(job, "fit_claims")
    status, printed, error = run(line)
    assert (status, printed) == (2, "")
    assert message in error
