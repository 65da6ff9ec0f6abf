"""Each draw's ruin curve, solved at more capitals whenever a question needs them."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import CubicSpline, PchipInterpolator

from mmstats._checks import Floats
from mmstats._errors import AccuracyWarning
from mmstats._intervals import band, shares
from mmstats._parallel.workers import Workers
from mmstats.posterior.draws import standard_error
from mmstats.posterior.per_draw import CHUNK, SLOW_CHUNK, Recipe, Solved, in_turn, over_draws
from mmstats.ruin.invested.solver import suits_elements
from mmstats.ruin.lattice.solver import METHOD as LATTICES
from mmstats.ruin.surplus.risk import RiskSurplus
from mmstats.ruin.surplus_process import surplus_of

USUAL_TARGET = 0.005
_PILOT_DRAWS, _SLOW_PILOT_DRAWS = 32, 6
_FARTHEST = 1e13  # in the pilot's unit; a target that needs more capital is out of reach
_TINY = 1e-300
_FEWEST_FOR_AN_ERROR = 100  # draws

Statistic = Callable[[Floats], Floats]  # from (draw, capital) to (capital,)


def _posterior_mean(probability: Floats) -> Floats:
    return probability.mean(axis=0)


class CapitalSpread(NamedTuple):
    """How uncertain a required capital is. Made by `RuinBands.capital_spread`.

    Attributes
    ----------
    median, lower, upper : float
        The median and the credible interval of the capital that each draw would need
        if its parameters were the true ones.
    monte_carlo_error : float
        The standard error of `RuinBands.required_capital` that comes from having finitely
        many draws. NaN if there are too few to tell, or the capital is 0 or infinite.
    """

    median: float
    lower: float
    upper: float
    monte_carlo_error: float


class Curves:
    """A table of probabilities by draw and capital. Its `capital` is sorted and starts at 0."""

    is_simulated = False

    def __init__(
        self, recipe: Recipe, draws: xr.Dataset, capital: Floats | None, workers: Workers, progress: bool
    ) -> None:
        """The `draws` must be `numbered`."""
        self.recipe = recipe
        self.draws = draws
        self.workers = workers
        self.progress = progress
        first = surplus_of(recipe.first_process(draws))
        self.invested = bool(first.returns)
        # C is found for one generator only, and would miss any that hold before it.
        self.has_tail = isinstance(first, RiskSurplus) and self.invested and suits_elements(first)
        self.has_tail &= not (first.stages or self.is_simulated)
        self.pays_dividends = first.dividends is not None
        self._is_slow = self.invested or self.is_simulated
        self._is_slow = self._is_slow or self._sample(np.zeros(1), draws.isel(draw=[0])).on_grid[0]
        self._unit, self.scale = self._pilot()
        self.asked = _round_steps(1.5 * self.scale) if capital is None else capital
        self.capital = np.unique(np.concatenate([[0.0], self.asked, self._spare_capitals()]))
        solved = self._solve(self.capital)
        self.probability = solved.probability
        self.error = self._mean_error(solved.error)
        self.loses_money = solved.loses_money
        self.infinite_mean = solved.infinite_mean
        self.doomed = solved.doomed
        self._flat_from = float(solved.flat_from.max())
        self._paid_from = float(solved.paid_from.max())
        self.approximated = solved.phases.any()
        self.methods = list(dict.fromkeys(solved.solver.tolist()))
        self.on_lattices = LATTICES in self.methods
        if capital is None and recipe.horizon is not None:
            self._frame_the_target()
        columns = np.searchsorted(self.capital, self.asked)
        self.at_asked = xr.DataArray(
            self.probability[:, columns],
            coords={"capital": self.asked, "error": ("capital", self.error[columns])},
            dims=("draw", "capital"),
            name="ruin_probability",
        )

    @property
    def is_quick(self) -> bool:
        """Whether solving a few draws again takes no time to speak of."""
        return not self._is_slow

    def _mean_error(self, errors: Floats) -> Floats:
        return errors.mean(axis=0)

    def _spare_capitals(self) -> Floats:
        """A new pass over the draws costs as much as thirty more capitals in the first."""
        spare = self.scale * 2.0 ** np.array([-7, -5, -4, -3, -2, -1.4, -1, -0.6, -0.3, 0, 0.3, 0.6, 1, 1.5])
        if (
            self.recipe.build_course
        ):  # there a pass costs as much as hundreds, and the capitals of the draws vary more
            spare = self.scale * 2.0 ** np.append([-7, -6, -5], np.arange(-4, 1.6, 0.2))
        if self.invested and self.recipe.horizon is None:  # ξ, and so the capital, varies widely by draw
            spare = np.append(spare, self.scale * 2.0 ** np.cumsum(np.linspace(0.6, 2.6, 12)) * 2**1.5)
        return spare[np.abs(self.asked / spare[:, None] - 1).min(axis=1) > 0.08]

    def _frame_the_target(self) -> None:
        """Where a few heavy-tailed draws decide the usual capital, the pilot's steps may be far from it."""
        means = _posterior_mean(self.probability)
        early, last = np.interp([self.asked[-1] / 5, self.asked[-1]], self.capital, means)
        if last <= USUAL_TARGET < early:
            return
        with warnings.catch_warnings():  # it is for whoever asks for that capital to be told
            warnings.simplefilter("ignore", AccuracyWarning)
            required = self._crossing(_posterior_mean, USUAL_TARGET, 0.2)
        if 0 < required < np.inf:
            self.asked = _round_steps(1.3 * required)
            self._add(self.asked)

    def _solve(self, capital: Floats) -> Solved:
        work = partial(self.recipe.solve, capital)
        chunk = SLOW_CHUNK if self._is_slow else CHUNK
        return Solved(*over_draws(work, self.draws, self.workers, self.progress, chunk))

    def _sample(self, capital: Floats, few: xr.Dataset) -> Solved:
        return Solved(*in_turn(partial(self.recipe.solve, capital), few))

    def _pilot(self) -> tuple[float, float]:
        """From a few draws, a unit on the scale of the claims, and about the capital that the usual target needs."""
        count = _SLOW_PILOT_DRAWS if self._is_slow else _PILOT_DRAWS
        few = self.draws.isel(draw=slice(None, None, -(-self.draws.sizes["draw"] // count)))
        unit = surplus_of(self.recipe.first_process(few)).large_claim() / 16
        for first in range(0, 40, 10):
            capital = unit * 2.0 ** np.arange(first - 1, first + 10)
            solved = self._sample(capital, few)
            hopeful = ~solved.doomed | (self.recipe.horizon is not None)
            if not hopeful.any():
                return unit, 100 * unit
            # One draw whose ξ is near zero would put the scale of a mean beyond all use.
            # So would one that barely profits, and beside doomed draws the mean meets no target anyway.
            skewed = self.recipe.horizon is None and (self.invested or not hopeful.all())
            typical = np.median if skewed else np.mean
            mean = np.log(typical(solved.probability[hopeful], axis=0) + _TINY)
            if mean[-1] < np.log(USUAL_TARGET):
                break
            if capital[-1] >= solved.flat_from.max():
                return unit, max(float(solved.flat_from.max()) / 1.5, unit)
            if _stalled(capital, np.exp(mean), float(solved.paid_from.max()), USUAL_TARGET):
                return unit, max(2 * float(solved.paid_from.max()), 100 * unit)
        else:
            if self.invested:
                return unit, 1e4 * unit
        log_scale = np.interp(-np.log(USUAL_TARGET), np.maximum.accumulate(-mean), np.log(capital))
        return unit, float(np.exp(log_scale))

    def _add(self, capital: Floats) -> None:
        if not len(capital := np.setdiff1d(capital, self.capital)):
            return
        solved = self._solve(capital)
        order = np.argsort(np.append(self.capital, capital))
        self.capital = np.append(self.capital, capital)[order]
        self.probability = np.hstack([self.probability, solved.probability])[:, order]
        self.error = np.append(self.error, self._mean_error(solved.error))[order]

    def _axis(self, capital: Any) -> Any:
        """Against this, log probability is nearly straight for light and heavy tails alike."""
        return np.log1p(capital / self._unit)

    def table(self, level: float) -> pd.DataFrame:
        """The band at the capitals that were asked for."""
        return pd.DataFrame({"capital": self.asked, **band(self.at_asked.values, level)})

    def smooth(self, level: float, capital: Floats) -> pd.DataFrame:
        """The band between the solved capitals, for drawing."""
        columns = {"capital": capital}
        for name, values in band(self.probability, level).items():
            logs = np.log(values + _TINY)
            columns[name] = np.exp(PchipInterpolator(self._axis(self.capital), logs)(self._axis(capital)))
        return pd.DataFrame(columns)

    def required(self, target: float) -> float:
        return self._crossing(_posterior_mean, target, 1e-3)

    def spread(self, target: float, level: float) -> CapitalSpread:
        required = self.required(target)
        # Each curve falls, so a quantile of the capitals is where that quantile of the curves meets the target.
        quantiles = [partial(np.quantile, q=share, axis=0) for share in shares(level).values()]
        median, lower, upper = (self._crossing(quantile, target, 5e-3) for quantile in quantiles)
        return CapitalSpread(median, lower, upper, self._monte_carlo_error(required))

    def _monte_carlo_error(self, capital: float) -> float:
        """From that of the mean curve, and its slope."""
        if not 0 < capital < np.inf or len(self.probability) < _FEWEST_FOR_AN_ERROR:
            return np.nan
        above = np.searchsorted(self.capital, capital).clip(1, len(self.capital) - 1)
        pair = self.probability[:, above - 1 : above + 1]
        slope = -np.diff(pair.mean(axis=0))[0] / (self.capital[above] - self.capital[above - 1])
        return float(standard_error(pair) / slope)

    def _crossing(self, statistic: Statistic, target: float, rtol: float) -> float:
        """The least capital at which the statistic is at most `target`, to about `rtol`."""
        if self.recipe.horizon is None and statistic(self.doomed[:, None].astype(float))[0] >= target:
            return np.inf
        for _ in range(20):
            values = statistic(self.probability)
            if values[0] <= target:
                return 0.0
            if values.min() <= target:
                return self._refined_crossing(statistic, target, rtol)
            farthest = min(_FARTHEST * self._unit, self._flat_from)
            if self.capital[-1] >= farthest or _stalled(self.capital, values, self._paid_from, target):
                break
            self._add(self.capital[-1] * 2.0 ** np.cumsum(np.linspace(0.5, 2.5, 12)))
        return np.inf

    def _refined_crossing(self, statistic: Statistic, target: float, rtol: float) -> float:
        """Which lies among the capitals that are solved."""
        rtol, rough = (max(rtol, 5e-3), 0.05) if self.approximated or self.on_lattices else (rtol, 0.01)
        for _ in range(20):
            values = statistic(self.probability)
            above = int(np.argmax(values <= target))
            low, high = self.capital[above - 1 : above + 1]
            found, doubt = self._interpolate(np.log((values + _TINY) / target), above)
            if min(doubt, high - low) <= rtol * found:
                break
            self._add(np.linspace(low, high, 9)[1:-1])
        error = self.error[above - 1 : above + 1].min()
        if self.on_lattices:  # that error goes with the probability, and the mean may be far above a quantile
            error *= target / max(_posterior_mean(self.probability)[above - 1], target)
        if error > rough * target:
            message = f"this capital is rough: {target:g} is near the solver's error, {self.error[above]:.1g}"
            warnings.warn(message, AccuracyWarning, stacklevel=5)
        return found

    def _interpolate(self, gap: Floats, above: int) -> tuple[float, float]:
        """Where `gap` falls through zero before capital[above], and how far two interpolants differ on it."""
        near = slice(max(above - 3, 0), above + 3)
        low, high = self._axis(self.capital[above - 1 : above + 1])
        x, fine = self._axis(self.capital[near]), np.linspace(low, high, 400)
        first, second = (
            self._unit * np.expm1(np.interp(0, np.maximum.accumulate(-kind(x, gap[near])(fine)), fine))
            for kind in (CubicSpline, PchipInterpolator)
        )
        return float(first), float(abs(first - second))


def _stalled(capital: Floats, values: Floats, paid_from: float, target: float) -> bool:
    """Whether a curve has levelled off above the target, because capital beyond `paid_from` is soon paid out."""
    fall = np.interp(capital[-1] / 2, capital, values) - values[-1]
    return bool(capital[-1] >= 4 * paid_from and values[-1] < 0.5 and values[-1] - 10 * fall > target)


def _round_steps(top: float) -> Floats:
    """From 0 to at least `top` in 8 to 20 steps of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(top / 20))
    step = next(factor * power for factor in (1, 2, 5, 10) if 20 * factor * power >= top)
    return np.array([float(f"{k * step:.12g}") for k in range(int(np.ceil(top / step)) + 1)])
