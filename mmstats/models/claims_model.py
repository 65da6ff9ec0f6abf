"""The PyMC model of claims: an MMPP for their times, and one severity for their amounts."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mmstats import ops
from mmstats._errors import InputError
from mmstats.data import Claims
from mmstats.models.binning import evident_spread
from mmstats.models.priors import Prior
from mmstats.models.specification import Specification
from mmstats.ops.stationary import stationary_law
from mmstats.processes.severities import FAMILIES

REGIME, TO_REGIME, STEP, OTHER = "regime", "to_regime", "step", "other_regime"


def _log_ndtr(z: Any) -> Any:
    """log Φ(z). Each branch gets only arguments that it can take, lest its gradient be NaN."""
    low, high = pt.minimum(z, 0.0) / np.sqrt(2), pt.maximum(z, 0.0) / np.sqrt(2)
    return pt.where(z < 0, pt.log(pt.erfcx(-low) / 2) - low**2, pt.log1p(-pt.erfc(high) / 2))


TENSOR = SimpleNamespace(
    exp=pt.exp,
    log=pt.log,
    log1p=pt.log1p,
    softplus=pt.softplus,
    minimum=pt.minimum,
    maximum=pt.maximum,
    where=pt.where,
    gammaln=pt.gammaln,
    gammaincc=pt.gammaincc,
    log_ndtr=_log_ndtr,
)


def build_model(claims: Claims, specification: Specification) -> pm.Model:
    size, priors = specification.regimes, specification.priors
    coords = {REGIME: range(size), TO_REGIME: range(size), STEP: range(size - 1), OTHER: range(size - 1)}
    coords = {name: labels for name, labels in coords.items() if labels}
    # The priors' parameters are constants that `_check` has seen, and checks are slow to compile.
    with pm.Model(coords=coords, check_bounds=False, model=None) as model:
        occupancy, rates, generator = _regimes(size, priors, evident_spread(claims) > 0)
        D1 = rates[:, None] * np.eye(size)
        if (periods := claims.periods()) is not None:
            arrivals = ops.map_count_loglik(occupancy, generator - D1, D1, *periods)
        else:
            gaps, tail = np.diff(claims.times, prepend=0.0), max(claims.duration - claims.times[-1], 0.0)
            arrivals = ops.map_loglik(occupancy, generator - D1, D1, gaps, tail=tail)
        pm.Potential("arrivals", arrivals)

        if specification.severity is not None and claims.amounts is not None:
            family = FAMILIES[specification.severity]
            values = {name: _variable(name, priors[name]) for name in family.parameters}
            amounts, repeats = np.unique(claims.amounts, return_counts=True)
            densities = family(np.float64(claims.threshold), values, TENSOR).logpdf(amounts)
            pm.Potential("amounts", (repeats.astype(float) * densities).sum())
    return model


def _regimes(size: int, priors: dict[str, Prior], clear: bool) -> tuple[Any, Any, Any]:
    """The stationary law, the rates in rising order, and the generator.

    The free parameters are those that the data speak of most directly, and between
    them they reach every generator whose switching rates are all positive.
    """
    if size == 1:
        mean_rate = _variable("mean_rate", priors["mean_rate"])
        occupancy, rates, generator = pt.ones(1), mean_rate[None], pt.zeros((1, 1))
    else:
        occupancy = _variable("occupancy", priors["occupancy"], REGIME)
        log_ratio = _variable("log_ratio", priors["log_ratio"], STEP)
        relative = pt.exp((np.tri(size, size - 1, -1) * log_ratio).sum(axis=1))
        relative /= (occupancy * relative).sum()
        rates = relative * _mean_rate(priors["mean_rate"], relative, clear)

        jumps, visits = _jump_chain(size, priors)
        # As many switches as if, at the switching rate, the regime were drawn afresh from its occupancy.
        switches = _variable("switching_rate", priors["switching_rate"]) * (occupancy * (1 - occupancy)).sum()
        generator = (switches * visits / occupancy)[:, None] * (jumps - np.eye(size))
    pm.Deterministic("rates", rates, dims=REGIME)
    pm.Deterministic("generator", generator, dims=(REGIME, TO_REGIME))
    return occupancy, rates, generator


def _mean_rate(prior: Prior, relative: Any, clear: bool) -> Any:
    """The long-run rate, with its prior, in the coordinates that suit the sampler.

    Where regimes are faint, the data fix the long-run rate. Where they are clear, they
    fix each regime's rate, and so the geometric mean: the long-run rate then lies on a
    thin curved ridge with the occupancy. The model is the same either way.
    """
    if not (clear and prior.distribution == "LogNormal" and prior.parameters.keys() == {"mu", "sigma"}):
        return _variable("mean_rate", prior)
    _check("mean_rate", prior, ())
    offset = pt.log(relative).mean()
    central = pm.LogNormal("central_rate", prior.parameters["mu"] + offset, prior.parameters["sigma"])
    return pm.Deterministic("mean_rate", central / pt.exp(offset))


def _jump_chain(size: int, priors: dict[str, Prior]) -> tuple[Any, Any]:
    """Where the chain goes when it leaves each regime, and the share of all stays that each regime has."""
    if size == 2:
        return 1 - np.eye(2), np.full(2, 0.5)
    destination = _variable("destination", priors["destination"], REGIME, OTHER)
    placement = np.array([np.delete(np.eye(size), regime, axis=0) for regime in range(size)])
    jumps = (destination[:, :, None] * placement).sum(axis=1)
    return jumps, stationary_law(jumps)


def _variable(name: str, prior: Prior, *dims: str) -> Any:
    model = pm.modelcontext(None)
    shape = tuple(len(model.coords[dim]) for dim in dims)
    _check(name, prior, shape)
    return getattr(pm, prior.distribution)(name, **_arguments(prior), shape=shape, dims=dims or None)


def _arguments(prior: Prior) -> dict[str, Any]:
    return {key: np.array(value) for key, value in prior.parameters.items()}


def _check(name: str, prior: Prior, shape: tuple[int, ...]) -> None:
    label, simplex = f"priors[{name!r}]", name in ("occupancy", "destination")
    kind: Any = getattr(pm, prior.distribution, None)
    if not (isinstance(kind, type) and issubclass(kind, pm.Continuous)):
        raise InputError(f"{label} names {prior.distribution!r}, which is no continuous distribution of PyMC")
    if simplex != (kind is pm.Dirichlet):
        raise InputError(f"{label} must {'' if simplex else 'not '}be a Dirichlet distribution")
    for key, value in prior.parameters.items():
        if np.shape(value) not in [shape[start:] for start in range(len(shape) + (not simplex))]:
            raise InputError(
                f"{label} needs the shape {shape}, but its {key} has the shape {np.shape(value)}"
            )
        if key in ("sigma", "tau", "a", "alpha", "beta", "lam", "scale", "nu") and np.min(value) <= 0:
            raise InputError(f"{label} must have a positive {key}, not {value}")
    try:
        with pm.Model(model=None) as trial:
            variable = kind(name, **_arguments(prior), shape=shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} is not a valid {prior.distribution}: {error}") from None
    lower = prior.parameters.get("lower", -1 if prior.distribution in ("TruncatedNormal", "VonMises") else 0)
    if name != "mu" and (trial.rvs_to_transforms[variable] is None or np.min(lower) < 0):
        raise InputError(f"{label} must allow positive values only, but {prior} allows others")
