"""Bands on the ruin of several fitted lines of business together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import as_choice
from mmstats._errors import InputError
from mmstats._intervals import LEVEL
from mmstats._parallel.workers import as_workers
from mmstats.copulae.coupling import DIRECTIONS
from mmstats.copulae.families import as_share
from mmstats.copulae.lines import sum_of_lines
from mmstats.data import Claims, Observed
from mmstats.fits.base import record_of
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.posterior import RuinBands
from mmstats.posterior.bands import bands_from
from mmstats.posterior.draws import Draws, flat_draws
from mmstats.posterior.per_draw import checked_recipe
from mmstats.posterior.summary import Setting
from mmstats.projection.courses import CourseBuilder, sum_of_courses
from mmstats.projection.future_years import with_strata
from mmstats.projection.insurer import Insurer, values_of
from mmstats.projection.ruin_setup import Setup, can_follow, has_course, starting_law
from mmstats.projection.terms import Terms
from mmstats.ruin import RiskProcess
from mmstats.ruin.criteria import Criterion, Duration
from mmstats.ruin.lattice.course import Course
from mmstats.ruin.probability import as_horizon
from mmstats.wording import fit_cautions
from mmstats.wording.assumptions import years_of_lines_simulated

_SCENARIO = ("exposure", "covariates", "factor")
_OWN_TERMS = ("premium", "loading", "retention", "largest_loss", "initial", *_SCENARIO)
_WEEK, _LEAST_CORRELATION, _LEAST_SCORE = 7, 0.2, 6.0


@dataclass(frozen=True)
class _LinesTogether:
    """Builds each draw's process. A line's variables are named after its number."""

    insurers: tuple[Insurer, ...]
    options: dict[str, Any]

    def __call__(self, draw: xr.Dataset) -> RiskProcess:
        lines = (
            insurer(xr.Dataset(_of_line(number, draw.variables)))
            for number, insurer in enumerate(self.insurers)
        )
        return sum_of_lines(*lines, **self.options)


@dataclass(frozen=True)
class _CoursesTogether:
    """Builds each draw's course. The line whose years matter most leaves them to chance; the others simulate theirs."""

    builders: tuple[CourseBuilder, ...]
    strength: float
    direction: str

    def __call__(self, draw: xr.Dataset) -> Course | None:
        values = values_of(draw)
        lines = [(builder, _of_line(number, values)) for number, builder in enumerate(self.builders)]
        if not any(builder.is_needed(own) for builder, own in lines):
            return None
        leader = np.argmax([builder.swing(own) for builder, own in lines])
        courses = [
            builder.course(own, draws_years=number != leader) for number, (builder, own) in enumerate(lines)
        ]
        return sum_of_courses(courses, self.strength, self.direction)


def _of_line(number: int, variables: Mapping[Any, Any]) -> dict[str, Any]:
    prefix = f"{number}/"
    return {name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)}


def ruin_of_lines(
    lines: Mapping[str, ClaimsFit],
    capital: ArrayLike | None = None,
    *,
    strength: float = 0.0,
    direction: str = "both",
    terms: Mapping[str, Mapping[str, Any]] | None = None,
    loading: float | None = None,
    horizon: Duration | None = 1.0,
    criterion: Criterion | None = None,
    level: float = LEVEL,
    draws: Draws = "auto",
    cores: int | None = None,
    executor: Any = None,
    progress: bool = True,
    **options: Any,
) -> RuinBands:
    """Credible bands on the ruin of several lines that share their capital.

    Their regimes are joined by the copula `mmstats.copulae.common_jump`, which leaves each
    line's own law as it was fitted. The lines' posteriors are taken to be independent.

    Parameters
    ----------
    lines : mapping of str to ClaimsFit
        Two or more fits with MMPP arrivals, in one unit of money.
    strength, direction
        As in `common_jump`: at 0 the regimes are independent, and at 1 they switch
        together as often as their own rates allow.
    terms : mapping of str to mapping, optional
        By line, any of premium, loading, retention, largest_loss, initial, exposure,
        covariates and factor, as in `ClaimsFit.ruin`.
    loading : float, optional
        For each line that has no premium or loading of its own.
    capital, horizon, criterion, level, draws, cores, executor, progress
        As in `ClaimsFit.ruin`.
    **options
        For the sum: investment, dividends, injections, volatility, claim_speed and breaks, as in `RiskProcess`.

    Returns
    -------
    RuinBands
    """
    strength = as_share(strength, "strength")
    direction = as_choice(direction, "direction", DIRECTIONS)
    horizon = as_horizon(horizon)
    terms = _checked(lines, terms)
    for name in options.keys() & _OWN_TERMS:
        raise InputError(
            f"{name} is each line's own, so give it in terms, as terms={{line: {{{name!r}: ...}}}}"
        )
    common = Terms.checked(int(np.prod([fit.regimes for fit in lines.values()])), **options)
    fitted = [FittedClaims.of(fit) for fit in lines.values()]
    classical = criterion is None and all(
        can_follow(line.claims, line.plan, common, horizon) for line in fitted
    )
    follows = classical and any(has_course(line.plan) for line in fitted)
    setups = {
        name: _prepared(name, fit, terms.get(name, {}), loading, horizon, follows)
        for name, fit in lines.items()
    }
    random_years = [name for name, setup in setups.items() if np.any(setup.draws.get("year_spread", 0.0))]
    simulates_years = follows and len(random_years) > 1
    for name in random_years if simulates_years else ():
        setups[name] = setups[name]._replace(draws=with_strata(setups[name].draws))
    copula = {"strength": strength, "direction": direction}
    each = list(setups.values())
    group = _LinesTogether(tuple(setup.insurer for setup in each), copula | options)
    recipe = checked_recipe(group, horizon, starting_law, criterion)
    recipe = replace(recipe, is_slow=any(setup.recipe(horizon).is_slow for setup in setups.values()))
    if follows:
        builders = tuple(setup.courses for setup in each if setup.courses)
        recipe = replace(recipe, build_course=_CoursesTogether(builders, strength, direction))
    fewest = min(setup.draws.sizes["draw"] for setup in each)
    joined = _side_by_side(each, min(recipe.most_draws(_side_by_side(each, 1), draws) or fewest, fewest))
    setting = _setting(lines, setups, strength, direction)
    if simulates_years:
        setting = setting._replace(assumptions=(*setting.assumptions, years_of_lines_simulated()))
    return bands_from(joined, recipe, capital, level, None, as_workers(cores, executor), progress, setting)


