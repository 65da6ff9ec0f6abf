"""The one route from draws through the ruin solvers: which draws, in what chunks, and on which workers."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats, is_auto
from mmstats._errors import AccuracyWarning, InputError
from mmstats._parallel.workers import Workers, map_chunks
from mmstats._progress import stage
from mmstats.posterior.draws import (
    AUTO_DRAWS,
    COURSE_AUTO_DRAWS,
    SLOW_AUTO_DRAWS,
    Draws,
    as_draws,
    flat_draws,
)
from mmstats.posterior.shocks import after_shocks, levels_after, shocks_of
from mmstats.posterior.simulation import Way, answer_of, answer_of_book, way_of
from mmstats.processes import MMPP, PhaseType
from mmstats.ruin import certain_ruin
from mmstats.ruin.criteria import Criterion, Duration, check_criterion
from mmstats.ruin.lattice.course import Course
from mmstats.ruin.lattice.solver import solve_course
from mmstats.ruin.probability import as_horizon
from mmstats.ruin.query import Query, Tolerance
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.surplus_process import SurplusProcess, surplus_of
from mmstats.wording.options import flag

# Far below the Monte Carlo error of a band, and affordable thousands of times.
TOLERANCE = Tolerance(relative=1e-3, nodes_for_kinks=96, orders_of_approximation=3, loosest=(2e-2, 1e-5))
CHUNK, SLOW_CHUNK = 40, 5  # draws; the space grid takes many times as long as the classical solvers
_MOST_RESULTS = 50_000_000  # of bands, which hold several tables of that many numbers
NUMBER = "draw_number"  # a plain coordinate: an index would make each selection several times slower
# A variable whose name ends so has uniform numbers by (draw, any), with which each draw simulates a risk of the future.
STRATUM = "future_stratum"

Solver = Callable[[xr.Dataset], tuple[Any, ...]]  # of one draw


class Solved(NamedTuple):
    """Results by draw."""

    probability: Floats  # (draw, capital)
    error: Floats
    loses_money: np.ndarray  # whether the premium fails to cover the long-run cost of claims
    doomed: np.ndarray  # whether ruin is known to be certain without a horizon
    infinite_mean: np.ndarray
    flat_from: Floats  # the capital beyond which more makes no difference
    paid_from: Floats  # the capital beyond which more is paid out at the next decision
    solver: np.ndarray
    phases: np.ndarray  # of the approximation to the claims, or 0
    on_grid: np.ndarray


@dataclass(frozen=True)
class Recipe:
    """What a worker needs to turn draws into probabilities."""

    build_process: Callable[[xr.Dataset], SurplusProcess]
    horizon: Duration | None
    initial: Any
    criterion: Criterion | None = None
    # For classical ruin within a fixed horizon, the claims as they change. None for a draw in which they do not.
    build_course: Callable[[xr.Dataset], Course | Book | None] | None = None
    is_slow: bool = False  # whether even a plain process takes long to build and solve

    def process(self, draw: xr.Dataset) -> SurplusProcess:
        process = self.build_process(draw)
        if not isinstance(process, SurplusProcess):
            raise InputError(
                f"build_process must return a RiskProcess or a HybridProcess, not {process!r:.60}"
            )
        return process

    def first_process(self, draws: xr.Dataset) -> SurplusProcess:
        with naming(draws, 0):
            return self.process(draws.isel(draw=0))

    def start(self, draw: xr.Dataset) -> Any:
        return self.initial(draw) if callable(self.initial) else self.initial

    def way(self, draws: xr.Dataset) -> Way:
        """How the first of the `numbered` draws is answered."""
        with naming(draws, 0):
            draw = draws.isel(draw=0)
            if self.build_course and (course := self.build_course(draw)):
                return Way.SHARED_PATHS if isinstance(course, Book) and course.has_memory else Way.SOLVED
            query = Query(np.zeros(1), np.ones((1, 1)), self.horizon, self.criterion)
            return way_of(surplus_of(self.process(draw)), query)

    def most_draws(self, idata: Any, draws: Draws) -> int | None:
        """The one rule for "auto": many for classical ruin of a plain process, and fewer for all else."""
        if not is_auto(draws):
            return as_draws(draws, AUTO_DRAWS)
        first = numbered(flat_draws(idata, 1))
        if self.build_course:
            return COURSE_AUTO_DRAWS if self.way(first) is Way.SOLVED else SLOW_AUTO_DRAWS
        if self.criterion is not None or isinstance(self.horizon, PhaseType) or self.is_slow:
            return SLOW_AUTO_DRAWS
        surplus = surplus_of(self.first_process(first))
        is_quick = surplus.is_plain() and not (surplus.stages or surplus.has_memory)
        return AUTO_DRAWS if is_quick else SLOW_AUTO_DRAWS

    def chosen(self, idata: Any, draws: Draws, results_per_draw: int = 1) -> xr.Dataset:
        """The draws to solve, `numbered`. Bands whose table would not fit in memory are refused."""
        chosen = flat_draws(idata, self.most_draws(idata, draws))
        if (count := chosen.sizes["draw"]) * results_per_draw > _MOST_RESULTS:
            raise InputError(
                f"{results_per_draw:,} results for each of {count:,} draws are more than the limit of "
                f"{_MOST_RESULTS:,} in all; ask for fewer capitals ({flag('capital')}) or draws ({flag('band_draws')})"
            )
        return numbered(stratified(chosen))

    def solve(self, capital: Floats, draw: xr.Dataset) -> tuple[Any, ...]:
        """One draw's row of `Solved`."""
        if (shocks := shocks_of(draw)) is None:
            return self._solve(capital, draw)
        levels = levels_after(capital, shocks)
        value, error, *rest = self._solve(levels, draw)
        return *after_shocks(levels, value, error, capital, shocks), *rest

    def _solve(self, capital: Floats, draw: xr.Dataset) -> tuple[Any, ...]:
        if self.build_course and (course := self.build_course(draw)):
            if not isinstance(course, Book):
                answer, margin = solve_course(course, capital, TOLERANCE.for_approximation()), course.margin
            elif course.has_memory:  # the margin would take as long again, so it is found for fewer draws
                answer, margin = answer_of_book(course, capital, draw), np.nan
            else:
                answer = solve_course(course.net_course(), capital, TOLERANCE.for_approximation())
                margin = margin_of(course)
            fate = margin <= 0, margin <= 0, margin == -np.inf
            return answer.value.ravel(), answer.error.ravel(), *fate, np.inf, np.inf, answer.solver, 0, False
        surplus = surplus_of(self.process(draw))
        start = surplus.initial_law(self.start(draw))
        answer = answer_of(
            surplus, Query(capital, start[None], self.horizon, self.criterion), TOLERANCE, draw
        )
        if strata := strata_of(draw):  # the long run does not depend on what was simulated
            surplus = surplus_of(self.process(draw.drop_vars(strata)))
        payout = surplus.dividends
        paid_from = payout.barrier if payout and payout.rate is None else np.inf
        return (
            answer.value.ravel(),
            answer.error.ravel(),
            certain_ruin.unprofitable(surplus)[start > 0].all(),
            certain_ruin.doomed(surplus, self.criterion)[start > 0].all(),
            surplus.has_infinite_mean(),
            paid_from if payout and payout.frequency is None else np.inf,
            paid_from,
            answer.solver,
            answer.phases,
            answer.on_grid,
        )


