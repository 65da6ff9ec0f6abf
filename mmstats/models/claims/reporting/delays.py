"""The joint law of a claim's delay and its band of size, and the share of the claims that a file then holds.

Delays are whole periods, in bins that widen in proportion. The law is log-linear in its *effects*:

- the log density of the log delay, at evenly spaced knots that reach a little beyond the delays seen;
- the mass beyond the longest delay that the file could show, as a multiple of that density in the last bin;
- how the size of a claim shifts the delay, and how it spreads it;
- how the delay shifts from the start of the window to its end;
- the shares of the bands, and their drift through the window, which keeps inflation from passing for delay.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mmstats._checks import Floats
from mmstats.data import Observed, Reports, reports_of
from mmstats.models.claims.binning import averaged, snapped
from mmstats.processes.severity import NUMPY

DELAY, DELAY_TERM = "delay_effect", "delay_term"  # the variable of the posterior, and its dimension

KNOTS = 20  # the log density is 0 at the first
_BAND_SHARES = (0.25, 0.5, 0.75, 0.9, 0.97)  # of the claims, below the edges of the bands
BANDS = len(_BAND_SHARES) + 1
_FEWEST_IN_A_BAND = 8
_WIDENING = 1.15  # of consecutive bins, and of cells of the window
_REACH, _DECAY = 2.0, 2.0  # of the knots, as a multiple of the extreme delays; and the power beyond them
TERMS = (
    *(f"knot {number}" for number in range(1, KNOTS)),
    *("tail", "size shift", "size spread", "time shift"),
    *(f"band {number}" for number in range(BANDS)),
    "size drift",
)
TAIL, SIZE_SHIFT, SIZE_SPREAD, TIME_SHIFT, FIRST_BAND = range(KNOTS - 1, KNOTS + 4)
SIZE_DRIFT = len(TERMS) - 1
_DRAWS_AT_ONCE = 200


class WeightTable(NamedTuple):
    """A table of weights, whose logs are linear in some of the effects."""

    offset: Floats  # (row, column)
    terms: slice
    features: Floats  # (term, row, column)

    def weights(self, effects: Any, m: Any = NUMPY) -> Any:
        """NumPy's effects may have a leading axis. A model's tensors avoid the matrix product, which needs BLAS."""
        if m is NUMPY:
            return np.exp(self.offset + np.tensordot(effects[..., self.terms], self.features, 1))
        return m.exp(self.offset + (effects[self.terms][:, None, None] * self.features).sum(axis=0))


class JointLaw(NamedTuple):
    """Within a cell, the probability of a band and a bin is in proportion to the product of three weights."""

    law: WeightTable  # by (band, bin)
    mix: WeightTable  # by (cell, band)
    pace: WeightTable  # by (cell, bin)

    def weights(self, effects: Any, m: Any = NUMPY) -> list[Any]:
        return [table.weights(effects, m) for table in self]


def summed_over_bins(law: Any, mix: Any, pace: Any, m: Any = NUMPY) -> Any:
    """By (cell, band), from the weights of a `JointLaw`."""
    return mix * (pace @ law.swapaxes(-1, -2) if m is NUMPY else (pace[:, None, :] * law).sum(axis=-1))


@dataclass(frozen=True)
class DelayDesign:
    """The bins and bands of one portfolio. After the last bin comes one more, for all longer delays."""

    claims: Observed
    reports: Reports
    bins: np.ndarray  # their edges
    band_edges: Floats  # a band holds the amounts above one, up to the next
    bands: np.ndarray  # by claim
    sizes: Floats  # by band, its mean log amount in standard units

    def cells(self) -> Floats:
        """Edges in the window, between which the chance of being in the file hardly changes."""
        reports = self.reports
        ages = _widening(reports.last + 1)
        periods = np.concatenate([reports.last + 1 - ages, reports.first - ages])
        return snapped(self.claims, reports.edges[periods[periods > 0]])

    @property
    def claim_bins(self) -> np.ndarray:
        """By claim, the bin of its delay."""
        return np.searchsorted(self.bins, self.reports.delays, side="right") - 1

    def knots(self) -> Floats:
        """In log delay."""
        ends = np.array([self.reports.delays.min() / _REACH, _REACH * (self.reports.delays.max() + 1)])
        centres = _log_delays(self.bins)
        first, last = np.log(ends + 0.5).clip(centres[0], centres[-1])
        return np.linspace(first, last, KNOTS)

    def joint_law(self, edges: Floats) -> JointLaw:
        """Size and time shift the normal score of the delay, as in a Gaussian copula."""
        counts = np.append(np.histogram(self.reports.delays, self.bins)[0], 0)
        scores = special.ndtri((np.cumsum(counts) - counts / 2 + 0.5) / (len(self.bands) + 1)).clip(-3, 3)
        centres, knots = np.pad(_log_delays(self.bins), (0, 1), "edge"), self.knots()
        by_bin = np.zeros((TIME_SHIFT, BANDS, len(scores)))
        by_bin[:TAIL] = [[np.interp(centres, knots, hat)] for hat in np.eye(KNOTS)[1:]]
        by_bin[TAIL, :, -1] = 1
        by_bin[SIZE_SHIFT] = np.outer(self.sizes, scores)
        by_bin[SIZE_SPREAD] = np.outer(self.sizes, (scores**2 - 1) / 2)
        widths = np.append(np.diff(np.log(self.bins + 0.5)), 1)
        beyond = np.abs(centres - centres.clip(knots[0], knots[-1]))

        times = (edges[1:] + edges[:-1]) / 2 / self.claims.duration - 0.5
        by_cell = np.zeros((BANDS + 1, len(times), BANDS))
        by_cell[:-1] = np.eye(BANDS)[:, None, :]
        by_cell[-1] = np.outer(times, self.sizes)
        shares = np.bincount(self.bands, minlength=BANDS) / len(self.bands)
        return JointLaw(
            WeightTable(np.log(widths) - _DECAY * beyond, slice(TIME_SHIFT), by_bin),
            WeightTable(np.log(shares + 1e-30), slice(FIRST_BAND, None), by_cell),
            WeightTable(np.zeros(1), slice(TIME_SHIFT, FIRST_BAND), np.outer(times, scores)[None]),
        )

    def visible(self, edges: Floats) -> Floats:
        """By (cell, bin), the share of such claims that the file holds."""
        return self._entered_by(self.reports.last, edges) - self._entered_by(self.reports.first - 1, edges)

    def late(self, edges: Floats) -> Floats:
        """By (cell, bin), the share of such claims that are still to come."""
        return 1 - self._entered_by(self.reports.last, edges)

    def _entered_by(self, period: int, edges: Floats) -> Floats:
        waited = period + 1 - np.arange(self.reports.last + 1)
        shares = ((waited - self.bins[:-1, None]) / np.diff(self.bins)[:, None]).clip(0, 1)
        columns = [averaged(self.reports.edges, each, edges).clip(0, 1) for each in shares]
        return np.column_stack([*columns, np.zeros(len(edges) - 1)])

    def shares(self, effects: Floats, edges: Floats, worth: Floats | float = 1.0) -> Floats:
        """By (draw, cell), the share of the claims that the file holds, if one of each band is `worth` so much."""
        joint, visible = self.joint_law(edges), self.visible(edges)
        batches = np.array_split(effects, -(-len(effects) // _DRAWS_AT_ONCE))
        return np.concatenate(
            [shares_by_band(joint, own, visible, worth=worth).sum(axis=-1) for own in batches]
        )


def shares_by_band(
    joint: JointLaw, effects: Any, table: Floats, m: Any = NUMPY, worth: Floats | float = 1.0
) -> Any:
    """By (cell, band), the share of a cell's claims that lie in the band and in a table such as `visible`."""
    law, mix, pace = joint.weights(effects, m)
    mix = mix * worth
    whole = summed_over_bins(law, mix, pace, m).sum(axis=-1, keepdims=True)
    return summed_over_bins(law, mix, pace * table, m) / whole


