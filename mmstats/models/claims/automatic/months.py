"""The periods in which the automatic model counts claims, and holds the regime."""

from collections.abc import Sequence

import numpy as np

from mmstats._checks import Floats
from mmstats.data import Claims, Observed, schedule_of
from mmstats.kernels.gibbs.model import MonthTable
from mmstats.models.claims.binning import counts_between, snapped
from mmstats.models.claims.intensity import RateDesign, covariates_of
from mmstats.models.claims.intensity.design import pooled_centres, relative_exposures
from mmstats.models.claims.intensity.exposure import exposure_between
from mmstats.models.claims.intensity.season import month_starts
from mmstats.models.claims.intensity.years import most_years, year_length, years_of
from mmstats.models.claims.occurrences.booking import booked_time

_FEWEST_MONTHS = 12


def month_length(claims: Observed) -> float:
    """Less in a window shorter than a year, and more if the dates are coarser."""
    month = min(year_length(claims) / 12, claims.duration / _FEWEST_MONTHS)
    if (periods := claims.periods()) is None:
        return month
    counts, widths = periods
    own = float(np.median(widths[counts > 0] if isinstance(claims, Claims) and counts.any() else widths))
    return own if own > 1.1 * month else month


def month_edges(claims: Observed) -> Floats:
    length = month_length(claims)
    if claims.time_unit == "year" and length == 1 / 12:
        return snapped(claims, month_starts(claims))
    return snapped(claims, np.linspace(0, claims.duration, max(round(claims.duration / length), 1) + 1))


def regime_steps(claims: Observed, edges: Floats) -> Floats:
    """By cell: the length of a month where one begins, 0 within one, and infinity at the start."""
    months = np.searchsorted(month_edges(claims)[1:-1], (edges[1:] + edges[:-1]) / 2, side="right")
    return np.append(np.inf, np.diff(months) * month_length(claims))


def rows_of(designs: Sequence[RateDesign]) -> MonthTable:
    """Months, which are cut again where a covariate changes."""
    years = most_years([design.claims for design in designs])
    columns = []
    standing = zip(designs, relative_exposures(designs), pooled_centres(designs), strict=True)
    for number, (design, size, centre) in enumerate(standing):
        claims, edges = design.claims, row_edges(design.claims)
        exposure = size * exposure_between(claims, edges) / design.mean_exposure * booked_time(claims, edges)
        terms = [column for part in design.parts for column in part.features(edges)]
        features = np.reshape(terms, (-1, len(exposure))).T - design.centre + centre
        features = np.column_stack([np.ones(len(exposure)), features])
        owner = np.full(len(exposure), number * (years + 1) + years)
        year = owner + years_of(claims, edges)
        columns.append(
            (counts_between(claims, edges), exposure, features, year, owner, regime_steps(claims, edges))
        )
    return MonthTable(
        *(np.ascontiguousarray(np.concatenate(column)) for column in zip(*columns, strict=True))
    )


def row_edges(claims: Observed) -> Floats:
    edges, schedule = month_edges(claims), schedule_of(claims)
    if schedule is None or not covariates_of(claims):
        return edges
    changes = np.any([np.diff(values) != 0 for values in schedule.covariates.values()], axis=0)
    return np.union1d(edges, snapped(claims, schedule.edges[1:-1][changes], apart=True))
