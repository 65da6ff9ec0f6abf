"""The joint law of a claim's delay and its band of size, and the share of the claims that a file then holds.

Delays are whole periods, in bins that widen in proportion. The law is log-linear in its *effects*:

- the log density of the log delay, at evenly spaced knots;
- the mass beyond the longest delay that the file could show, as a multiple of that density at the last knot;
- how the size of a claim shifts the delay, and how it spreads it;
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
TERMS = (
    *(f"knot {number}" for number in range(1, KNOTS)),
    *("tail", "size shift", "size spread"),
    *(f"band {number}" for number in range(BANDS)),
    "size drift",
)
TAIL, SHIFT, SPREAD, FIRST_BAND = range(KNOTS - 1, KNOTS + 3)
DRIFT = len(TERMS) - 1


class LogLinear(NamedTuple):
    """A table of weights, whose logs are linear in the effects."""

    offset: Floats  # (row, column)
    features: Floats  # (term, row, column)

    def logs(self, effects: Any, m: Any = NUMPY) -> Any:
        """NumPy's effects may have a leading axis. A model's tensors avoid the matrix product, which needs BLAS."""
        if m is NUMPY:
            return self.offset + np.tensordot(effects, self.features, 1)
        used = np.flatnonzero(self.features.any(axis=(1, 2)))
        return self.offset + (effects[used][:, None, None] * self.features[used]).sum(axis=0)


@dataclass(frozen=True)
class DelayDesign:
    """The bins and bands of one portfolio. After the last bin comes one more, for all longer delays."""

    claims: Observed
    reports: Reports
    bins: np.ndarray  # their edges
    band_edges: Floats  # a band holds the amounts above one, up to the next
    bands: np.ndarray  # by claim
    sizes: Floats  # by band, its mean log amount in standard units
    law: LogLinear  # by (band, bin)

    @property
    def knot_spacing(self) -> float:
        return float(np.ptp(log_delays(self.bins))) / (KNOTS - 1)

    def cells(self) -> Floats:
        """Edges in the window, between which the chance of being in the file hardly changes."""
        reports = self.reports
        ages = _widening(reports.last + 1)
        periods = np.concatenate([reports.last + 1 - ages, reports.first - ages])
        return snapped(self.claims, reports.edges[periods[periods > 0]])

    def mix(self, edges: Floats) -> LogLinear:
        """By (cell, band), what multiplies the `law`."""
        centres = (edges[1:] + edges[:-1]) / 2 / self.claims.duration - 0.5
        features = np.zeros((len(TERMS), len(centres), BANDS))
        features[FIRST_BAND:DRIFT] = np.eye(BANDS)[:, None, :]
        features[DRIFT] = np.outer(centres, self.sizes)
        shares = np.bincount(self.bands, minlength=BANDS) / len(self.bands)
        return LogLinear(np.tile(np.log(shares + 1e-30), (len(centres), 1)), features)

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

    def by_band(self, effects: Any, edges: Floats, table: Floats, m: Any = NUMPY) -> Any:
        """By (cell, band), the share of a cell's claims that lie in the band and in a table like `visible`."""
        law, mix = m.exp(self.law.logs(effects, m)), m.exp(self.mix(edges).logs(effects, m))
        within = table @ law.swapaxes(-1, -2) if m is NUMPY else (table[:, None, :] * law).sum(axis=-1)
        return mix * within / (mix * law.sum(axis=-1)[..., None, :]).sum(axis=-1, keepdims=True)

    def shares(self, effects: Any, edges: Floats, m: Any = NUMPY) -> Any:
        """By cell, the share of its claims that the file holds."""
        return self.by_band(effects, edges, self.visible(edges), m).sum(axis=-1)

    def probabilities(self, effects: Floats) -> Floats:
        """By bin, for a claim of any size in the middle of the window."""
        mix = np.exp(self.mix(np.array([0, self.claims.duration])).logs(effects))
        weights = (mix @ np.exp(self.law.logs(effects)))[..., 0, :]
        return weights / weights.sum(axis=-1, keepdims=True)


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
    return DelayDesign(claims, reports, bins, band_edges, bands, sizes, _law(bins, reports.delays, sizes))


def reported_shares(claims: Observed, draws: xr.Dataset, edges: Floats) -> Floats:
    """By (draw, cell), the share of the claims that the file holds. `claims` are those that were fitted."""
    if DELAY not in draws or not has_delays(claims):
        return np.ones((draws.sizes["draw"], len(edges) - 1))
    return delay_design(claims).shares(draws[DELAY].values, edges)


def log_delays(bins: np.ndarray) -> Floats:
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


def _law(bins: np.ndarray, delays: np.ndarray, sizes: Floats) -> LogLinear:
    centres = log_delays(bins)
    knots = np.linspace(centres[0], centres[-1], KNOTS)
    hats = np.array([np.interp([*centres, centres[-1]], knots, each) for each in np.eye(KNOTS)[1:]])
    # Size acts on the normal score of the delay, as in a Gaussian copula.
    counts = np.append(np.histogram(delays, bins)[0], 0)
    scores = special.ndtri((np.cumsum(counts) - counts / 2 + 0.5) / (len(delays) + 1)).clip(-3, 3)
    features = np.zeros((len(TERMS), BANDS, len(bins)))
    features[:TAIL] = hats[:, None, :]
    features[TAIL, :, -1] = 1
    features[SHIFT] = np.outer(sizes, scores)
    features[SPREAD] = np.outer(sizes, (scores**2 - 1) / 2)
    widths = np.append(np.diff(np.log(bins + 0.5)), 1)
    return LogLinear(np.tile(np.log(widths), (BANDS, 1)), features)
