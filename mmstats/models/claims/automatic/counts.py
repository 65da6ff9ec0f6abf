"""The posterior of the automatic model's counts."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._progress import stage
from mmstats.kernels.gibbs import model
from mmstats.kernels.gibbs.sweep import State, Trace, advance
from mmstats.kernels.gibbs.thinning import Thinning
from mmstats.models.claims import specification as dims
from mmstats.models.claims.automatic.beliefs import PLACES, SWITCHES, beliefs_of
from mmstats.models.claims.automatic.delays import offered_delays
from mmstats.models.claims.automatic.months import rows_of
from mmstats.models.claims.intensity import RateDesign
from mmstats.models.claims.reporting import DELAY, DELAY_TERM, TERMS
from mmstats.models.claims.specification import Specification, switch_of
from mmstats.wording import slowness

_ROWS_AT_ONCE = 200_000  # times sweeps: about a tenth of a second, between looks at the clock and at Ctrl-C


class _Walk(NamedTuple):
    rng: np.random.Generator
    rows: model.MonthTable
    state: State
    trace: Trace


class CountChains:
    """The chains of one fit. Each run goes on from where the last one stopped."""

    def __init__(
        self, designs: Sequence[RateDesign], plan: Specification, cores: int, progress: bool
    ) -> None:
        self._designs, self._plan, self._cores, self._progress = designs, plan, cores, progress
        rows, self._beliefs = rows_of(designs), beliefs_of(designs, plan)
        self._delays = offered_delays([each.claims for each in designs], rows.exposure, plan, progress)
        streams = np.random.default_rng([plan.seed, 2]).spawn(plan.chains)
        self._walks = [
            _started(rng, rows, self._beliefs, self._delays.thinning, plan.draws) for rng in streams
        ]
        self.months = len(rows.counts)
        with stage("Loading the sampler (half a minute the first time)", progress):
            self._advance(np.arange(0), 1, self._walks[0])

    def run(self, description: str, tune: int, sweeps: int) -> tuple[xr.Dataset, Floats]:
        """The posterior, and each draw's rate of acceptance. A draw, and a step of tuning, is so many `sweeps`."""
        plan, steps = self._plan, np.arange(-tune, self._plan.draws)
        chunks = np.array_split(
            steps, min(len(steps), 1 + len(steps) * sweeps * self.months // _ROWS_AT_ONCE)
        )
        causes: list[str] = [slowness.many_months(self.months), slowness.many_draws(plan.chains * len(steps))]
        if_slow = partial(slowness.too_slow, causes=causes)
        with (
            stage(description, self._progress, len(steps), if_slow=if_slow) as done,
            ThreadPoolExecutor(self._cores) as threads,
        ):
            for chunk in chunks:
                list(threads.map(partial(self._advance, chunk, sweeps), self._walks))
                done(len(chunk))
        trace = Trace(*map(np.stack, zip(*(walk.trace for walk in self._walks), strict=True)))
        delays = self._delays.chosen(trace.delays) if self._delays.effects.size else None
        return _posterior(trace, self._designs, plan, self._beliefs.years, delays), trace.acceptance

    def _advance(self, steps: np.ndarray, sweeps: int, walk: _Walk) -> None:
        thinning = self._delays.thinning
        advance(walk.rng, walk.rows, self._beliefs, thinning, walk.state, walk.trace, steps, sweeps)


def _started(
    rng: np.random.Generator, rows: model.MonthTable, beliefs: model.Beliefs, thinning: Thinning, draws: int
) -> _Walk:
    """From the prior, so that chains which agree have forgotten where they began."""
    scores, effects = rng.normal(size=len(beliefs.quantiles)), np.full(len(beliefs.shape.firsts), np.nan)
    portfolios = len(thinning.starts) - 1
    delays = np.zeros(portfolios, np.int64)
    if len(thinning.shares):
        delays += rng.integers(len(thinning.shares))
        rows = rows._replace(exposure=thinning.exposure * thinning.shares[delays[0]])
    centre = np.log((rows.counts + 0.5) / (rows.exposure + 0.5 * rows.exposure.sum() / rows.counts.sum()))
    shapes = [(len(scores),), (len(effects),), (portfolios, beliefs.regimes), ()]
    values, kept, leans, acceptance = (np.zeros((draws, *each)) for each in shapes)
    trace = Trace(values, kept, leans, acceptance, np.zeros((draws, portfolios), np.int64))
    return _Walk(rng, rows, State(scores, effects, centre, delays), trace)


def _posterior(
    trace: Trace, designs: Sequence[RateDesign], plan: Specification, years: int, delays: Floats | None
) -> xr.Dataset:
    has = {part: trace.values[..., place] > 0 for part, place in SWITCHES.items()}
    own, shared = np.split(trace.effects, [len(designs) * (years + 1)], axis=-1)
    own = own.reshape(plan.chains, plan.draws, len(designs), years + 1)
    found = _regimes(trace, np.exp(shared[..., 0]), has["regimes"], plan.regimes)
    coords: dict[str, Any] = {dims.PORTFOLIO: list(plan.portfolios or [""])}

    for part, effects in designs[0].by_part(shared[..., 1:]):
        effects = effects * has[part.name][..., None] if part.name in has else effects
        found[part.name] = ([part.dim], effects) if part.dim else ([], effects[..., 0])
        coords |= {part.dim: part.terms()} if part.dim else {}
    of_part = {"year_spread": has["year_effects"], "cluster_dispersion": has["clustering"]}
    for name in (name for name in PLACES if name in plan.priors):
        found[name] = [], trace.values[..., PLACES[name]] * of_part.get(name, 1)
    if plan.year_effects:
        found["year_effect"] = (
            [dims.PORTFOLIO, dims.YEAR],
            own[..., :-1] * has["year_effects"][..., None, None],
        )
        coords[dims.YEAR] = np.arange(-years, 0)
    if plan.portfolios:
        found["rate_offset"] = [dims.PORTFOLIO], own[..., -1]
    if delays is not None:
        found[DELAY], coords[DELAY_TERM] = ([dims.PORTFOLIO, DELAY_TERM], delays), list(TERMS)
    found |= {switch_of(part): ([], has[part].astype(np.int8)) for part in has if part in plan.weighed}

    posterior = xr.Dataset({name: (("chain", "draw", *own), x) for name, (own, x) in found.items()}, coords)
    counted = {dim: np.arange(size) for dim, size in posterior.sizes.items() if dim not in coords}
    posterior = posterior.assign_coords(counted)
    return posterior if plan.portfolios else posterior.squeeze(dims.PORTFOLIO, drop=True)


def _regimes(
    trace: Trace, mean_rate: Floats, are_on: np.ndarray, size: int
) -> dict[str, tuple[list[str], Any]]:
    """A draw without regimes gives them all one rate."""
    weights, log_ratios = np.split(trace.values[..., model.WEIGHTS :], [size], axis=-1)
    occupancy = weights / weights.sum(axis=-1, keepdims=True)
    log_ratios = log_ratios * are_on[..., None]
    relative = np.exp(np.concatenate([0 * weights[..., :1], log_ratios.cumsum(axis=-1)], axis=-1))
    rates = relative * (mean_rate / (occupancy * relative).sum(axis=-1))[..., None]
    generator = trace.values[..., model.SWITCHING, None, None] * (occupancy[..., None, :] - np.eye(size))
    found: dict[str, tuple[list[str], Any]] = {
        "mean_rate": ([], mean_rate),
        "rates": ([dims.REGIME], rates),
        "generator": ([dims.REGIME, dims.TO_REGIME], generator),
        "final_regime": ([dims.PORTFOLIO, dims.REGIME], (occupancy[..., None, :] + trace.leans).clip(0, 1)),
    }
    if size > 1:
        found["central_rate"] = [], np.exp(np.log(rates).mean(axis=-1))
        found["occupancy"] = [dims.REGIME], occupancy
        found["log_ratio"] = [dims.STEP], log_ratios
    return found
