"""From the options of `fit_claims` to a specification, with every refusal before any sampling."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mmstats._checks import as_choice, as_floats, as_integer
from mmstats._errors import DataWarning, InputError
from mmstats.data import (
    Claims,
    Counts,
    Observed,
    check_covariates,
    notes_under_trend,
    read_claims,
    schedule_of,
    with_factor,
    with_schedule,
    with_schedules,
)
from mmstats.inference import Prior, SamplerOptions, with_overrides
from mmstats.inference.scores import from_score
from mmstats.models.claims.default_priors import default_priors
from mmstats.models.claims.frequency.switching import factors_of, with_factors
from mmstats.models.claims.intensity import covariates_of, has_exposure, rate_design
from mmstats.models.claims.intensity.design import spreads_by_part
from mmstats.models.claims.intensity.season import as_season
from mmstats.models.claims.severity.averaging import choose_severity
from mmstats.models.claims.severity.likelihood import amounts_of, for_family
from mmstats.models.claims.severity.splices import FEWEST_CLAIMS, LEAST_SHAPE, can_splice
from mmstats.models.claims.specification import Specification
from mmstats.processes.severities import FAMILIES
from mmstats.wording import fit_cautions
from mmstats.wording.options import option

_USUAL_PHASES, _MOST_PHASES = 2, 8
_OF_A_MAP = ("pace", "outcome", "gap_entry")
_BY_REGIME = ("rates", "log_ratio", "occupancy", "destination", "factor_effect", *_OF_A_MAP)
_MOST_COUNT, _MOST_COUNT_OF_A_SERIES = 2_000_000, 100
_MOST_WORDS = 2e6  # numbers in the series of one period with marks; a gradient then takes some 10 ms


def notes_of(claims: Observed, trend: bool) -> tuple[str, ...]:
    return notes_under_trend(claims) if trend else claims.notes


def as_portfolios(
    claims: Any, exposure: Any, covariates: Any, trend: bool, factor: Any = None
) -> tuple[list[Observed], tuple[str, ...]]:
    """The data with their schedules, and the portfolios' names if there are several."""
    pooled = isinstance(claims, Mapping)
    sources = {str(name): source for name, source in claims.items()} if pooled else {"": claims}
    if pooled and len(sources) < max(len(claims), 2):
        raise InputError("pooling needs two or more portfolios, with different names")
    with warnings.catch_warnings():  # an exposure or a trend may yet answer a note
        warnings.simplefilter("ignore", DataWarning)
        read: dict[str, Any] = {
            n: s if isinstance(s, Claims | Counts) else read_claims(s) for n, s in sources.items()
        }
        if pooled:
            read = with_schedules(read, exposure, covariates)
        else:
            read = {"": with_schedule(read[""], exposure, covariates)}
        if factor is not None:
            read = {name: with_factor(each, factor) for name, each in read.items()}
    _require_alike(read)
    check_covariates(read)
    schedules = [schedule for schedule in map(schedule_of, read.values()) if schedule]
    if len(units := {schedule.exposure_unit for schedule in schedules if schedule.exposure_unit}) > 1:
        warnings.warn(fit_cautions.exposure_units_differ(sorted(units)), DataWarning, stacklevel=3)
    for name, each in read.items():
        for note in notes_of(each, trend):
            if not (isinstance(sources[name], Claims | Counts) and note in sources[name].notes):
                warnings.warn(note, DataWarning, stacklevel=3)
    return list(read.values()), tuple(read) if pooled else ()


def has_factor(claims: Any, factor: Any) -> bool:
    """Whether one is given, or comes with the claims."""
    sources = claims.values() if isinstance(claims, Mapping) else [claims]
    return factor is not None or any(
        isinstance(each, Claims | Counts) and factors_of(each) for each in sources
    )


def _require_alike(portfolios: Mapping[str, Observed]) -> None:
    traits: dict[str, Callable[[Observed], Any]] = {
        "unit of time": lambda claims: claims.time_unit,
        "threshold": lambda claims: claims.threshold,
        "having amounts": lambda claims: claims.amounts is not None,
        "having an exposure": has_exposure,
        "covariates": lambda claims: list(covariates_of(claims)),
        "factors": lambda claims: list(factors_of(claims)),
    }
    (first, one), *others = portfolios.items()
    for trait, of in traits.items():
        for name, other in others:
            if of(other) != of(one):
                raise InputError(
                    f"pooled portfolios must agree in {trait}, but for {first!r} that is {of(one)}, "
                    f"and for {name!r} {of(other)}"
                )


