"""Posterior predictive checks: could the fitted model have produced these claims?"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mmstats._checks import Floats
from mmstats._text import span
from mmstats.contracts.policy_limits import Limits
from mmstats.data import Claims, Observed
from mmstats.models.claims.automatic.months import month_edges
from mmstats.models.claims.binning import averaged, binned, counts_between
from mmstats.models.claims.draws import claim_shares, each_process, each_severity, inflation_by_draw
from mmstats.models.claims.frequency.smoothing import Smoother
from mmstats.models.claims.frequency.switching import factor_values, generators_by_draw
from mmstats.models.claims.intensity import RateDesign, rate_design
from mmstats.models.claims.occurrences.booking import booked_time
from mmstats.models.claims.occurrences.events import events_of, ordinary_claims
from mmstats.models.claims.reporting import DELAY, delay_design, has_delays, shares_by_band
from mmstats.models.claims.severity.likelihood import amounts_of, severity_at
from mmstats.models.claims.simulation import (
    dispersions_by_draw,
    each_catastrophes,
    simulate_amounts,
    simulate_counts,
    simulate_event_amounts,
    simulate_events,
)
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws

_FEWEST_BINS, _FEWEST_WAITS, _MOST_LAGS = 4, 5, 12
_MOST_CLAIMS, _FEWEST_REPLICATES = 2e7, 100
_DRAWS_FOR_WAITS, _CELLS_FOR_PRICES = 40, 120


class Check(NamedTuple):
    """A statistic of the data, and the same statistic of portfolios simulated from the posterior."""

    name: str
    observed: float
    replicated: Floats
    topic: str  # by which `features_missed` knows what a failure means
    by_draw: Floats | None = (
        None  # the data's statistic, where it depends on the draw; `observed` is its median
    )

    @property
    def share_above(self) -> float:
        """The share of simulated portfolios with a larger value; ties count half."""
        observed = self.observed if self.by_draw is None else self.by_draw
        return float(np.mean(self.replicated > observed) + np.mean(self.replicated == observed) / 2)


class CurveCheck(NamedTuple):
    """The same for a whole curve."""

    x: Floats
    observed: Floats
    replicated: Floats  # (replicate, point)


Checked = tuple[dict[str, Check], dict[str, CurveCheck]]


def run_checks(
    claims: Observed, plan: Specification, draws: xr.Dataset, rng: np.random.Generator
) -> tuple[dict[str, Check], dict[str, CurveCheck], str]:
    """With the periods in which claims were counted, in words."""
    whole, claims = claims, ordinary_claims(claims, plan)
    if plan.severity or not plan.is_mmpp:
        draws = flat_draws(draws, max(int(_MOST_CLAIMS / len(claims)), _FEWEST_REPLICATES))
    design = rate_design(claims, plan)
    bins, observed = _bins(claims, plan)
    edges = np.union1d(bins, design.edges)
    levels = design.past_levels(draws)
    cells = np.searchsorted(design.edges, (edges[1:] + edges[:-1]) / 2).clip(1, len(design.exposure)) - 1
    switching = generators_by_draw(plan, draws, factor_values(claims, plan, design.edges)[cells])
    booking = booked_time(claims, edges) / np.diff(edges) if plan.automatic else np.ones(len(cells))
    rows = zip(each_process(draws), levels, switching, dispersions_by_draw(draws), strict=True)
    counts = [
        simulate_counts(plan, process, process.initial, edges, level[cells] * booking, 1, rng, *rest)
        for process, level, *rest in rows
    ]
    in_bins = np.add.reduceat(np.concatenate(counts).sum(axis=2), np.searchsorted(edges, bins[:-1]), axis=1)
    # The mean of the year effects follows the data too closely to measure them by, so each draw uses its own.
    usual = levels if plan.year_effects else [levels.mean(axis=0)]
    weights = np.array([design.integral(level, bins) for level in usual])
    if plan.automatic:
        weights *= booked_time(claims, bins) / np.diff(bins)
    checks, curves = _count_checks(observed, in_bins, weights)
    parts = [_wait_checks(claims, plan, draws, rng)]
    if isinstance(claims, Claims) and claims.amounts is not None:
        limits, ages = Limits.of(claims), edges - claims.duration
        simulated: Iterator[Floats] = (
            simulate_amounts(plan, values, claims.threshold, tally, ages, rng)
            for values, tally in zip(each_severity(plan, draws), counts, strict=True)
        )
        if has_delays(claims):
            simulated = _amounts_in_file(claims, plan, draws, rng)
        paid = (limits.pay(amounts, rng)[0] for amounts in simulated if len(amounts))
        shares = _shares(len(claims))
        quantiles = np.array([_quantiles(amounts, shares) for amounts in chain([claims.amounts], paid)])
        parts.append(_amount_checks(len(claims), shares, quantiles))
    if whole is not claims:
        parts.append((_event_checks(whole, plan, draws, design, rng), {}))
    for more_checks, more_curves in parts:
        checks |= more_checks
        curves |= more_curves
    width = span(float(f"{claims.duration / len(observed):.2g}"), claims.time_unit)
    return checks, curves, f"{len(observed)} periods of about {width}"


def _bins(claims: Observed, plan: Specification) -> tuple[Floats, Floats]:
    """Their edges and counts. A model of counts by month is checked in whole months."""
    edges, counts = binned(claims)
    if not plan.automatic:
        return edges, counts
    months = month_edges(claims)
    step = max(round((len(months) - 1) / len(counts)), 1)
    edges = np.union1d(months[::-step], 0.0)
    return edges, counts_between(claims, edges)


def _check(name: str, values: Floats, topic: str) -> Check:
    return Check(name, float(values[0]), values[1:], topic)


def _count_checks(observed: Floats, replicated: Floats, weights: Floats) -> Checked:
    """`weights` are the bins' levels, so that a season is no dispersion: in one row, or in one for each draw."""
    seen = weights.mean(axis=0) > 1e-9 * weights.mean()
    if seen.sum() < _FEWEST_BINS:
        return {}, {}
    dispersion, correlations, busiest = zip(
        _count_features(observed[None, seen], weights[:, seen]),
        _count_features(replicated[:, seen], weights[:, seen]),
        strict=True,
    )

    def check(name: str, of_data: Floats, of_replicates: Floats, topic: str) -> Check:
        return Check(name, float(np.median(of_data)), of_replicates, topic, of_data)

    of_data, of_replicates = correlations
    checks = {
        "dispersion": check("Dispersion of counts (1 if Poisson)", *dispersion, "counts"),
        "autocorrelation": check(
            "Correlation of consecutive counts", of_data[:, 0], of_replicates[:, 0], "persistence"
        ),
        "busiest_period": check("Busiest period over its expectation", *busiest, "counts"),
    }
    lags = np.arange(1, of_data.shape[1] + 1).astype(float)
    return checks, {"autocorrelation": CurveCheck(lags, np.median(of_data, axis=0), of_replicates)}


