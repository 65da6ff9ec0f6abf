import re
from dataclasses import replace

import numpy as np
import pytest

import mmstats as mm
from mmstats._text import number, percent


def test_the_page_leads_with_the_answer_and_stands_alone(saved_fit, tmp_path):
    hostile = "<script>alert(1)</script> $x$"
    saved_fit.claims = replace(saved_fit.claims, source=hostile, notes=(hostile,))
    bands = saved_fit.ruin(premium=800, draws=4, progress=False)
    page = saved_fit.report(tmp_path / "report.html", bands=bands).read_text(encoding="utf-8")
    assert f"<h1>A capital of about {number(bands.required_capital())} holds" in page
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Before you rely on this",
        "Probability of ruin",
        "The supervisors&#39; figures",
        "History beside the model",
        "Regimes over time",
        "Severity fit",
        "The largest claims",
        "Predictive checks",
        "Convergence",
        "Assumptions, seed and versions",
    ]
    assert [source[:15] for source in re.findall('(?:src|href)="([^"]*)', page)] == ["data:image/png;"] * 9
    for markup in (page, saved_fit._repr_html_()):
        assert "<script" not in markup
        assert "&lt;script&gt;" in markup


def test_bands_from_another_fit_are_refused(saved_fit, saved_path, tmp_path):
    other = mm.load(saved_path)
    other.idata.posterior["scale"].values[:] *= 2
    with pytest.raises(mm.InputError, match="bands must come from this fit"):
        saved_fit.report(tmp_path / "report.html", bands=other.ruin(draws=2, progress=False))


def test_numbers_are_rounded_without_misleading():
    assert [number(x) for x in (1123.4, 0.012345, 99.96, 0, 2e-7, np.inf)] == [
        "1,120",
        "0.0123",
        "100",
        "0",
        "2e-07",
        "infinite",
    ]
    assert [percent(x) for x in (0.005, 0.99999, 1, 1e-9)] == ["0.500 %", "> 99.9 %", "100 %", "< 0.0001 %"]
    assert percent(0.996, 2) == "> 99 %"