def as_switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def with_options(
    plan: Specification,
    portfolios: list[Observed],
    sampler: SamplerOptions,
    *,
    trend: bool,
    season: Any,
    severity: Any,
    severity_by_regime: Any,
    phases: Any,
    inflation: Any,
) -> tuple[Specification, pd.DataFrame | None]:
    """With all but its priors; and the table of severities, if one was chosen. `plan` has the most regimes to try.

    `fit_joint` takes every option that is named here.
    """
    plan = replace(plan, trend=trend, season=as_season(season, portfolios))
    plan = with_factors(plan, portfolios)
    plan = with_severity(plan, portfolios, severity, severity_by_regime, phases, inflation)
    _check_priors_of_amounts(plan, sampler)
    return choose_severity(plan, portfolios, sampler.overrides, sampler.progress)


def _check_priors_of_amounts(plan: Specification, sampler: SamplerOptions) -> None:
    """Those of the user's own that no PyMC model may get to see."""
    is_spliced = plan.severity is not None and not plan.family.is_parametric
    for name in ("inflation", "shape") if is_spliced else ("inflation",):
        if isinstance(prior := sampler.overrides.get(name), Prior):
            with sampler.loading():
                from mmstats.inference.prior_variables import check_prior
            check_prior(name, prior, (), signed=True)
            if name == "shape" and from_score(prior)(np.zeros(1))[0] <= LEAST_SHAPE:
                raise InputError(
                    f"priors['shape'] must lie mostly above {LEAST_SHAPE}, the least shape of a tail"
                )


def candidates(
    plan: Specification, portfolios: list[Observed], sizes: list[int], sampler: SamplerOptions
) -> list[Specification]:
    """One for each number of regimes. Further ones above two are left out if they are out of reach."""
    sizes = [
        k for k in sizes if k <= max(sizes[0], 2) or not out_of_reach(replace(plan, regimes=k), portfolios)
    ]
    return [with_regimes(plan, portfolios, size, sampler.overrides, len(sizes) > 1) for size in sizes]


def with_severity(
    plan: Specification,
    portfolios: Sequence[Observed],
    severity: str,
    by_regime: Any,
    phases: Any,
    inflation: Any,
) -> Specification:
    """For "auto", the severity stays None until it is chosen."""
    as_choice(severity, "severity", ["auto", *FAMILIES])
    source = portfolios[0].source
    if isinstance(inflation, bool | np.bool_):
        inflation = bool(inflation)
    else:
        inflation = float(as_floats(inflation, "inflation", 0))
        if portfolios[0].time_unit == "year" and abs(inflation) >= 1:
            raise InputError(
                f"inflation is {inflation:g}, which is {100 * inflation:g} % a year; for 3 % give 0.03"
            )
    plan = replace(plan, inflation=inflation or False)
    if isinstance(by_regime, Iterable) and not isinstance(by_regime, str):
        by_regime = list(by_regime)
    elif not isinstance(by_regime, bool | np.bool_):
        by_regime = [by_regime]
    if portfolios[0].amounts is None:
        given = {
            "severity": severity != "auto",
            "severity_by_regime": by_regime,
            "phases": phases,
            "inflation": inflation,
        }
        for name in (name for name, value in given.items() if value):
            raise InputError(f"{name} was given, but {source} was read without amounts")
        return plan

    amounts = amounts_of(portfolios)
    if np.ptp(amounts.values) == 0 or amounts.censored.all():
        fault = "at its limit" if np.ptp(amounts.values) else f"{amounts.values[0]:g}"
        raise InputError(
            f"every amount in {source} is {fault}, so no severity can be fitted; "
            f"{option('amount', 'none')} fits the dates alone"
        )
    family = FAMILIES.get(severity)
    if phases is not None and not (family and family.of_phases):
        kinds = ", ".join(name for name, each in FAMILIES.items() if each.of_phases)
        raise InputError(f"phases is for the severities {kinds}; for phases of the waits, give regimes")
    if family is None:
        if by_regime:
            raise InputError(
                "with severity_by_regime, name the severity too: a mixture over regimes would mislead "
                '"auto". To choose one, fit several and compare them'
            )
        return plan
    if family.of_phases:
        for_family(amounts, replace(plan, severity=severity))
        if amounts.threshold and not isinstance(plan.inflation, bool):
            raise InputError(
                f"above a threshold, {severity} cannot follow a known rate of inflation; "
                "estimate the growth of its excess with inflation=True, or choose a family without phases"
            )
        phases = _USUAL_PHASES if phases is None else phases
        plan = replace(plan, phases=as_integer(phases, "phases", 2, _MOST_PHASES))
    if not family.is_parametric:
        _require_spliceable(portfolios, by_regime)
    if by_regime and plan.arrivals == "renewal":
        raise InputError(
            "the claims of a renewal process all come from one phase, so severity_by_regime does not apply"
        )
    free = [name for name in family.parameters if name not in family.of_phases]
    if not isinstance(by_regime, list):
        by_regime = [family.size] if by_regime else []
    wanted = [as_choice(name, "severity_by_regime", free) for name in by_regime]
    return replace(plan, severity=severity, severity_by_regime=tuple(name for name in free if name in wanted))


