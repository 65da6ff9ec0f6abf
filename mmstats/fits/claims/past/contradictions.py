"""Where the past years contradict a model.

Each statistic of the record is set against the same statistic of the replicates, so the chance of a false alarm
is known: at most `_RARE` for each, and about 2 % for all together.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from mmstats._checks import Floats
from mmstats.fits.claims.past.yearly_totals import Yearly
from mmstats.wording import history

_RARE = 0.002
_LATEST, _RECENT, _FEWEST_FOR_DRIFT = 3, 5, 5
# A forecast against the past years. A low one is the greater danger.
_OVER_HIGHEST, _UNDER_LATEST, _UNDER_EARLIER = 2.0, 0.85, 0.65


class _Series:
    """By (book, year), of which the first book is the record."""

    def __init__(self, observed: Floats, replicated: Floats) -> None:
        values = np.vstack([observed, replicated])
        missing = np.isnan(values)
        ranks = stats.rankdata(np.where(missing, np.inf, values), axis=0)
        shares = (ranks - 0.5) / np.maximum((~missing).sum(axis=0), 1)
        self.values = values
        self.scores = special.ndtri(np.where(missing, 0.5, shares))

    def drift(self) -> int:
        """1 or -1 if the years rise or fall against the model, steadily or steeply; else 0."""
        if (years := self.scores.shape[1]) < _FEWEST_FOR_DRIFT:
            return 0
        centred = self.scores - self.scores.mean(axis=1, keepdims=True)
        slopes = centred @ (np.arange(years) - (years - 1) / 2)
        steadiness = slopes / np.maximum(np.linalg.norm(centred, axis=1), 1e-9)
        return _side(stats.rankdata(slopes) + stats.rankdata(steadiness))

    def latest(self) -> int:
        """1 or -1 if the latest years are all above or all below the model's; else 0."""
        scores = self.scores[:, -_LATEST:]
        side = _side(scores.sum(axis=1))
        return side if scores.shape[1] == _LATEST and (side * scores[0] > 0).all() else 0

    def far_year(self) -> tuple[int, int] | None:
        """The side and the place of a year far outside."""
        roots = np.sqrt(self.values)
        lower, median, upper = np.quantile(roots, [0.02, 0.5, 0.98], axis=0)
        for side, reach in ((1, upper - median), (-1, median - lower)):
            distances = side * (roots - median) / np.where(reach > 0, reach, np.inf)
            if _side(distances.max(axis=1)) > 0:
                return side, int(distances[0].argmax())
        return None

    def scattered(self) -> bool:
        return _side(self.scores.var(axis=1)) > 0


def _side(statistic: Floats) -> int:
    """1 or -1 if hardly a replicate reaches as high or as low as the record; else 0."""
    return int(np.mean(statistic[1:] >= statistic[0]) < _RARE) - int(
        np.mean(statistic[1:] <= statistic[0]) < _RARE
    )


def contradictions(
    observed: Yearly,
    replicated: Yearly,
    labels: list[str],
    unit: str,
    remedies: frozenset[str],
    threshold_fell: bool = False,
) -> Iterator[str]:
    """At most one of the counts and one of the amounts. The totals are judged only if nothing else explains them.

    Where the threshold fell, later years have more small claims, which is no sign that claims shrink.
    """
    counts = _of_series("count", _Series(observed.count, replicated.count), labels, unit, remedies)
    if counts:
        yield counts
    if np.isnan(observed.total).all():
        return
    side = _Series(observed.large_share, replicated.large_share).drift()
    if side > 0 or (side < 0 and not threshold_fell):
        yield history.sizes_drift(side > 0, remedies)
    elif not counts and (
        totals := _of_series("total", _Series(observed.total, replicated.total), labels, unit, remedies)
    ):
        yield totals


def _of_series(
    of: str, series: _Series, labels: list[str], unit: str, remedies: frozenset[str]
) -> str | None:
    if of == "count" and (side := series.drift()):
        return history.counts_drift(side > 0, remedies)
    if side := series.latest():
        return history.latest_years_on_one_side(of, side > 0, _LATEST, unit, remedies)
    if far := series.far_year():
        side, at = far
        value, median = series.values[0, at], np.median(series.values[1:, at])
        return history.year_far_outside(of, labels[at], float(value), float(median), remedies)
    return history.years_scattered(of, unit, remedies) if series.scattered() else None


def forecast_against_recent(
    forecast: dict[str, Floats], restated: dict[str, Floats], unit: str, remedies: frozenset[str]
) -> Iterator[str]:
    """If the forecast is far from each recent year, `restated` on its terms. Both are by "count" and any "total".

    A return towards the level of an earlier year is what regimes are for, and no fault. A total that is too low
    by its amounts alone shows in the past years.
    """
    for of, years in restated.items():
        if len(recent := years[-_RECENT:]) < _LATEST:
            return
        share = _RARE ** (1 / len(recent))
        lower, median, upper = np.quantile(forecast[of], [share, 0.5, 1 - share])
        floor = min(_UNDER_LATEST * years[-1], _UNDER_EARLIER * years[:-1].min())
        too_low = of == "count" and median < floor and upper < recent.min()
        if too_low or (median > _OVER_HIGHEST * years.max() and lower > recent.max()):
            usual = float(recent.mean())
            yield history.forecast_far_from_recent(of, float(median), usual, len(recent), unit, remedies)
            return
