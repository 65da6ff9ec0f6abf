"""What every family of claim amounts has in common.

Each formula is written once, on a namespace `m` of functions: `NUMPY` here, or its
twin of PyTensor functions in a model. Parameters broadcast against the amounts.
"""

from abc import ABC, abstractmethod
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.kernels.likelihood.phase_type import phase_type_logs
from mmstats.processes.bisection import bisect


def _phase_type_logs(alpha: Floats, T: Floats, x: Floats, density: bool) -> Floats:
    points = np.array(np.clip(x, 0, 1e12), dtype=float).ravel()
    logs = phase_type_logs(np.array(alpha, dtype=float), np.array(T, order="C"), points, np.array(density))[0]
    return logs.reshape(np.shape(x))


NUMPY = SimpleNamespace(
    exp=np.exp,
    log=np.log,
    log1p=np.log1p,
    softplus=lambda x: np.logaddexp(0, x),
    minimum=np.minimum,
    maximum=np.maximum,
    where=np.where,
    concatenate=np.concatenate,
    gammaln=special.gammaln,
    gammaincc=special.gammaincc,
    log_ndtr=special.log_ndtr,
    phase_type_logs=_phase_type_logs,
)


class Severity(ABC):
    """The law of a claim, given that it is at least `threshold`.

    With numbers as parameters it serves wherever a frozen SciPy distribution does.

    A family sets the attributes below, and writes `_log_density`, `_log_survival` and `mean`. The first two take every
    function of the parameters from `self.m`, which is NumPy or PyTensor. Override `is_heavy` for a light tail, and
    `_amount_at` if the quantile has a formula. Without phases it has at most three parameters, with normal, lognormal
    or half-normal priors. List it in `FAMILIES`; and if the default should average over it, in `PLAIN_FAMILIES` and
    with its prior in `models/claims/severity/weights.py`.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    size: ClassVar[str] = "scale"  # the parameter that a change of unit moves
    of_phases: ClassVar[tuple[str, ...]] = ()  # the parameters of a hidden chain, which never broadcast
    of_knots: ClassVar[tuple[str, ...]] = ()  # those that have a value for each knot, and never broadcast
    is_parametric: ClassVar[bool] = True  # if not, the amounts are always sampled apart, and never by NUTS

    def __init__(self, threshold: float, values: dict[str, Any], m: Any = NUMPY) -> None:
        self.threshold, self.m = threshold, m
        self.values = tuple(values[name] for name in self.parameters)

    def __repr__(self) -> str:
        values = ", ".join(map("{}={}".format, self.parameters, self.values))
        return f"{self.name}({values}, threshold={self.threshold})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.threshold, dict(zip(self.parameters, self.values, strict=True)))

    @classmethod
    def inflated(cls, values: Any, threshold: float, log_factor: Any, m: Any = NUMPY) -> dict[str, Any]:
        """The parameters that change when all claims grow by a factor, and the threshold stays."""
        return {cls.size: shifted(cls.size, values[cls.size], log_factor, m)}

    @abstractmethod
    def _log_density(self, x: Any) -> Any:
        """Before truncation."""

    @abstractmethod
    def _log_survival(self, x: Any) -> Any:
        """Before truncation, for x > 0."""

    @abstractmethod
    def mean(self) -> Any:
        """It may be infinite."""

    def is_heavy(self) -> Any:
        """Whether the tail falls more slowly than any exponential."""
        return True

    def _log_kept(self) -> Any:
        return self._log_survival(self.threshold) if self.threshold > 0 else 0.0

    def logpdf(self, x: Any) -> Any:
        return self._log_density(x) - self._log_kept()

    def logsf(self, x: Any) -> Any:
        """For x above the threshold."""
        return self._log_survival(x) - self._log_kept()

    def sf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(x > self.threshold, np.exp(self.logsf(x)), 1.0)

    def isf(self, probability: Floats) -> Floats:
        """The amount exceeded with each probability."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._amount_at(-np.log(probability))

    def simulate(self, size: int, rng: np.random.Generator) -> Floats:
        with np.errstate(over="ignore"):
            return self._amount_at(rng.standard_exponential(size))

    def _amount_at(self, hazard: Floats) -> Floats:
        """Where `logsf` is -hazard. For want of a formula, by bisection on the log of the excess."""
        chance = np.exp(-hazard)
        _, high = bisect(lambda log: self.sf(self.threshold + np.exp(log)) > chance, -300.0, 300.0, 56)
        return self.threshold + np.exp(high)

    def support(self) -> tuple[float, float]:
        return self.threshold, np.inf

    def kinks(self) -> Floats:
        """The amounts above the threshold at which the density jumps."""
        return np.empty(0)


class Excess(Severity):
    """A law that starts at the threshold, and so needs no truncation."""

    def _log_kept(self) -> Any:
        return 0.0  # as a formula it is 0 / scale, on which PyTensor 2.38 rewrites without end


def shifted(name: str, value: Any, offset: Any, m: Any = NUMPY) -> Any:
    """A parameter times exp(offset). The lognormal's `mu` is a log already."""
    return value + offset if name == "mu" else value * m.exp(offset)
