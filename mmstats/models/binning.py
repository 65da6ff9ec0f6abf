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
