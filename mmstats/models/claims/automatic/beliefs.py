"""The priors of the counts, in the form that their sampler takes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from mmstats._checks import Floats
from mmstats.inference import Prior
from mmstats.kernels.gibbs import model
from mmstats.kernels.linalg.envelope import envelope_of
from mmstats.models.claims.automatic.months import month_length
from mmstats.models.claims.intensity import RateDesign
from mmstats.models.claims.intensity.years import most_years
from mmstats.models.claims.specification import Specification

_SCORES = np.linspace(-model.FARTHEST, model.FARTHEST, 1601)
_POSITIVE: dict[tuple[str, ...], Callable[..., Any]] = {
    ("LogNormal", "mu", "sigma"): lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    ("Gamma", "alpha", "beta"): lambda alpha, beta: stats.gamma(alpha, scale=1 / beta),
    ("Exponential", "lam"): lambda lam: stats.expon(scale=1 / lam),
    ("HalfNormal", "sigma"): lambda sigma: stats.halfnorm(scale=sigma),
    ("Uniform", "lower", "upper"): lambda lower, upper: stats.uniform(lower, upper - lower),
    ("Beta", "alpha", "beta"): lambda alpha, beta: stats.beta(alpha, beta),
}
_NORMAL = ("Normal", "mu", "sigma")
_KINDS: dict[str, list[tuple[str, ...]]] = {
    "mean_rate": [("LogNormal", "mu", "sigma")],
    "occupancy": [("Dirichlet", "a")],
    "destination": [],
    "inflation": [_NORMAL],
    **{name: [_NORMAL] for name in ("trend", "season", "covariate_effect")},
}
PLACES = {
    "year_spread": model.YEAR_SPREAD,
    "year_correlation": model.YEAR_CORRELATION,
    "rate_spread": model.RATE_SPREAD,
    "cluster_dispersion": model.DISPERSION,
    "switching_rate": model.SWITCHING,
}
SWITCHES = {
    "trend": model.HAS_TREND,
    "season": model.HAS_SEASON,
    "year_effects": model.HAS_YEARS,
    "clustering": model.HAS_CLUSTERS,
    "regimes": model.HAS_REGIMES,
}


def _kind(prior: Prior) -> tuple[str, ...]:
    return prior.distribution, *sorted(prior.parameters)


def is_tabulated(name: str, prior: Prior) -> bool:
    """Whether the sampler of the counts can take this prior, or has nothing to do with it."""
    if not isinstance(prior, Prior):  # which `with_overrides` refuses
        return True
    if name in PLACES or name == "log_ratio":
        return _kind(prior) in _POSITIVE
    return name not in _KINDS or _kind(prior) in _KINDS[name]


def check_priors(plan: Specification, given: Mapping[str, Prior], terms: Mapping[str, int]) -> None:
    """The user's own, as a PyMC model would check them. `terms` has the length of each part's effects."""
    from mmstats.inference.prior_variables import check_prior

    lengths = {"occupancy": plan.regimes, "log_ratio": plan.regimes - 1, **terms}
    for name in given.keys() & {*PLACES, *_KINDS, "log_ratio"}:
        signed = _kind(given[name]) == _NORMAL
        check_prior(name, given[name], (lengths[name],) if name in lengths else (), signed)


def fastest_switching(designs: Sequence[RateDesign]) -> float:
    """Beyond it a regime lasts less than a month. The prior is cut off there."""
    return 2 / min(month_length(design.claims) for design in designs)


def beliefs_of(designs: Sequence[RateDesign], plan: Specification) -> model.Beliefs:
    rate = plan.priors["mean_rate"].parameters
    means, deviations, switches = [rate["mu"]], [rate["sigma"]], [model.ALWAYS]
    for part in designs[0].parts:
        given, terms = plan.priors[part.name].parameters, len(part.terms())
        means += np.broadcast_to(given["mu"], terms).tolist()
        deviations += np.broadcast_to(given["sigma"], terms).tolist()
        switches += [SWITCHES.get(part.name, model.ALWAYS)] * terms

    # A year meets the one before it, an offset its portfolio's years, and a coefficient everything.
    years = most_years([design.claims for design in designs])
    block = np.concatenate([[0], np.arange(years - 1), [0]])
    firsts = [number * (years + 1) + block for number in range(len(designs))]
    shape = envelope_of(np.concatenate([*firsts, np.zeros(len(means), np.int64)]))
    coefficients = np.array(means, float), np.array(deviations, float), np.array(switches)
    return model.Beliefs(_table(designs, plan), *coefficients, years, plan.regimes, shape)


def _table(designs: Sequence[RateDesign], plan: Specification) -> Floats:
    size = plan.regimes
    table = np.zeros((model.WEIGHTS + 2 * size - 1, len(_SCORES)))
    table[[model.SWITCHING, model.WEIGHTS]] = 1
    for part, place in SWITCHES.items():
        is_on = size > 1 if part == "regimes" else getattr(plan, part)
        table[place] = _SCORES if part in plan.weighed else bool(is_on)
    for name in PLACES.keys() & plan.priors.keys():
        most = fastest_switching(designs) if name == "switching_rate" else np.inf
        table[PLACES[name]] = _quantiles(_law(plan.priors[name]), most)
    if size > 1:
        weights = np.array(plan.priors["occupancy"].parameters["a"])[:, None]
        table[model.WEIGHTS : model.WEIGHTS + size] = _quantiles(stats.gamma(weights)).clip(min=1e-100)
        table[model.WEIGHTS + size :] = _quantiles(_law(plan.priors["log_ratio"]))
    return table


def _law(prior: Prior) -> Any:
    return _POSITIVE[_kind(prior)](**{key: np.array(x)[..., None] for key, x in prior.parameters.items()})


def _quantiles(law: Any, most: float = np.inf) -> Floats:
    kept = law.cdf(most)
    lower, upper = law.ppf(kept * special.ndtr(_SCORES)), law.isf(1 - kept + kept * special.ndtr(-_SCORES))
    return np.minimum(np.where(kept * special.ndtr(_SCORES) < 0.5, lower, upper), most)