def margin_of(book: Book) -> float:
    """The net premium less the expected net cost, over the horizon and from the long-run law of the regimes."""
    from mmstats.ruin.aggregate.laws import total_mean  # whose kernels other bands need not load

    course = book.course
    occupancy = MMPP(course.generators[-1], np.ones(len(course.start))).stationary
    cost = total_mean(replace(book, course=course._replace(start=occupancy)), "net_cost")
    return float(occupancy @ course.premium - cost / course.horizon)


def checked_recipe(
    build_process: Any, horizon: Duration | None, initial: Any, criterion: Criterion | None
) -> Recipe:
    if not callable(build_process):
        raise InputError(
            f"build_process must be a function from a draw to a RiskProcess, not {build_process!r:.60}"
        )
    check_criterion(criterion)
    return Recipe(build_process, as_horizon(horizon), initial, criterion)


def warn_if_rough(
    capital: Floats, mean: Floats, error: Floats, allowed: Floats, what: str, stacklevel: int
) -> None:
    """The arrays have the capitals along their first axis."""
    worst = np.unravel_index((error / allowed).argmax(), error.shape)
    if error[worst] > allowed[worst]:
        said = f"at capital {capital[worst[0]]:g} the solver's error is about {error[worst]:.1g}"
        warnings.warn(f"{said}, on a {what} of {mean[worst]:.3g}", AccuracyWarning, stacklevel=stacklevel + 1)


