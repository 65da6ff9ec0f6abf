"""Simulating the futures of a `Forecast`."""

import numpy as np
import xarray as xr
from numpy.polynomial import legendre

from mmstats._checks import Floats, as_integer
from mmstats._errors import InputError
from mmstats._text import exact, number
from mmstats.data import Observed
from mmstats.models.amounts import in_regime, severity_at
from mmstats.models.draws import each_process, each_severity, median_severity
from mmstats.models.forecast import Forecast
from mmstats.models.limits import Limits
from mmstats.models.outlook import Scenario, outlook
from mmstats.models.replicates import simulate_amounts, simulate_counts
from mmstats.models.specification import Specification
from mmstats.models.switching import generators_by_draw
from mmstats.models.terms import Terms
from mmstats.posterior.draws import flat_draws
from mmstats.processes.severity import Severity

_DRAWS = 2000
_USUAL_PATHS, _FEWEST_PATHS, _MOST_PATHS = 100_000, 2000, 10_000_000
_USUAL_CLAIMS, _MOST_CLAIMS, _CLAIMS_AT_ONCE = 3e7, 3e9, 2e6
_PATHS_PER_LARGE_CLAIM = 200
_NODES, _WEIGHTS = legendre.leggauss(48)
_SPAN = 30.0  # in the log of the amount; beyond it the tail is a power, or nothing


def simulate_forecast(
    claims: Observed,
    plan: Specification,
    posterior: xr.Dataset,
    terms: Terms,
    horizon: float,
    scenario: Scenario,
    paths: int | None,
    rng: np.random.Generator,
    cautions: tuple[str, ...],
) -> Forecast:
    paths = None if paths is None else as_integer(paths, "paths", 100, _MOST_PATHS)
    draws = flat_draws(posterior, min(paths or _DRAWS, _DRAWS))
    ahead, limits = outlook(claims, plan, draws, horizon, scenario), Limits.of(claims, terms.retention)
    expected = horizon * ahead.held()[0] * draws["mean_rate"].values
    factor = scenario.factor.within(horizon)
    edges = np.union1d(ahead.edges, factor.times)
    cells, stages = (np.searchsorted(own, edges[:-1], "right") - 1 for own in (ahead.edges, factor.times))
    switching = list(generators_by_draw(plan, draws, factor.centred(plan, draws)))
    switches = horizon * np.mean(
        [np.abs(each).max() for each in (switching if plan.factors else draws["generator"].values)]
    )
    work = 1 + switches + expected.mean() * (plan.severity is not None)
    paths = paths or int(np.clip(_USUAL_CLAIMS / work // 1000 * 1000, _FEWEST_PATHS, _USUAL_PATHS))
    if paths * work > _MOST_CLAIMS or expected.max() > 1e15:
        raise InputError(
            f"{paths:,} paths of about {number(expected.mean())} claims are too many to simulate; "
            "give fewer paths (--paths) or a shorter horizon"
        )

    severities = each_severity(plan, draws) if plan.severity else []
    large = _large_claim(claims, plan, draws, float(np.median(expected))) if severities else np.inf
    count, loss, luck = np.empty(paths, np.int64), np.zeros(paths), np.zeros(paths)
    shares = np.array_split(np.arange(paths), len(expected))
    for at, (process, start) in enumerate(zip(each_process(draws), terms.starting_laws(draws), strict=True)):
        excess, generators = np.zeros(1), switching[at][stages] if plan.factors else None
        if severities and limits.unlimited_share:
            excess = limits.unlimited_share * _expected_excess(
                plan, severities[at], claims.threshold, edges, large
            )
        for own in np.array_split(
            shares[at], min(1 + int(len(shares[at]) * work / _CLAIMS_AT_ONCE), len(shares[at]))
        ):
            counts = simulate_counts(
                plan, process, start, edges, ahead.levels[at, cells], len(own), rng, generators
            )
            count[own] = counts.sum(axis=(1, 2))
            if severities:
                amounts = simulate_amounts(plan, severities[at], claims.threshold, counts, edges, rng)
                caps, path = limits.draw(len(amounts), rng), np.repeat(np.arange(len(own)), count[own])
                loss[own] = np.bincount(path, np.minimum(amounts, caps), len(own))
                rare = np.flatnonzero((amounts > large) & (caps == np.inf))
                luck[own] = np.bincount(path[rare], amounts[rare] - large, len(own))
                luck[own] -= (counts * excess).sum(axis=(1, 2)) if excess.max() < np.inf else np.nan

    said = [" ".join(ahead.sentences), terms.start_in_words(plan.regimes), *limits.sentences]
    said += factor.sentences(claims) if plan.factors else []
    if claims.threshold:
        said.append(f"Only claims of {exact(claims.threshold)} or more count.")
    said += [
        f"{paths:,} paths from {len(expected):,} draws; ± is the standard error of simulation.",
        *cautions,
    ]
    return Forecast(count, loss if severities else None, luck, horizon, claims.time_unit, said)


def _large_claim(claims: Observed, plan: Specification, draws: xr.Dataset, expected: float) -> float:
    """About the claim that few paths have, but enough to tell its effect."""
    law = severity_at(plan, median_severity(plan, draws), claims.threshold)
    return float(np.max(law.isf(np.array(1 / (2 + _PATHS_PER_LARGE_CLAIM * expected)))))


def _expected_excess(
    plan: Specification, values: dict, threshold: float, edges: Floats, large: float
) -> Floats:
    """E[(claim - large)⁺] by cell and regime.

    A heavy tail's mean rests on claims too rare to simulate. With this, TVaR counts them all the same.
    """
    ages, columns = (edges[1:, None] + edges[:-1, None]) / 2, []
    for regime in range(plan.regimes if plan.severity_by_regime else 1):
        own = in_regime(plan, values, regime)
        if severity_at(plan, own, threshold).mean() == np.inf:
            return np.full(1, np.inf)
        columns.append(np.atleast_1d(_tail_integral(severity_at(plan, own, threshold, ages), large)))
    return np.column_stack(columns)


def _tail_integral(law: Severity, start: float) -> Floats:
    y = (_NODES + 1) / 2
    x = start * np.exp(np.append(_SPAN * y**3, [_SPAN - 1, _SPAN]))
    heights = x * law.sf(x)
    with np.errstate(all="ignore"):
        beyond = heights[..., -1] / np.log(heights[..., -2] / heights[..., -1])
    return heights[..., :-2] @ (1.5 * _SPAN * y**2 * _WEIGHTS) + np.where(heights[..., -1] > 0, beyond, 0)
