"""Claims with dates of report, from the flags to the files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mmstats._files import folder_of
from mmstats.report.chapters import reporting

QUICK = "--severity exponential --chains 2 --draws 50 --tune 50 --seed 1 --cores 1 --no-progress"
FILE = "book.csv --date Loss --reported Told --valuation 2023-12-31 --window 2020-01-01 2023-12-31"


@pytest.fixture
def late(command, monkeypatch):
    """By line, the number of claims of book.csv that were reported after the valuation."""
    monkeypatch.setattr("mmstats.report.chapters.CHAPTERS", [reporting.unreported])
    rng = np.random.default_rng(2)
    loss = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1461, size=600), "D")
    told = loss + pd.to_timedelta(rng.exponential(120, 600).astype(int), "D")
    lines = rng.choice(["fire", "motor"], 600)
    book = pd.DataFrame({"Loss": loss, "Told": told, "Amount": rng.exponential(10, 600), "Line": lines})
    book.to_csv("book.csv", index=False)
    return book[told > "2023-12-31"].groupby("Line").size()


def test_a_fit_gives_the_claims_still_to_come(command, late):
    printed = command(f"fit {FILE} {QUICK}")[1]
    summary = json.loads(Path("out/summary.json").read_text())
    count, years = summary["unreported"]["count"], summary["unreported"]["by_year"]
    assert count["lower"] <= late.sum() <= count["upper"]
    assert [year["year"] for year in years] == ["2020", "2021", "2022", "2023"]
    assert sum(year["reported_count"] for year in years) == summary["claims"] == 600 - late.sum()
    assert_allclose(sum(year["count_mean"] for year in years), count["mean"])

    said = f"Not yet reported at 2023-12-31 (pure IBNR): about {count['median']:.0f} claims"
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert said in " ".join(printed.split())
    assert page.index(said) < page.index("<h2>Unreported claims")
    assert page.count("<img") == 2


@pytest.mark.slow
def test_each_segment_gets_its_unreported_claims(command, late):
    status, printed, error = command(f"ruin {FILE} --by Line --reserve-risk --band-draws 4 {QUICK}")
    assert status in (0, 3), error
    table = pd.read_csv("out/segments.csv", index_col="segment")
    assert "Unreported" in printed
    for name, truth in late.items():
        summary = json.loads(Path("out", folder_of(name), "summary.json").read_text())
        count = summary["unreported"]["count"]
        assert summary["reserve_risk"] is True
        assert count["lower"] <= truth <= count["upper"]
        assert table["unreported_count"][name] == count["median"]

    saved = f"out/{folder_of(name)}/fit.nc"
    printed = command(f"ruin {saved} --band-draws 4 --cores 1 --no-progress --out again")[1]
    assert f"about {count['median']:.0f} claims" in " ".join(printed.split())
