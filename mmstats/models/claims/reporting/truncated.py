"""What the delays in a file say of their law, given when each claim occurred and that it is in the file.

This likelihood times that of the thinned arrivals is the whole one. Its log is concave in the effects.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.inference import hamiltonian
from mmstats.models.claims.binning import counts_between
from mmstats.models.claims.reporting import delays
from mmstats.models.claims.reporting.delays import (
    DelayDesign,
    delay_design,
    has_delays,
    shares_by_band,
    summed_over_bins,
)
from mmstats.processes.severity import NUMPY

# The slope of the log density wanders, and tends to fall: by this mean and variance for each unit of log delay.
_BENDING, _ROUGHNESS = -1.8, 3.0
_FIRST_SLOPE = 1.0, 5.0  # its mean and standard deviation
_TAIL = np.log(0.4), 0.6  # a power law of index 2.5, give or take
_SIZE = {delays.SIZE_SHIFT: 0.5, delays.SIZE_SPREAD: 0.2, delays.SIZE_DRIFT: 1.0}  # standard deviations
_YEARLY_SHIFT, _LARGEST_SHIFT = 0.05, 0.5  # those of the shift in time, in a year and in the whole window


class TruncatedDelays:
    """Its points are *scores*, which are standard normal under the prior."""

    def __init__(self, design: DelayDesign) -> None:
        self.design, edges = design, design.cells()
        self._mean, self._root = _prior(design)
        self._joint, self._visible = design.joint_law(edges), design.visible(edges)
        self._counts = counts_between(design.claims, edges).astype(np.int64)
        self._visible[self._counts == 0] = 1  # such a cell adds nothing, unless it is 0 times the log of 0
        cells = np.repeat(np.arange(len(self._counts)), self._counts)
        bins = design.claim_bins
        tallies = [np.zeros(table.features.shape[1:]) for table in self._joint]
        places = (design.bands, bins), (cells, design.bands), (cells, bins)
        for tally, place in zip(tallies, places, strict=True):
            np.add.at(tally, place, 1)
        self._totals = self._sums(*tallies)

    def _sums(self, *tallies: Floats) -> Floats:
        """Of the features, over claims counted as in the tables of the joint law."""
        sums = np.zeros((*tallies[0].shape[:-2], len(delays.TERMS)))
        for table, tally in zip(self._joint, tallies, strict=True):
            sums[..., table.terms] = np.tensordot(tally, table.features, ((-2, -1), (1, 2)))
        return sums

    def effects(self, scores: Any, m: Any = NUMPY) -> Any:
        return self._mean + (
            scores @ self._root if m is NUMPY else (scores[:, None] * self._root).sum(axis=0)
        )

    def loglik(self, effects: Any, m: Any = NUMPY) -> Any:
        """Of one set of effects, up to a constant."""
        law, mix, pace = self._joint.weights(effects, m)
        in_file = summed_over_bins(law, mix, pace * self._visible, m).sum(axis=-1)
        return (effects * self._totals).sum() - (self._counts * m.log(in_file)).sum()

    def log_posterior(self, scores: Floats) -> tuple[Floats, Floats]:
        """For each row of scores, with its gradient."""
        effects = self.effects(scores)
        law, mix, pace = self._joint.weights(effects)
        pace = pace * self._visible
        by_band = summed_over_bins(law, mix, pace)
        in_file = by_band.sum(axis=2)
        scale = (self._counts / in_file)[..., None]
        mix = scale * mix
        expected = self._sums(law * (mix.swapaxes(1, 2) @ pace), scale * by_band, pace * (mix @ law))
        value = effects @ self._totals - np.log(in_file) @ self._counts - (scores**2).sum(axis=1) / 2
        return value, (self._totals - expected) @ self._root.T - scores

    @cached_property
    def peak(self) -> hamiltonian.Peak:
        flat = linalg.solve_triangular(self._root.T, -self._mean, lower=True)
        return hamiltonian.find_peak(self.log_posterior, flat)

    def likeliest(self) -> Floats:
        """The effects at the mode."""
        return self.effects(self.peak.mode)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Nearly independent draws of the effects, by (draw, term)."""
        return self.effects(hamiltonian.sample(self.log_posterior, self.peak, count, rng))


def typical_shares(claims: Observed, edges: Floats) -> Floats:
    """By cell, the share of the claims that the file holds under the likeliest law."""
    if not has_delays(claims):
        return np.ones(len(edges) - 1)
    design = delay_design(claims)
    return design.shares(TruncatedDelays(design).likeliest()[None], edges)[0]


def selection_weights(claims: Observed) -> Floats:
    """By claim, a weight that makes up for sizes that are slow to enter the file.

    It is inverse to the claim's chance of being in the file, times the harmonic mean of that chance over the
    sizes. So the weights' mean and mean square are equal, and they claim no more information than there is.
    """
    if not has_delays(claims) or not (design := delay_design(claims)).sizes.any():
        return np.ones(len(claims))
    effects, edges = TruncatedDelays(design).likeliest(), design.cells()
    joint, visible = design.joint_law(edges), design.visible(edges)
    shares = shares_by_band(joint, effects, np.ones_like(visible))
    chances = (shares_by_band(joint, effects, visible) / shares).clip(min=1e-100)
    weights = 1 / (chances * (shares / chances).sum(axis=1, keepdims=True))
    cells = np.repeat(np.arange(len(visible)), counts_between(claims, edges).astype(np.int64))
    return weights[cells, design.bands]


def _prior(design: DelayDesign) -> tuple[Floats, Floats]:
    """The mean of the effects, and a triangular root of their covariance by (score, term)."""
    knots, terms = delays.TAIL, len(delays.TERMS)
    spacing = np.ptp(design.knots()) / knots
    mean, deviations = np.zeros(terms), np.ones(terms)
    mean[1:knots], deviations[1:knots] = _BENDING * spacing, np.sqrt(_ROUGHNESS * spacing)
    mean[0], deviations[0] = _FIRST_SLOPE
    mean[delays.TAIL], deviations[delays.TAIL] = _TAIL
    deviations[list(_SIZE)] = list(_SIZE.values())
    years = design.claims.duration if design.claims.time_unit == "year" else np.inf
    deviations[delays.TIME_SHIFT] = min(_YEARLY_SHIFT * years, _LARGEST_SHIFT)
    summed = np.eye(terms)  # changes of slope add up to slopes, and those to heights
    summed[:knots, :knots] = spacing * np.tri(knots).T @ np.tri(knots).T
    return mean @ summed, deviations[:, None] * summed