def _checked(lines: Any, terms: Any) -> Mapping[str, Mapping[str, Any]]:
    if not isinstance(lines, Mapping) or len(lines) < 2:
        raise InputError(f"lines must map two or more names to fits of claims, not be {lines!r:.60}")
    for name, fit in lines.items():
        if not (isinstance(fit, ClaimsFit) and record_of(fit).specification.is_mmpp):
            raise InputError(f"lines[{name!r}] must be a ClaimsFit with MMPP arrivals")
    if len(units := {fit.claims.time_unit for fit in lines.values()}) > 1:
        raise InputError(f"the lines must share a unit of time, but have {' and '.join(sorted(units))}")
    if not isinstance(terms, Mapping | None):
        raise InputError(f"terms must map the names of lines to their terms, not be {terms!r:.60}")
    for name, own in (terms or {}).items():
        if name not in lines or not isinstance(own, Mapping):
            raise InputError(
                f"terms must map each of {', '.join(map(repr, lines))} to a mapping, but has {name!r:.60}"
            )
        for key in own:
            as_choice(key, f"a key of terms[{name!r}]", _OWN_TERMS)
    return terms or {}


def _prepared(
    name: str, fit: ClaimsFit, own: Mapping[str, Any], loading: Any, horizon: Duration | None, follows: bool
) -> Setup:
    if own.get("loading") is not None or own.get("premium") is not None:
        loading = own.get("loading")
    try:
        of_insurer = {key: value for key, value in own.items() if key not in _SCENARIO}
        terms = Terms.checked(fit.regimes, **(of_insurer | {"loading": loading}))
        scenario = [own.get(key) for key in _SCENARIO]
        if follows and not terms.is_plain:
            raise InputError("the premium must be constant")
        return FittedClaims.of(fit).setup(terms, horizon, *scenario, follows=follows)
    except InputError as error:
        raise InputError(f"in the line {name!r}, {error}") from None


def _side_by_side(setups: list[Setup], count: int) -> xr.Dataset:
    variables, starts = {}, []
    for number, setup in enumerate(setups):
        # Fits with one seed have used the same random numbers, so their draws are paired at random.
        order = np.random.default_rng(number).permutation(count) if number else np.arange(count)
        draws = flat_draws(setup.draws, count).isel(draw=order)
        starts.append(draws["start"].values)
        for name, array in draws.data_vars.items():
            dims = [dim if dim == "draw" else f"{number}/{dim}" for dim in array.dims]
            variables[f"{number}/{name}"] = dims, array.values
    start = reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(count, -1), starts)
    return xr.Dataset({**variables, "start": (("draw", "regime"), start)})


def _share_events(first: Observed, second: Observed) -> bool:
    """Whether their claims fall on the same days far more often than regimes, seasons or weekdays explain."""
    days = []
    for claims in (first, second):
        if not isinstance(claims, Claims) or claims.resolution in ("month", "year"):
            return False
        if (dates := claims.calendar(claims.times + 1e-9)).dtype.kind != "M":
            return False
        days.append(dates.astype("datetime64[D]").view(np.int64))
    start, end = max(each.min() for each in days), min(each.max() for each in days)
    if end - start < 4 * _WEEK:
        return False
    counts = np.array([np.histogram(each, np.arange(start, end + 2) - 0.5)[0] for each in days])
    a, b = (counts[:, _WEEK:] - counts[:, :-_WEEK]).astype(float)  # which takes out all that moves slowly
    together = a @ b
    return bool(
        together > _LEAST_CORRELATION * np.sqrt((a @ a) * (b @ b))
        and together > _LEAST_SCORE * np.linalg.norm(a * b)
    )


def _setting(
    lines: Mapping[str, ClaimsFit], setups: dict[str, Setup], strength: float, direction: str
) -> Setting:
    assumptions: list[str] = [fit_cautions.lines_joined(strength, direction)]
    cautions: list[str] = []
    pairs = [(a, b) for a, b in combinations(lines, 2) if _share_events(lines[a].claims, lines[b].claims)]
    if pairs:
        cautions.append(fit_cautions.lines_share_events([f"{a} and {b}" for a, b in pairs]))
    uneven = []
    for name, setup in setups.items():
        own = FittedClaims.of(lines[name]).setting(setup)
        assumptions.append(f"{name}: {' '.join(own.assumptions)}")
        cautions += [f"{name}: {said}" for said in own.cautions]
        uneven += [(scale, f"{name}: {said}") for scale, said in own.small_capital_cautions]
    premiums = [setup.setting.premium for setup in setups.values()]
    total = sum(premiums) if all(isinstance(each, float) for each in premiums) else None  # type: ignore[arg-type]
    unit = next(iter(lines.values())).claims.time_unit
    return Setting(unit, total, tuple(assumptions), tuple(cautions), tuple(uneven))
