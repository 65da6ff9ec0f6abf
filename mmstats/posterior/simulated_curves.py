"""Ruin curves from simulation. The draws' errors are independent, so the mean curve's is far below each one's."""

from functools import partial

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._parallel.workers import Workers
from mmstats.posterior.curves import USUAL_TARGET, Curves, Statistic
from mmstats.posterior.few_draws import first_crossings
from mmstats.posterior.per_draw import Recipe, Solved, margin_of, over_draws
from mmstats.posterior.simulation import PATHS, Way, steps_of, with_paths
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.surplus_process import surplus_of

AIM, ENOUGH = 0.008, 0.01  # the standard error of the mean probability at the target, as a share of it
# Where all capitals share the paths: those of a draw at first, and the most of all draws together.
_FIRST_PATHS, _MOST_PATHS = 1500, 8_000_000
_DRAWS_FOR_MARGINS = 100
# Where each capital has its own: the steps of all paths for the table, and for a required capital.
_STEPS_FOR_TABLE, _STEPS_FOR_TARGET = 3e8, 6e8
_FEWEST_PATHS, _MOST_FOR_A_CAPITAL, _USUAL_CAPITALS = 100, 100_000, 20


def curves_of(
    recipe: Recipe, draws: xr.Dataset, capital: Floats | None, workers: Workers, progress: bool
) -> Curves:
    kinds = {Way.SOLVED: Curves, Way.SHARED_PATHS: SharedPathCurves, Way.OWN_PATHS: OwnPathCurves}
    return kinds[recipe.way(draws)](recipe, draws, capital, workers, progress)


def paths_for_table(steps: float, draws: int, capitals: int) -> int:
    """For each draw and capital, where a path takes so many steps."""
    paths = min(_STEPS_FOR_TABLE / (steps * capitals), _MOST_FOR_A_CAPITAL) / draws
    return int(max(paths, _FEWEST_PATHS))


def error_of_mean(errors: Floats) -> Floats:
    """Over the draws, which lie along the first axis."""
    return np.sqrt(np.square(errors).sum(axis=0)) / len(errors)


class SimulatedCurves(Curves):
    """Capitals are read between those that were simulated, since more of them would only trace the noise."""

    is_simulated = True

    def _mean_error(self, errors: Floats) -> Floats:
        return error_of_mean(errors)

    def _refined_crossing(self, statistic: Statistic, target: float, rtol: float) -> float:
        return float(first_crossings(statistic(self.probability)[None], self.capital, target)[0])

    def target_error(self) -> float:
        """The standard error of the mean probability at the usual target's capital, as a share of that target."""
        return self.table_error()

    def table_error(self) -> float:
        """The same, in the table."""
        means = self.probability.mean(axis=0)
        seen = (means > 0) & (means < 1)
        if not seen.any():
            return 0.0
        at = np.flatnonzero(seen)[np.abs(np.log(means[seen] / USUAL_TARGET)).argmin()]
        return float(self.error[at] / np.sqrt(means[at] * USUAL_TARGET))