def has_delays(claims: Observed) -> bool:
    """Claims that all occurred in the period of the valuation cannot show one."""
    reports = reports_of(claims)
    return reports is not None and len(claims) > 0 and reports.occurred.min() < reports.last


def delay_design(claims: Observed) -> DelayDesign:
    reports = reports_of(claims)
    assert reports is not None
    bins = _widening(reports.last - int(reports.occurred.min()) + 1)
    band_edges = _band_edges(claims)
    bands, sizes = np.zeros(len(claims), np.int64), np.zeros(BANDS)
    if claims.amounts is not None and len(band_edges) > 2:
        bands = np.searchsorted(band_edges[1:-1], claims.amounts)
        logs = np.log(claims.amounts)
        totals = np.bincount(bands, (logs - logs.mean()) / logs.std(), BANDS)
        sizes = totals / np.bincount(bands, minlength=BANDS).clip(min=1)
    return DelayDesign(claims, reports, bins, band_edges, bands, sizes)


def reported_shares(claims: Observed, draws: xr.Dataset, edges: Floats) -> Floats:
    """By (draw, cell), the share of the claims that the file holds. `claims` are those that were fitted."""
    if DELAY not in draws or not has_delays(claims):
        return np.ones((draws.sizes["draw"], len(edges) - 1))
    return delay_design(claims).shares(draws[DELAY].values, edges)


def reported_cost_shares(claims: Observed, draws: xr.Dataset, edges: Floats) -> Floats:
    """The same of their cost, with each band at the mean of its amounts."""
    if DELAY not in draws or not has_delays(claims) or claims.amounts is None:
        return reported_shares(claims, draws, edges)
    design = delay_design(claims)
    means = np.bincount(design.bands, claims.amounts, BANDS) / np.bincount(
        design.bands, minlength=BANDS
    ).clip(min=1)
    return design.shares(draws[DELAY].values, edges, means)


def _log_delays(bins: np.ndarray) -> Floats:
    """At the middle of each bin."""
    logs = np.log(bins + 0.5)
    return (logs[1:] + logs[:-1]) / 2


def _widening(end: int) -> np.ndarray:
    """Whole numbers from 0 to `end`."""
    steps = int(np.ceil(np.log(end) / np.log(_WIDENING)))
    return np.unique(np.append(0, np.geomspace(1, end, steps + 1).round())).astype(np.int64)


def _band_edges(claims: Observed) -> Floats:
    edges = [claims.threshold]
    if claims.amounts is not None:
        for edge in np.quantile(claims.amounts, _BAND_SHARES, method="lower"):
            within = np.count_nonzero((claims.amounts > edges[-1]) & (claims.amounts <= edge))
            if min(within, np.count_nonzero(claims.amounts > edge)) >= _FEWEST_IN_A_BAND:
                edges.append(edge)
    return np.array([*edges, np.inf])
