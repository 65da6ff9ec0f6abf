"""The PyMC model of claims: an arrival process, the level that multiplies it, and a law of amounts."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mmstats import ops
from mmstats.data import Observed
from mmstats.inference.prior_variables import variable
from mmstats.models.claims import specification as dims
from mmstats.models.claims.frequency.pymc_model import arrival_process
from mmstats.models.claims.frequency.steps import Arrivals, Likelihood, steps_of
from mmstats.models.claims.frequency.switching import factor_moments, factor_values, generators
from mmstats.models.claims.intensity import RateDesign, parts_of, rate_design
from mmstats.models.claims.intensity import design as intensity
from mmstats.models.claims.intensity.part import SMALL_CHANGE, log_level
from mmstats.models.claims.intensity.years import most_years
from mmstats.models.claims.reporting import has_delays
from mmstats.models.claims.reporting.pymc_model import add_delays
from mmstats.models.claims.severity.likelihood import amounts_of, for_family, log_densities
from mmstats.models.claims.specification import Specification
from mmstats.ops.likelihoods import EventLikelihood
from mmstats.ops.modulated import ExposedLikelihood, PiecewiseLikelihood

_OPS = {op.kernel: op for op in (EventLikelihood, ExposedLikelihood, PiecewiseLikelihood)}


def _log_ndtr(z: Any) -> Any:
    """log Φ(z). Each branch gets only arguments that it can take, lest its gradient be NaN."""
    low, high = pt.minimum(z, 0.0) / np.sqrt(2), pt.maximum(z, 0.0) / np.sqrt(2)
    return pt.where(z < 0, pt.log(pt.erfcx(-low) / 2) - low**2, pt.log1p(-pt.erfc(high) / 2))


def _phase_type_logs(alpha: Any, T: Any, x: Any, density: bool) -> Any:
    logs = (ops.phase_type_logpdf if density else ops.phase_type_logsf)(alpha, T, x.ravel())
    return logs if x.ndim == 1 else logs.reshape(x.shape)


TENSOR = SimpleNamespace(
    exp=pt.exp,
    log=pt.log,
    log1p=pt.log1p,
    softplus=pt.softplus,
    minimum=pt.minimum,
    maximum=pt.maximum,
    where=pt.where,
    concatenate=pt.concatenate,
    gammaln=pt.gammaln,
    gammaincc=pt.gammaincc,
    log_ndtr=_log_ndtr,
    phase_type_logs=_phase_type_logs,
)


def build_model(portfolios: Sequence[Observed], plan: Specification) -> pm.Model:
    designs = [rate_design(claims, plan) for claims in portfolios]
    steps = [steps_of(claims, design.edges) for claims, design in zip(portfolios, designs, strict=True)]
    likelihood = Likelihood(steps, [len(design.exposure) for design in designs], plan)
    with empty_model(coordinates(portfolios, plan)) as model:
        order = likelihood.claim_order if plan.severity_by_regime else None
        process, levels, marks = claim_variables(portfolios, designs, plan, order)
        switching = _switching(designs, plan, process.generator) if plan.factors else None
        arguments = likelihood.arguments(process, levels, marks, switching)
        pm.Potential("arrivals", _OPS[likelihood.kernel]().outputs(*arguments)[0])
    return model


def empty_model(coords: dict[str, Any]) -> pm.Model:
    # The priors' parameters are constants that `check_prior` has seen, and checks are slow to compile.
    return pm.Model(coords=coords, check_bounds=False, model=None)


def claim_variables(
    portfolios: Sequence[Observed], designs: Sequence[RateDesign], plan: Specification, order: Any
) -> tuple[Arrivals, Any, Any]:
    """The arrival process, the levels, and the claims' log densities by regime in the given `order`.

    Amounts that do not depend on the regime go straight into the model, and the last is then None.
    """
    process = arrival_process(plan, intensity.evident_spread(designs) > 0)
    levels, marks = _levels(designs, plan), None
    if plan.severity_by_regime:
        amounts = for_family(amounts_of(portfolios), plan).take(order)
        marks = log_densities(plan, severity_variables(portfolios, plan), amounts, TENSOR)
    elif plan.severity is not None and plan.family.is_parametric:
        add_amounts(portfolios, plan, severity_variables(portfolios, plan))
    return process, levels, marks


def build_amounts_model(portfolios: Sequence[Observed], plan: Specification) -> pm.Model:
    with empty_model(coordinates(portfolios, plan)) as model:
        add_amounts(portfolios, plan, severity_variables(portfolios, plan))
    return model


def add_amounts(portfolios: Sequence[Observed], plan: Specification, values: dict[str, Any]) -> None:
    amounts = for_family(amounts_of(portfolios), plan).distinct(by_age=bool(plan.inflation))
    pm.Potential("amounts", (amounts.repeats * log_densities(plan, values, amounts, TENSOR)).sum())


def coordinates(portfolios: Sequence[Observed], plan: Specification) -> dict[str, Any]:
    size = plan.regimes
    coords = {
        dims.REGIME: range(size),
        dims.TO_REGIME: range(size),
        dims.STEP: range(size - 1),
        dims.OTHER: range(size - 1),
        dims.MOVE: range(2 * size - 1),
        dims.PHASE: range(plan.phases),
        dims.PHASE_STEP: range(plan.phases - 1),
        **{part.dim: part.terms() for part in parts_of(portfolios[0], plan) if part.dim},
        dims.YEAR: range(-most_years(portfolios), 0) if plan.year_effects else (),
        dims.FACTOR: list(plan.factors),
        dims.PORTFOLIO: list(plan.portfolios),
    }
    return {name: labels for name, labels in coords.items() if labels}


def _levels(designs: Sequence[RateDesign], plan: Specification) -> Any:
    """For all cells of all portfolios. None if there is but one."""

    def make(name: str, *dimensions: str, unit: Any = None) -> Any:
        return variable(name, plan.priors, *dimensions, unit=unit)

    owners = np.repeat(np.arange(len(designs)), [len(design.exposure) for design in designs])
    exposure = np.concatenate([design.exposure for design in designs])
    exposure *= intensity.relative_exposures(designs)[owners]
    portfolios = [design.claims for design in designs]
    if any(map(has_delays, portfolios)):
        exposure = exposure * add_delays(
            portfolios, [d.edges for d in designs], bool(plan.portfolios), TENSOR
        )
    logs = []
    if effects := [part.effects(make, spreads) for part, spreads in intensity.spreads_by_part(designs)]:
        features = np.concatenate([design.features for design in designs])
        features = features + intensity.pooled_centres(designs)[owners]
        logs.append(log_level(features, pt.concatenate(effects) if len(effects) > 1 else effects[0], TENSOR))
    if plan.year_effects:
        years = np.concatenate([design.years for design in designs]) % most_years(portfolios)
        logs.append(year_effects(plan, variable("year_spread", plan.priors))[owners, years])
    if plan.portfolios:
        logs.append(_offsets("rate", plan)[owners])
    if logs:
        return exposure * pt.exp(pt.add(*logs) if len(logs) > 1 else logs[0])
    return exposure if len(owners) > 1 else None


def _switching(designs: Sequence[RateDesign], plan: Specification, generator: Any) -> Any:
    """The generator in each cell of all portfolios."""
    unit = 3 * SMALL_CHANGE / factor_moments([design.claims for design in designs])[1]
    effects = variable("factor_effect", plan.priors, dims.REGIME, dims.OTHER, dims.FACTOR, unit=unit)
    values = [factor_values(design.claims, plan, design.edges) for design in designs]
    return generators(generator, effects, np.concatenate(values), plan.regimes, TENSOR)


def _offsets(name: str, plan: Specification) -> Any:
    """How far each portfolio lies from the typical one, on the log scale."""
    return pm.ZeroSumNormal(f"{name}_offset", variable(f"{name}_spread", plan.priors), dims=dims.PORTFOLIO)


def year_effects(plan: Specification, spread: Any) -> Any:
    """By (portfolio, year), from independent shocks."""
    correlation = variable("year_correlation", plan.priors)
    own = (dims.PORTFOLIO, dims.YEAR) if plan.portfolios else (dims.YEAR,)
    shocks = pm.Normal("year_shock", dims=own)
    years = np.arange(len(pm.modelcontext(None).coords[dims.YEAR]))
    carried = np.tri(len(years)) * pt.exp(np.tril(years[:, None] - years) * pt.log(correlation))
    sizes = spread * pt.where(years == 0, 1.0, pt.sqrt(1 - correlation**2))
    effects = pm.Deterministic(
        "year_effect", (carried * (sizes * shocks)[..., None, :]).sum(axis=-1), dims=own
    )
    return effects if plan.portfolios else effects[None]


def severity_variables(portfolios: Sequence[Observed], plan: Specification) -> dict[str, Any]:
    values = family_variables(plan)
    if plan.inflation is True:
        duration = max(claims.duration for claims in portfolios)
        values["inflation"] = variable("inflation", plan.priors, unit=3 * SMALL_CHANGE / duration)
    return values | severity_offsets(plan)


def family_variables(plan: Specification) -> dict[str, Any]:
    shapes = {"entry": [dims.PHASE], "phase_ratio": [dims.PHASE_STEP]}
    shapes |= {name: [dims.REGIME] for name in plan.severity_by_regime}
    return {name: variable(name, plan.priors, *shapes.get(name, ())) for name in plan.family.parameters}


def severity_offsets(plan: Specification) -> dict[str, Any]:
    return {f"{name}_offset": _offsets(name, plan) for name in plan.pooled_parameters}