class SharedPathCurves(SimulatedCurves):
    """More capitals cost nothing. If the error at the usual target is too large, the noisiest draws get more paths."""

    def __init__(
        self, recipe: Recipe, draws: xr.Dataset, capital: Floats | None, workers: Workers, progress: bool
    ) -> None:
        self._is_settled = False
        paths = max(_FIRST_PATHS, 25 * _FIRST_PATHS // draws.sizes["draw"])
        super().__init__(recipe, with_paths(draws, paths), capital, workers, progress)
        if recipe.build_course:
            few = draws.isel(draw=slice(None, None, -(-draws.sizes["draw"] // _DRAWS_FOR_MARGINS)))
            (margins,) = over_draws(partial(_margin, recipe), few, workers, False)
            self.loses_money, self.doomed, self.infinite_mean = margins <= 0, margins <= 0, margins == -np.inf

    def _spare_capitals(self) -> Floats:
        spare = self.scale * 2.0 ** np.append(np.arange(-10, -4, 0.5), np.arange(-4, 6, 0.125))
        return spare[np.abs(self.asked / spare[:, None] - 1).min(axis=1) > 0.02]

    def _solve(self, capital: Floats) -> Solved:
        solved = super()._solve(capital)
        if self._is_settled:
            return solved
        self._is_settled, means = True, solved.probability.mean(axis=0)
        at, count = np.abs(np.log((means + 1e-300) / USUAL_TARGET)).argmin(), len(solved.error)
        allowed = AIM * np.sqrt(max(means[at], USUAL_TARGET / 2) * USUAL_TARGET)
        if error_of_mean(solved.error[:, at]) <= allowed:
            return solved
        paths = self.draws[PATHS].values
        spreads = solved.error[:, at] * np.sqrt(paths)  # of one path
        wanted = spreads * min(spreads.sum() / (count * allowed) ** 2, _MOST_PATHS / spreads.sum())
        again = np.flatnonzero(wanted > 1.2 * paths)
        if not len(again):
            return solved
        more = wanted[again].astype(np.int64) - paths[again]
        draws, work = (
            with_paths(self.draws.isel(draw=again), more, count),
            partial(self.recipe.solve, capital),
        )
        added = Solved(*over_draws(work, draws, self.workers, self.progress))
        share = (more / (more + paths[again]))[:, None]
        solved.probability[again] += share * (added.probability - solved.probability[again])
        solved.error[again] = np.hypot((1 - share) * solved.error[again], share * added.error)
        self.draws = with_paths(self.draws, paths + np.bincount(again, more, count).astype(np.int64))
        return solved

    def target_error(self) -> float:
        from mmstats.ruin.reinsured.paths import POOLING_ERROR

        return float(np.hypot(self.table_error(), POOLING_ERROR))


def _margin(recipe: Recipe, draw: xr.Dataset) -> tuple[float]:
    book = recipe.build_course and recipe.build_course(draw)
    assert isinstance(book, Book)
    return (margin_of(book),)


class OwnPathCurves(SimulatedCurves):
    """The table is rough. A required capital is read from it, and then corrected with many paths at that capital."""

    def __init__(
        self, recipe: Recipe, draws: xr.Dataset, capital: Floats | None, workers: Workers, progress: bool
    ) -> None:
        self._steps = steps_of(surplus_of(recipe.first_process(draws)), recipe.horizon)
        self._required: dict[float, float] = {}
        capitals = _USUAL_CAPITALS if capital is None else len(capital) + 5
        paths = paths_for_table(self._steps, draws.sizes["draw"], capitals)
        super().__init__(recipe, with_paths(draws, paths), capital, workers, progress)

    def _spare_capitals(self) -> Floats:
        spare = self.scale * 2.0 ** np.array([-4, -2, -0.7, 0, 0.7, 1.5])
        return spare[np.abs(self.asked / spare[:, None] - 1).min(axis=1) > 0.25]

    def _paths_for(self, target: float) -> int:
        """Of all draws together."""
        return int(min((1 - target) / target / (0.95 * ENOUGH) ** 2, _STEPS_FOR_TARGET / self._steps))

    def target_error(self) -> float:
        return float(np.sqrt((1 - USUAL_TARGET) / USUAL_TARGET / self._paths_for(USUAL_TARGET)))

    def required(self, target: float) -> float:
        if target not in self._required:
            self._required[target] = self._corrected(super().required(target), target)
        return self._required[target]

    def _corrected(self, rough: float, target: float) -> float:
        """The table gives the slope."""
        count, means = len(self.probability), self.probability.mean(axis=0)
        paths = self._paths_for(target) // count
        if not 0 < rough < np.inf or paths <= self.draws[PATHS].values[0]:
            return rough
        work = partial(self.recipe.solve, np.array([rough]))
        solved = Solved(*over_draws(work, with_paths(self.draws, paths, count), self.workers, self.progress))
        excess = np.clip(solved.probability.mean() / target, 0.25, 4)
        low, high = (
            first_crossings(means[None], self.capital, target * times)[0] for times in (1.5, 1 / 1.5)
        )
        return float(max(rough + (min(high, 2 * rough) - low) * np.log(excess) / np.log(1.5**2), 0))
