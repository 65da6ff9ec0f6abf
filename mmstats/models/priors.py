"""Priors that can be printed and saved, and the defaults of the claims model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmstats._checks import Floats, as_floats
from mmstats._errors import InputError
from mmstats.data import Claims
from mmstats.models.binning import evident_spread
from mmstats.processes.immutable import Immutable


class Prior(Immutable):
    """A PyMC distribution by name, with numbers as its parameters.

    Unlike a PyMC variable, it can be saved with a fit.

    Examples
    --------
    >>> Prior("LogNormal", mu=0, sigma=0.5)
    Prior('LogNormal', mu=0.0, sigma=0.5)
    """

    distribution: str
    _parameters: dict[str, Any]

    def __init__(self, distribution: str, /, **parameters: Any) -> None:
        if not (isinstance(distribution, str) and distribution.isidentifier()):
            raise InputError(
                f"distribution must be the name of a PyMC distribution, not {distribution!r:.60}"
            )
        values = {name: as_floats(value, name, (0, 1, 2)).tolist() for name, value in parameters.items()}
        self._set(distribution=distribution, _parameters=values)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keyword arguments of the distribution."""
        return dict(self._parameters)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and vars(self) == vars(other)

    def __repr__(self) -> str:
        arguments = [
            repr(self.distribution),
            *(f"{name}={value}" for name, value in self._parameters.items()),
        ]
        return f"Prior({', '.join(arguments)})"

    def __str__(self) -> str:
        def shown(value: Any) -> str:
            return f"[{', '.join(map(shown, value))}]" if isinstance(value, list) else f"{value:.4g}"

        return f"{self.distribution}({', '.join(f'{name}={shown(value)}' for name, value in self._parameters.items())})"


def _around(median: float, sigma: float) -> Prior:
    return Prior("LogNormal", mu=np.log(median), sigma=sigma)


def arrival_priors(claims: Claims, regimes: int) -> dict[str, Prior]:
    """Regimes that differ clearly, are each visited, and switch some ten times in the window.

    Vaguer priors let a regime go unused, or switch so fast that it averages away, and
    the sampler then wanders between those explanations.
    """
    priors = {"mean_rate": _around(len(claims) / claims.duration, 1.0)}
    if regimes > 1:
        mean_ratio = max(0.6 / np.sqrt(regimes - 1), evident_spread(claims) / (regimes - 1))
        priors["log_ratio"] = Prior("Gamma", alpha=3, beta=3 / mean_ratio)
        priors["occupancy"] = Prior("Dirichlet", a=[3] * regimes)
        priors["switching_rate"] = _around(10 / claims.duration, 1.0)
    if regimes > 2:
        priors["destination"] = Prior("Dirichlet", a=[2] * (regimes - 1))
    return priors


def severity_priors(family: str, amounts: Floats, threshold: float) -> dict[str, Prior]:
    """Wide priors, centred on the amounts so that their unit does not matter."""
    excess = amounts[amounts > threshold] - threshold
    median, typical, mean = float(np.median(amounts)), float(np.median(excess)), float(excess.mean())
    index = _around(2.0, 0.75)
    return {
        "exponential": {"scale": _around(mean, 1.5)},
        "gamma": {"shape": _around(1.0, 1.5), "scale": _around(mean, 2.0)},
        "lognormal": {"mu": Prior("Normal", mu=np.log(median), sigma=2.5), "sigma": _around(1.0, 1.0)},
        "weibull": {"shape": _around(1.0, 1.0), "scale": _around(median, 3.0)},
        "gpd": {"shape": Prior("HalfNormal", sigma=0.5), "scale": _around(typical, 1.5)},
        "burr": {"shape": _around(2.0, 0.75), "scale": _around(median, 1.0), "tail_index": index},
        "lognormal-pareto": {
            "sigma": _around(0.7, 0.75),
            "splice": _around(2 * median, 1.0),
            "tail_index": index,
        },
    }[family]


def with_overrides(defaults: dict[str, Prior], overrides: Mapping[str, Prior]) -> dict[str, Prior]:
    for name, prior in overrides.items():
        if name not in defaults:
            raise InputError(f"priors has {name!r}, but this model's parameters are {', '.join(defaults)}")
        if not isinstance(prior, Prior):
            raise InputError(
                f"priors[{name!r}] must be a Prior, such as mmstats.Prior('LogNormal', mu=0, sigma=1), "
                f"not {prior!r:.60}"
            )
    return defaults | dict(overrides)
