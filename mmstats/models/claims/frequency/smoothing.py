"""Which regime held when, given the claims, and how well each observation was foreseen."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.data import Observed
from mmstats.kernels.likelihood.events import event_likelihood
from mmstats.kernels.likelihood.hidden_states import filter_chain, trace_back
from mmstats.models.claims.automatic.held_regimes import HeldRegimes
from mmstats.models.claims.automatic.months import month_edges
from mmstats.models.claims.draws import claim_shares, each_process, each_severity, inflation_by_draw
from mmstats.models.claims.frequency.steps import Arrivals, Likelihood, steps_of
from mmstats.models.claims.frequency.switching import factor_values, generators_by_draw
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.occurrences.events import has_events, log_timing, ordinary_claims
from mmstats.models.claims.occurrences.posterior import event_log_likelihood, observed_time
from mmstats.models.claims.severity.likelihood import amounts_of, log_densities
from mmstats.models.claims.specification import Specification

AUTO_DRAWS = 500  # over which the laws of the regimes are averaged
_GRID = 400
_LEAST_LOG = -1e4  # for a transition whose probability underflowed in one draw


class Pass(NamedTuple):
    """One draw's pass over the steps."""

    process: Arrivals
    levels: Floats  # by cell
    marks: Floats | None
    loglik: float  # without the amounts, unless they depend on the regime
    smoothed: Floats  # at time 0 and after each step
    logs: Floats  # of each step's matrix, if they were asked for
    dispersion: float = 0.0  # of clusters

    def filtered(self) -> tuple[Floats, Floats]:
        """The log law of the regime given the past, and the log probability of each step given it."""
        with np.errstate(divide="ignore"):
            return filter_chain(np.log(self.process.initial), self.logs, False)


class Smoother:
    """Runs the likelihood of one portfolio's ordinary claims for draws of its posterior."""

    def __init__(
        self, claims: Observed, plan: Specification, *, grid: bool = False, with_logs: bool = False
    ) -> None:
        """With `grid`, long gaps are cut, so that a curve through the steps is smooth."""
        claims = ordinary_claims(claims, plan)
        self.claims, self.plan, self.design = claims, plan, rate_design(claims, plan)
        cuts = _grid(claims) if grid else np.empty(0)
        self.steps = steps_of(
            claims, self.design.edges, np.append(cuts, month_edges(claims) if plan.automatic else [])
        )
        self._held = HeldRegimes(claims, self.steps) if plan.automatic else None
        self._likelihood = Likelihood([self.steps], [len(self.design.exposure)], plan, with_logs)
        if plan.severity is not None:
            self.amounts = amounts_of([claims])

    def passes(self, draws: xr.Dataset) -> Iterator[Pass]:
        severities = each_severity(self.plan, draws) if self.plan.severity_by_regime else []
        amounts = self.amounts.take(self._likelihood.claim_order) if severities else None
        factors = factor_values(self.claims, self.plan, self.design.edges)
        switching = generators_by_draw(self.plan, draws, factors)
        dispersions = (
            draws["cluster_dispersion"].values if self.plan.clustering else np.zeros(draws.sizes["draw"])
        )
        rows = zip(each_process(draws), self.design.each_past(draws), switching, dispersions, strict=True)
        for number, (process, levels, generators, dispersion) in enumerate(rows):
            marks = None if amounts is None else log_densities(self.plan, severities[number], amounts)
            yield self._run(process, levels, marks, dispersion, generators)

    def _run(
        self,
        process: Arrivals,
        levels: Floats,
        marks: Floats | None,
        dispersion: float,
        switching: Floats | None = None,
    ) -> Pass:
        if self._held is not None:
            return Pass(
                process, levels, None, *self._held.run(self.steps, process, levels, dispersion), dispersion
            )
        kernel = self._likelihood.kernel
        varying = levels if self.design.varies else None
        arguments = self._likelihood.arguments(process, varying, marks, switching)
        value, *rest = kernel(*(np.asarray(argument, order="C") for argument in arguments))
        if not np.isfinite(value):
            raise InputError(f"a draw of the posterior gives the claims a log-likelihood of {value}")
        smoothed, logs = (rest[-1], np.empty(0)) if kernel is event_likelihood else rest[-2:]
        return Pass(process, levels, marks, float(value), smoothed, logs)

    def without_claims(self) -> "Smoother":
        """The same steps, had no claim come in any of them."""
        silent, steps = copy.copy(self), self.steps
        silent.plan = replace(self.plan, severity_by_regime=())
        silent.steps = steps._replace(counts=0 * steps.counts, arrives=np.zeros_like(steps.arrives))
        silent._likelihood = Likelihood([silent.steps], [len(self.design.exposure)], silent.plan, True)
        return silent

    def without_regimes(self, run: Pass) -> float:
        """The log-likelihood of the best Poisson process at that draw's levels, with its amounts independent."""
        rate = np.array([max(len(self.claims), 1e-300) / (run.levels @ np.diff(self.design.edges))])
        poisson = Arrivals(np.ones(1), np.zeros((1, 1)), rate, -rate[None], rate[None])
        marks = run.marks
        if marks is not None:
            marks = special.logsumexp(marks, b=claim_shares(run.process), axis=1, keepdims=True)
        return self._run(poisson, run.levels, marks, run.dispersion).loglik

    def on_calendar(self, values: Floats, dims: tuple[str, ...], name: str) -> xr.DataArray:
        """From values at time 0 and after each step, along the axis "time"."""
        times = self.claims.calendar(np.append(0.0, self.steps.ends))
        last = np.append(times[1:] > times[:-1], True)  # of equal times, the one after the claim
        coords: dict[str, Any] = {"time": times[last]}
        if "regime" in dims:
            coords["regime"] = np.arange(self.plan.regimes)
        return xr.DataArray(values.compress(last, dims.index("time")), coords, dims, name)