def strata_of(draws: xr.Dataset) -> list[str]:
    return [str(name) for name in draws.variables if str(name).endswith(STRATUM)]


def stratified(draws: xr.Dataset) -> xr.Dataset:
    """With those uniform numbers spread evenly over the draws, as a Latin hypercube."""
    for number, name in enumerate(strata_of(draws)):
        count, columns = draws[name].shape
        middles = np.repeat((np.arange(count)[:, None] + 0.5) / count, columns, axis=1)
        draws = draws.assign(
            {name: (draws[name].dims, np.random.default_rng(number).permuted(middles, axis=0))}
        )
    return draws


def numbered(draws: xr.Dataset) -> xr.Dataset:
    return draws.assign_coords({NUMBER: ("draw", np.arange(draws.sizes["draw"]))})


@contextmanager
def naming(draws: xr.Dataset, position: int) -> Iterator[None]:
    """Any error of input names this one of the `numbered` draws."""
    try:
        yield
    except InputError as problem:
        raise InputError(f"in draw {draws[NUMBER].values[position]}, {problem}") from None


def _each_draw(draws: xr.Dataset) -> Iterator[xr.Dataset]:
    """Copies of the first draw with other values, which take half as long as a selection."""
    draws = draws.drop_vars(NUMBER, errors="ignore")
    positions = range(draws.sizes["draw"])
    arrays = {name: draws.variables[name].data for name in draws.data_vars}
    if any("draw" in coordinate.dims for coordinate in draws.coords.values()) or not all(
        isinstance(array, np.ndarray) and draws.variables[name].dims[:1] == ("draw",)
        for name, array in arrays.items()
    ):
        return (draws.isel(draw=i) for i in positions)
    first = draws.isel(draw=0)
    return (first.copy(data={name: array[i, ...] for name, array in arrays.items()}) for i in positions)


def in_turn(solve_one: Solver, draws: xr.Dataset) -> list[np.ndarray]:
    """Each thing that `solve_one` returns, by draw. The `draws` must be `numbered`."""
    rows = []
    for position, draw in enumerate(_each_draw(draws)):
        with naming(draws, position):
            rows.append(solve_one(draw))
    return [np.array(column) for column in zip(*rows, strict=True)]


def over_draws(
    solve_one: Solver,
    draws: xr.Dataset,
    workers: Workers,
    progress: bool,
    chunk: int = SLOW_CHUNK,
    job: str = "Solving for ruin",
) -> Iterator[np.ndarray]:
    """`in_turn`, in chunks on the workers."""
    count = draws.sizes["draw"]
    chunks = [draws.isel(draw=slice(start, start + chunk)) for start in range(0, count, chunk)]
    parts = {}
    with stage(f"{job} in {count:,} draws", progress, count) as advance:
        for position, part in map_chunks(partial(in_turn, solve_one), chunks, workers):
            parts[position] = part
            advance(len(part[0]))
    return map(np.concatenate, zip(*(parts[position] for position in sorted(parts)), strict=True))
