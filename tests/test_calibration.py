"""The calibration study's own parts. The study itself is `make calibration`."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.calibration import simulators, tables


def test_the_true_filter_gives_the_chance_of_the_simulated_regime():
    rng, generator, rates = np.random.default_rng(0), simulators.two_regimes(0.7, 20), np.array([50.0, 300])
    paths = [simulators.RegimePath.draw(generator, 20, rng) for _ in range(1500)]
    said = np.array(
        [simulators.filtered_law(generator, rates, p.daily_counts(rates, 20, rng))[1] for p in paths]
    )
    was = np.array([path.regimes[-1] for path in paths])
    for group in (said < 0.2, said >= 0.2):
        assert_allclose(was[group].mean(), said[group].mean(), atol=3 * stats.sem(was[group]))


@pytest.mark.parametrize(("bias", "spread", "rejected"), [(0, 1, False), (0.4, 1, True), (0, 0.6, True)])
def test_ranks_reveal_a_posterior_that_is_shifted_or_too_narrow(bias, spread, rejected):
    rng = np.random.default_rng(0)
    ranks = (rng.normal(bias, spread, (200, 99)) < rng.normal(size=(200, 1))).sum(axis=1)
    assert (tables.uniformity(ranks) < 0.05) == rejected


@pytest.mark.slow
def test_the_study_runs(tmp_path):
    command = [sys.executable, "-m", "benchmarks.calibration", "--runs", "2", "--out", tmp_path]
    printed = subprocess.run(
        command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=True
    )
    assert "| plug-in |" in printed.stdout
    assert (tmp_path / "ranks.png").exists()