def _grid(claims: Observed) -> Floats:
    grid = np.linspace(0, claims.duration, _GRID + 1)[1:-1]
    if (periods := claims.periods()) is None:
        return grid
    inside = np.searchsorted(np.cumsum(periods[1]), grid).clip(max=len(periods[1]) - 1)
    return grid[periods[1][inside] > claims.duration / _GRID]


def final_laws(claims: Observed, plan: Specification, draws: xr.Dataset) -> Floats:
    """Each draw's law of the regime at the end of the window, given all claims."""
    if plan.regimes == 1:
        return np.ones((draws.sizes["draw"], 1))
    return np.array([run.smoothed[-1].copy() for run in Smoother(claims, plan).passes(draws)])


def mean_laws(claims: Observed, plan: Specification, draws: xr.Dataset, filtered: bool = False) -> xr.Dataset:
    """The posterior means of the regime's law and of the claim rate, along the data's own time axis."""
    smoother = Smoother(claims, plan, grid=True, with_logs=filtered)
    cells = np.pad(smoother.steps.cells, 1, mode="edge")
    probability, rate = np.zeros((len(cells) - 1, plan.regimes)), np.zeros(len(cells) - 1)
    for run in smoother.passes(draws):
        laws = np.exp(run.filtered()[0]) if filtered else run.smoothed
        probability += laws
        level = (run.levels[cells[:-1]] + run.levels[cells[1:]]) / 2  # on either side of each time
        # The regime of a MAP changes with its claims, and so is unusual just when they are seen.
        rate += (laws if plan.is_mmpp else run.process.initial) @ run.process.rates * level
    shares = smoother.on_calendar(probability, ("time", "regime"), "probability")
    rates = smoother.on_calendar(rate, ("time",), "rate")
    return xr.Dataset({"probability": shares, "rate": rates}) / draws.sizes["draw"]


def likeliest_path(claims: Observed, plan: Specification, draws: xr.Dataset) -> xr.DataArray:
    """The path whose log probability has the greatest posterior mean."""
    smoother = Smoother(claims, plan, grid=True, with_logs=True)
    start = np.zeros(plan.regimes)
    logs = np.zeros((len(smoother.steps.ends), plan.regimes, plan.regimes))
    for run in smoother.passes(draws):
        start += np.log(run.process.initial.clip(min=1e-300))
        logs += np.maximum(run.logs - run.logs.max(axis=(1, 2), keepdims=True), _LEAST_LOG)
    laws = filter_chain(start, logs, True)[0]
    return smoother.on_calendar(trace_back(laws, logs, np.zeros(laws.shape)), ("time",), "regime")


def drawn_paths(
    claims: Observed, plan: Specification, draws: xr.Dataset, rng: np.random.Generator
) -> xr.DataArray:
    """One path for each draw."""
    smoother, paths = Smoother(claims, plan, grid=True, with_logs=True), []
    for run in smoother.passes(draws):
        laws = run.filtered()[0]
        paths.append(trace_back(laws, run.logs, rng.gumbel(size=laws.shape)).astype(np.int8))
    return smoother.on_calendar(np.array(paths), ("path", "time"), "regime")


def pointwise(
    claims: Observed, plan: Specification, draws: xr.Dataset, most: int | None = None
) -> xr.DataArray:
    """The log density of each observation given all earlier ones, in at most `most` blocks of them."""
    smoother = Smoother(claims, plan, with_logs=True)
    steps = smoother.steps
    observation, closing = np.cumsum(steps.closes) - steps.closes, steps.ends[steps.closes]
    with_events = plan.catastrophes and has_events(claims)
    if with_events:  # the observations are those of all claims, as in any other model of them
        whole = steps_of(claims, np.array([0, claims.duration]))
        closing = whole.ends[whole.closes]
        observation = _first_from(closing, steps.ends)
    count = len(closing)
    blocks = np.arange(count) * min(most or count, count) // count
    block = blocks[observation]
    of_claim = np.repeat(block, (steps.counts + steps.arrives).astype(int)) if plan.severity else block
    apart = each_severity(plan, draws) if plan.severity and not plan.severity_by_regime else []
    rows = np.empty((draws.sizes["draw"], block[-1] + 1))
    for number, run in enumerate(smoother.passes(draws)):
        rows[number] = np.bincount(block, run.filtered()[1], rows.shape[1])
        if apart:
            logs = log_densities(plan, apart[number], smoother.amounts)
            rows[number] += np.bincount(of_claim, logs, rows.shape[1])
    ends = closing[np.append(np.diff(blocks) > 0, True)]
    if with_events:
        times, logs, rates = event_log_likelihood(claims, draws, float(inflation_by_draw(plan, draws).mean()))
        np.add.at(rows.T, _first_from(ends, times), (logs + log_timing(claims)).T)
        rows -= np.outer(rates, observed_time(claims) * np.diff(ends, prepend=0) / ends[-1])
    coords = {"time": ("observation", claims.calendar(ends))}
    return xr.DataArray(rows, coords, ("draw", "observation"), "log_likelihood")


def _first_from(ends: Floats, times: Floats) -> np.ndarray:
    """The place of the first of `ends` that is not before each time."""
    return np.searchsorted(ends, times - 1e-11 * ends[-1]).clip(max=len(ends) - 1)
