import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from mmstats._text import number, percent
from mmstats.models import predictive
from mmstats.posterior.draws import flat_draws
from mmstats.processes.severities import GeneralizedPareto


def test_the_page_leads_with_the_answer_and_stands_alone(saved_fit, tmp_path):
    hostile = "<script>alert(1)</script> $x$"
    saved_fit.claims = replace(saved_fit.claims, source=hostile, notes=(hostile,))
    bands = saved_fit.ruin(premium=800, draws=40, progress=False)
    page = saved_fit.report(tmp_path / "report.html", bands=bands).read_text(encoding="utf-8")
    assert f"<h1>A capital of about {number(bands.required_capital())} holds" in page
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Before you rely on this",
        "Probability of ruin",
        "Regimes over time",
        "Severity fit",
        "Predictive checks",
        "Convergence",
        "Assumptions, seed and versions",
    ]
    assert [source[:15] for source in re.findall('(?:src|href)="([^"]*)', page)] == ["data:image/png;"] * 4
    for markup in (page, saved_fit._repr_html_()):
        assert "<script" not in markup
        assert "&lt;script&gt;" in markup


def test_bands_from_another_fit_are_refused(saved_fit, saved_path, tmp_path):
    other = mm.load(saved_path)
    other.idata.posterior["scale"].values[:] *= 2
    with pytest.raises(mm.InputError, match="bands must come from this fit"):
        saved_fit.report(tmp_path / "report.html", bands=other.ruin(draws=2, progress=False))


def test_count_checks_pass_the_fitted_model_and_fail_a_poisson_one(saved_fit):
    draws, rng = flat_draws(saved_fit.idata), np.random.default_rng(0)
    assert not any(check.surprising for check in predictive.count_checks(saved_fit.claims, draws, rng))
    dispersion, *_ = predictive.count_checks(
        saved_fit.claims, draws.assign(rates=0 * draws["rates"] + 197), rng
    )
    assert dispersion.surprising
    assert_allclose(dispersion.replicated.mean(), 1, atol=0.05)


def test_the_largest_claim_is_simulated_from_its_law():
    laws = GeneralizedPareto(1.0, {"shape": np.full((2000, 1), 0.5), "scale": np.ones((2000, 1))})
    largest = predictive.amount_checks(np.arange(1.0, 51), laws, np.random.default_rng(0))[-1]
    assert largest.observed == 50
    assert stats.kstest(largest.replicated, lambda x: stats.genpareto(0.5, 1).cdf(x) ** 50).pvalue > 0.01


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