def _count_features(counts: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """By row: the dispersion, the correlation at each lag, and the busiest bin."""
    bins = counts.shape[1]
    expected = np.maximum(counts.sum(axis=1, keepdims=True), 1) * weights / weights.sum(axis=1, keepdims=True)
    residuals = (counts - expected) / np.sqrt(expected)
    squares = (residuals**2).sum(axis=1)
    lags = range(1, min(bins // 2, _MOST_LAGS) + 1)
    products = np.column_stack([(residuals[:, lag:] * residuals[:, :-lag]).sum(axis=1) for lag in lags])
    return squares / (bins - 1), products / (squares[:, None] + 1e-300), (counts / expected).max(axis=1)


def rescaled_waits(
    claims: Observed, plan: Specification, draws: xr.Dataset, rng: np.random.Generator
) -> Floats:
    """By draw, minus the log of each wait's probability of being exceeded, given the past.

    Under the model these are independent and exponential with mean 1. A wait that ends in a
    period takes a uniform share of that period's probability.
    """
    smoother = Smoother(claims, plan, with_logs=True)
    silence = smoother.without_claims()
    steps, waits = smoother.steps, []
    busy = (steps.counts + steps.arrives) > 0
    wait = np.cumsum(busy) - busy
    for run, silent in zip(smoother.passes(draws), silence.passes(draws), strict=True):
        hazards = -special.logsumexp(run.filtered()[0][:-1, :, None] + silent.logs, axis=(1, 2))
        partly = steps.counts > 0
        hazards[partly] = -np.log1p(rng.random(partly.sum()) * np.expm1(-hazards[partly]))
        waits.append(np.bincount(wait, hazards)[: busy.sum()])
    return np.array(waits)


def _amounts_in_file(
    claims: Observed, plan: Specification, draws: xr.Dataset, rng: np.random.Generator
) -> Iterator[Floats]:
    """By draw, simulated amounts of all claims that occur, less those that their size keeps out of the file."""
    design, delays = rate_design(claims, plan), delay_design(claims)
    edges, widths = design.edges, np.diff(design.edges)
    joint, visible = delays.joint_law(edges), delays.visible(edges)
    columns = (
        each_process(draws),
        design.each_occurring(draws),
        each_severity(plan, draws),
        draws[DELAY].values,
    )
    for process, levels, values, effects in zip(*columns, strict=True):
        counts = rng.poisson(np.outer(levels * widths, process.initial * process.rates))
        amounts = simulate_amounts(plan, values, claims.threshold, counts[None], edges - claims.duration, rng)
        chances = shares_by_band(joint, effects, visible) / shares_by_band(
            joint, effects, np.ones_like(visible)
        )
        cells = np.repeat(np.arange(len(widths)), counts.sum(axis=1))
        yield amounts[
            rng.random(len(amounts)) < chances[cells, np.searchsorted(delays.band_edges[1:-1], amounts)]
        ]


def _wait_checks(
    claims: Observed, plan: Specification, draws: xr.Dataset, rng: np.random.Generator
) -> Checked:
    if plan.automatic or plan.clustering:
        return {}, {}  # such a model describes counts, and not when in a month its claims come
    periods = claims.periods()
    if len(claims) < _FEWEST_WAITS or (periods is not None and (periods[0] == 0).sum() < _FEWEST_WAITS):
        return {}, {}  # where hardly a period is empty, there are no waits to speak of
    waits = np.sort(rescaled_waits(claims, plan, flat_draws(draws, _DRAWS_FOR_WAITS), rng), axis=1)
    count = waits.shape[1]
    replicates = min(draws.sizes["draw"], max(int(_MOST_CLAIMS / 4 / count), _FEWEST_REPLICATES))
    simulated = np.cumsum(rng.standard_exponential((replicates, count)) / np.arange(count, 0, -1), axis=1)
    expected = (np.arange(count) + 0.5) / count
    observed, replicated = (np.abs(-np.expm1(-each) - expected).max(axis=1) for each in (waits, simulated))
    check = Check(
        "Distance of rescaled waiting times from their law", float(np.median(observed)), replicated, "waits"
    )
    ranks = np.unique((_shares(count) * count - 0.5).round().astype(int).clip(0, count - 1))
    curve = CurveCheck(-np.log1p(-expected[ranks]), np.median(waits[:, ranks], axis=0), simulated[:, ranks])
    return {"waiting_times": check}, {"waiting_times": curve}


def _shares(count: int) -> Floats:
    """Probabilities that crowd towards the largest of `count` values, with 0.5, 0.95 and 1 among them."""
    return np.union1d(1 - np.geomspace(0.95, min(1.5 / count, 0.5), 50), [0.5, 0.95, 1])


def _quantiles(amounts: Floats, shares: Floats) -> Floats:
    return np.sort(amounts)[np.ceil(shares * len(amounts)).astype(int) - 1]


def _amount_checks(count: int, shares: Floats, quantiles: Floats) -> Checked:
    checks = {"median_claim": _check("Median claim", quantiles[:, np.searchsorted(shares, 0.5)], "body")}
    if count >= 100:
        checks["large_claim"] = _check("1-in-20 claim", quantiles[:, np.searchsorted(shares, 0.95)], "tail")
    # One point for each claim: among few, many shares fall on the same one.
    own = quantiles[:, len(shares) - 1 - np.unique(np.ceil(shares[::-1] * count), return_index=True)[1]]
    curve = CurveCheck(np.median(own[1:], axis=0), own[0], own[1:])
    checks["largest_claim"] = _check("Largest claim", quantiles[:, -1], "tail")
    return checks, {"severity_quantiles": curve}


def _event_checks(
    claims: Observed, plan: Specification, draws: xr.Dataset, design: RateDesign, rng: np.random.Generator
) -> dict[str, Check]:
    seen, limits = events_of(claims), Limits.of(claims)
    numbers, sizes = [len(seen.counts)], [seen.counts.max()]
    costs = [] if seen.totals is None else [seen.totals.max()]
    edges = np.union1d(design.edges, np.linspace(0, claims.duration, _CELLS_FOR_PRICES + 1))
    exposure = averaged(design.edges, design.exposure, edges)
    ages, work = (edges[1:] + edges[:-1]) / 2 - claims.duration, 0
    for law, inflation in zip(each_catastrophes(draws), inflation_by_draw(plan, draws), strict=True):
        if law is None:
            continue
        events = simulate_events(law, edges, exposure, 1, rng)
        numbers.append(len(events.claims))
        sizes.append(events.claims.max(initial=0))
        if costs and (work < _MOST_CLAIMS or len(costs) <= _FEWEST_REPLICATES):
            totals = np.zeros(len(events.claims))
            for event, amounts in simulate_event_amounts(
                law, events, claims.threshold, inflation * ages, rng
            ):
                totals += np.bincount(event, limits.pay(amounts, rng)[0], len(totals))
            costs.append(totals.max(initial=0))
            work += events.claims.sum()
    checks = {
        "events": _check("Number of catastrophes", np.array(numbers, float), "event_number"),
        "largest_event": _check("Claims of the largest catastrophe", np.array(sizes, float), "events"),
        "costliest_event": _check(
            "Cost of the costliest catastrophe", np.array(costs) if costs else np.zeros(1), "events"
        ),
    }
    return {key: check for key, check in checks.items() if len(check.replicated)}


def fitted_survival(claims: Claims, plan: Specification, draws: xr.Dataset) -> xr.DataArray:
    """The share of all past claims that each draw expects to reach each amount, over regimes, times and limits."""
    amounts = amounts_of([claims])
    least, most = amounts.values.min(), amounts.values.max()
    limits = Limits.of(claims)
    grid = np.geomspace(least, min(most * min(2, (most / least) ** 0.2), limits.values[-1]), 200)
    ages = np.quantile(amounts.ages, (np.arange(20) + 0.5) / 20)[:, None, None]
    curves = []
    for values, process in zip(each_severity(plan, draws), each_process(draws), strict=True):
        survival = severity_at(plan, values, claims.threshold, ages).sf(grid[:, None])
        survival = survival @ claim_shares(process) if plan.severity_by_regime else survival[..., 0]
        curves.append(np.atleast_2d(survival).mean(axis=0))
    return xr.DataArray(curves * limits.reaching(grid, "left"), {"amount": grid}, ("draw", "amount"))
