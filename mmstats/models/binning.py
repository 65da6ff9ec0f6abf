"""Claims counted in bins."""

import numpy as np

from mmstats._checks import Floats
from mmstats.data import Claims


def binned(claims: Claims, bins: int | None = None) -> tuple[Floats, Floats]:
    """The edges of bins of about equal width, which split no period that has claims, and their counts."""
    edges = np.linspace(0, claims.duration, (bins or int(np.clip(np.sqrt(2 * len(claims)), 4, 120))) + 1)
    if (periods := claims.periods()) is None:
        return edges, np.histogram(claims.times.clip(max=claims.duration), edges)[0].astype(float)
    counts, widths = periods
    bounds, totals = np.append(0, np.cumsum(widths)), np.append(0, np.cumsum(counts))
    inside = (np.searchsorted(bounds, edges, side="right") - 1).clip(max=len(counts) - 1)
    nearest = bounds[inside + (edges - bounds[inside] > widths[inside] / 2)]
    edges = np.unique(np.where(counts[inside] > 0, nearest, edges.clip(max=bounds[-1])))
    return edges, np.diff(np.interp(edges, bounds, totals)).round()


def evident_spread(claims: Claims) -> float:
    """The log of the highest rate over the lowest in twenty bins.

    It is 0 unless their counts vary ten times as much as a Poisson process's would.
    """
    edges, counts = binned(claims, 20)
    expected = len(claims) * np.diff(edges) / edges[-1]
    clear = np.mean((counts - expected) ** 2 / expected) > 10
    return float(np.ptp(np.log((counts + 1) / (expected + 1)))) if clear else 0.0
