"""Bands on the ruin of several fitted lines of business together."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mmstats._checks import as_choice
from mmstats._errors import InputError
from mmstats._intervals import LEVEL
from mmstats._parallel.workers import Workers, as_workers
from mmstats.contracts.programme import Programme
from mmstats.copulae.coupling import DIRECTIONS
from mmstats.copulae.families import as_share
from mmstats.data import Claims, Observed
from mmstats.fits.base import record_of
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.models.claims.reporting import has_delays
from mmstats.posterior import RuinBands
from mmstats.posterior.bands import bands_from
from mmstats.posterior.draws import Draws
from mmstats.posterior.per_draw import checked_recipe
from mmstats.posterior.summary import Setting
from mmstats.projection.future_years import with_strata
from mmstats.projection.lines import CoursesTogether, LinesTogether, side_by_side
from mmstats.projection.ruin_setup import Setup, assumed_treaties, can_follow, has_course, starting_law
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.projection.treaty_prices import Priced, YearAhead, price_for_lines
from mmstats.ruin.criteria import Criterion, Duration
from mmstats.ruin.probability import as_horizon
from mmstats.wording import fit_cautions
from mmstats.wording.assumptions import years_of_lines_simulated

_SCENARIO = ("exposure", "covariates", "factor")
_OWN_TERMS = ("premium", "loading", "retention", "reinsurance", "largest_loss", "initial", *_SCENARIO)
_WEEK, _LEAST_CORRELATION, _LEAST_SCORE = 7, 0.2, 6.0

_Table = Callable[[float], pd.DataFrame]  # of treaties, from the level of its intervals


def ruin_of_lines(
    lines: Mapping[str, ClaimsFit],
    capital: ArrayLike | None = None,
    *,
    strength: float = 0.0,
    direction: str = "both",
    terms: Mapping[str, Mapping[str, Any]] | None = None,
    loading: float | None = None,
    reinsurance: Any = None,
    reserve_risk: bool = False,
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
        By line, any of premium, loading, retention, reinsurance, largest_loss, initial, exposure,
        covariates and factor, as in `ClaimsFit.ruin`.
    loading : float, optional
        For each line that has no premium or loading of its own.
    reinsurance : QuotaShare, Layer or list, optional
        For the sum: it covers what the lines' own treaties leave. No event strikes two lines.
    reserve_risk : bool
        As in `ClaimsFit.ruin`, for each line that has report dates.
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
    regimes = int(np.prod([fit.regimes for fit in lines.values()]))
    common = Terms.checked(regimes, reinsurance=reinsurance, reserve_risk=reserve_risk, **options)
    if reserve_risk and not any(has_delays(fit.claims) for fit in lines.values()):
        raise InputError("reserve_risk needs a line whose claims have dates of report")
    fitted = [FittedClaims.of(fit) for fit in lines.values()]
    classical = criterion is None and all(
        can_follow(line.claims, line.plan, common, horizon) for line in fitted
    )
    follows = classical and any(has_course(line.plan) for line in fitted)
    workers, copula = as_workers(cores, executor), (strength, direction)
    each = [
        _Line.prepared(name, fit, terms.get(name, {}), loading, common, horizon, follows, workers, progress)
        for name, fit in zip(lines, fitted, strict=True)
    ]
    priced = _priced(each, common.reinsurance, horizon, copula, workers, progress)
    programme = common.reinsurance if priced is None else priced.programme

    setups = [line.setup for line in each]
    random_years = [np.any(setup.draws.get("year_spread", 0.0)) for setup in setups]
    simulates_years = follows and sum(random_years) > 1
    for at in np.flatnonzero(random_years) if simulates_years else ():
        setups[at] = setups[at]._replace(draws=with_strata(setups[at].draws))
    options |= {"strength": strength, "direction": direction, "reinsurance": programme or None}
    group = LinesTogether(tuple(setup.insurer for setup in setups), options)
    recipe = checked_recipe(group, horizon, starting_law, criterion)
    recipe = replace(recipe, is_slow=any(setup.recipe(horizon).is_slow for setup in setups))
    if follows:
        builders = tuple(setup.courses for setup in setups if setup.courses)
        recipe = replace(recipe, build_course=CoursesTogether(builders, *copula, programme))
    fewest = min(setup.draws.sizes["draw"] for setup in setups)
    count = min(
        recipe.most_draws(side_by_side([setup.draws for setup in setups], 1), draws) or fewest, fewest
    )
    setups = [
        line.fitted.reserving(setup, line.terms, count) for line, setup in zip(each, setups, strict=True)
    ]

    setting = _setting(lines, dict(zip(lines, setups, strict=True)), strength, direction)
    if simulates_years:
        setting = setting._replace(assumptions=(*setting.assumptions, years_of_lines_simulated()))
    setting = _with_treaties(setting, each, priced)
    joined = side_by_side([setup.draws for setup in setups], count)
    return bands_from(joined, recipe, capital, level, None, workers, progress, setting)


def _checked(lines: Any, terms: Any) -> Mapping[str, Mapping[str, Any]]:
    if not isinstance(lines, Mapping) or len(lines) < 2:
        raise InputError(f"lines must map two or more names to fits of claims, not be {lines!r:.60}")
    for name, fit in lines.items():
        if not (isinstance(fit, ClaimsFit) and record_of(fit).specification.is_mmpp):
            raise InputError(f"lines[{name!r}] must be a ClaimsFit with MMPP arrivals")
    return checked_terms_of_lines(lines, terms)


def checked_terms_of_lines(lines: Mapping[str, ClaimsFit], terms: Any) -> Mapping[str, Mapping[str, Any]]:
    """Their keys, by line; and that the lines share a unit of time."""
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


class _Line(NamedTuple):
    name: str
    fitted: FittedClaims
    terms: Terms
    scenario: Scenario
    setup: Setup

    @classmethod
    def prepared(
        cls,
        name: str,
        fitted: FittedClaims,
        own: Mapping[str, Any],
        loading: Any,
        common: Terms,
        horizon: Duration | None,
        follows: bool,
        workers: Workers,
        progress: bool,
    ) -> "_Line":
        if own.get("loading") is not None or own.get("premium") is not None:
            loading = own.get("loading")
        of_insurer = {key: value for key, value in own.items() if key not in _SCENARIO}
        of_insurer |= {"loading": loading, "reserve_risk": common.reserve_risk and has_delays(fitted.claims)}
        given = [own.get(key) for key in _SCENARIO]
        try:
            terms = Terms.checked(fitted.plan.regimes, **of_insurer)
            if follows and not terms.is_plain:
                raise InputError("the premium must be constant")
            setup = fitted.setup(terms, horizon, *given, follows=follows, workers=workers, progress=progress)
        except InputError as error:
            raise InputError(f"in the line {name!r}, {error}") from None
        terms = replace(terms, reinsurance=setup.insurer.programme)
        return cls(name, fitted, terms, Scenario.checked(fitted.claims, *given), setup)


def _priced(
    lines: list[_Line],
    common: Programme,
    horizon: Duration | None,
    copula: tuple[float, str],
    workers: Workers,
    progress: bool,
) -> Priced | None:
    """The treaties of the sum."""
    if not common:
        return None
    years = [
        YearAhead.of(
            line.fitted.claims, line.fitted.plan, line.fitted.posterior, line.terms, horizon, line.scenario
        )
        for line in lines
    ]
    return price_for_lines(years, common, *copula, workers, progress)


def _with_treaties(setting: Setting, lines: list[_Line], priced: Priced | None) -> Setting:
    """With the net premium and one table of all treaties, and with what is assumed of those of the sum."""
    tables = {line.name: table for line in lines if (table := line.setup.setting.treaties)}
    nets = [line.setup.setting.net_premium for line in lines]
    net = sum(nets) if all(isinstance(each, float) for each in nets) else None  # type: ignore[arg-type]
    said, of_sum = setting.assumptions, None
    if priced is not None:
        has_events = any(line.fitted.plan.catastrophes for line in lines)
        own = (*assumed_treaties(priced.programme, net, setting.time_unit, has_events), *priced.assumptions)
        said += (f"The sum: {' '.join(own)}",)
        of_sum = partial(priced.treaties.table, gross_premium=net)
        net = None if net is None else priced.programme.net_premium(net)
    whole = partial(_one_table, tables, of_sum) if tables or of_sum else None
    return setting._replace(assumptions=said, net_premium=net, treaties=whole)


def _one_table(by_line: dict[str, _Table], of_sum: _Table | None, level: float) -> pd.DataFrame:
    tables = [
        table(level).rename(index=lambda treaty, line=line: f"{line}: {treaty}")
        for line, table in by_line.items()
    ]
    return pd.concat([*tables, of_sum(level)] if of_sum else tables)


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


def shared_events(lines: Mapping[str, ClaimsFit]) -> list[str]:
    """The caution, if some lines have their claims on the same days."""
    pairs = [(a, b) for a, b in combinations(lines, 2) if _share_events(lines[a].claims, lines[b].claims)]
    return [fit_cautions.lines_share_events([f"{a} and {b}" for a, b in pairs])] if pairs else []


def _setting(
    lines: Mapping[str, ClaimsFit], setups: dict[str, Setup], strength: float, direction: str
) -> Setting:
    assumptions: list[str] = [fit_cautions.lines_joined(strength, direction)]
    cautions = shared_events(lines)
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