def _require_spliceable(portfolios: Sequence[Observed], by_regime: Any) -> None:
    if by_regime:
        raise InputError(
            "the spliced severity is the same in all regimes; "
            'with severity_by_regime, name a family such as "lognormal-pareto"'
        )
    for claims in portfolios:
        if not can_splice(amounts_of([claims])):
            raise InputError(
                f"the spliced severity needs {FEWEST_CLAIMS} or more claims below their limits, not all alike, "
                f"and {claims.source} lacks them; leave out {option('severity')}, or name a family"
            )


def with_regimes(
    plan: Specification,
    portfolios: Sequence[Observed],
    regimes: int,
    overrides: Mapping[str, Prior],
    lenient: bool,
) -> Specification:
    """The whole specification. With `lenient`, priors for what only more regimes have are passed over."""
    plan = replace(plan, regimes=regimes)
    designs = [rate_design(claims, plan) for claims in portfolios]
    for part, spreads in spreads_by_part(designs):
        part.check(spreads)
    known = default_priors(designs, replace(plan, regimes=3)) if lenient else {}
    for name in overrides.keys() & {*_BY_REGIME, *plan.severity_by_regime} if lenient else ():
        if any(np.ndim(value) for value in getattr(overrides[name], "parameters", {}).values()):
            raise InputError(f'priors[{name!r}] is for one number of regimes, so regimes cannot be "auto"')
    if regimes == 1:
        plan = replace(plan, severity_by_regime=(), factors=(), factor_centre=())
    if reason := out_of_reach(plan, portfolios):
        raise InputError(reason)
    defaults = default_priors(designs, plan)
    wanted = {name: prior for name, prior in overrides.items() if name in defaults or name not in known}
    priors = with_overrides(defaults, wanted)
    if (given := wanted.get("year_correlation")) and not _lies_below_one(given):
        raise InputError(
            "priors['year_correlation'] must lie between 0 and 1: a Beta, or a Uniform with such bounds"
        )
    return replace(plan, priors=priors)


def _lies_below_one(prior: Prior) -> bool:
    bounds = prior.parameters.get("lower", 0), prior.parameters.get("upper", 1)
    return prior.distribution == "Beta" or (prior.distribution == "Uniform" and np.max(bounds) <= 1)


def out_of_reach(plan: Specification, portfolios: Sequence[Observed]) -> str | None:
    """Why the periods have too many claims for this model's exact likelihood, if they have."""
    if plan.automatic:
        return None
    count = max((int(periods[0].max()) for claims in portfolios if (periods := claims.periods())), default=0)
    size, remedy = plan.regimes, "Use dates that are finer, or a simpler model."
    if not plan.is_mmpp:
        model, most = f"arrivals={plan.arrivals!r}", _MOST_COUNT_OF_A_SERIES
    elif plan.factors:
        model, most = "a model with a factor", _MOST_COUNT_OF_A_SERIES
    elif any(claims.periods() is None for claims in portfolios):
        model, most = "pooling with exact times", _MOST_COUNT_OF_A_SERIES
        remedy = "Give those portfolios by day, or fit them apart."
    else:
        model, most = "a model with regimes", _MOST_COUNT if size > 1 else count
    if count > most:
        return f"{model} takes up to {most:,} claims a period, but one has {count:,}. {remedy}"
    terms = 30 + count * (1 if plan.is_mmpp else size + 2)
    if plan.severity_by_regime and math.comb(count + size, size) * terms * size**2 > _MOST_WORDS:
        return (
            f"one period has {count:,} claims, which can be shared among {size} regimes in too many ways "
            f"for severity_by_regime. {remedy}"
        )
    return None
