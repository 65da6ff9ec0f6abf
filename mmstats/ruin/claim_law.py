"""One view of every kind of severity, after the retention."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.processes import PhaseType
from mmstats.processes.real_law import far_tails, is_discrete
from mmstats.processes.severity import Severity

_MOST_ATOMS = 5000


class ClaimLaw:
    """The law of min(claim, retention), which lies between `lower` and `upper`."""

    def __init__(self, severity: Any, retention: float | None, name: str) -> None:
        self.severity, self.name = severity, name
        lower, self._end = (0.0, np.inf) if isinstance(severity, PhaseType) else _support(severity, name)
        self.upper = min(self._end, np.inf if retention is None else retention)
        self.lower = min(lower, self.upper)
        self.is_phase_type = isinstance(severity, PhaseType) and retention is None

    def survival(self, x: Floats) -> Floats:
        """P(claim > x), for x below `upper`."""
        values = self._raw_survival(x)
        if np.isnan(values).any():
            raise InputError(f"{self.name} has a survival function of NaN at {x[np.isnan(values)][0]:g}")
        return values

    def _raw_survival(self, x: Floats) -> Floats:
        method: Callable[..., Any] = getattr(self.severity, "sf", None) or self.severity.ccdf
        with far_tails():
            return np.asarray(method(x), dtype=np.float64)

    def unlimited_mean(self) -> float:
        """The mean without a retention. Where there is none, SciPy may give NaN or any number at all."""
        if isinstance(self.severity, PhaseType):
            return self.severity.mean()
        with far_tails():
            mean = float(self.severity.mean())
        if not self.lower <= mean < np.inf:
            return np.inf
        if isinstance(self.severity, Severity):
            return mean
        # A true mean obeys Markov's inequality, as far out as the survival function can be trusted.
        x = mean * 4.0 ** np.arange(1, 30)
        survival = self._raw_survival(x)
        trusted = np.logical_and.accumulate((survival > 1e-13) & (np.diff(survival, prepend=1) < 0))
        return np.inf if (x * survival > mean)[trusted].any() else mean

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """The amounts that have positive probability, and those probabilities."""
        places, masses = self._lattice()
        if self.upper < self._end or (len(places) and self.upper < np.inf):
            inside = places < self.upper
            last = self.survival(np.array([self.upper * (1 - 1e-13)]))
            places, masses = np.append(places[inside], self.upper), np.append(masses[inside], last)
        keep = (places > 0) & (masses > 0)
        return places[keep], masses[keep]

    def _lattice(self) -> tuple[Floats, Floats]:
        if hasattr(self.severity, "_atoms"):
            return self.severity._atoms()
        family = getattr(self.severity, "dist", self.severity)
        if hasattr(family, "xk"):
            places = family.xk + (self.severity.support()[0] - family.xk[0])
            return places.astype(float), family.pk
        if not is_discrete(self.severity):
            return np.empty(0), np.empty(0)
        places = self.lower + np.arange(min(self.upper - self.lower, _MOST_ATOMS) + 1)
        if places[-1] < self.upper and self.survival(places[-1:])[0] > 1e-16:
            raise InputError(
                f"{self.name} is discrete with more than {_MOST_ATOMS:,} values; "
                "use a continuous law, or a retention"
            )
        masses = self.severity.pmf(places)
        return places[masses > 1e-18], masses[masses > 1e-18]


def _support(severity: Any, name: str) -> tuple[float, float]:
    if not hasattr(severity, "support") or not (hasattr(severity, "sf") or hasattr(severity, "ccdf")):
        raise InputError(f"{name} must be a PhaseType or a frozen SciPy distribution, not {severity!r:.60}")
    try:
        lower, upper = severity.support()
    except TypeError:
        raise InputError(f"{name} lacks its parameters: give, say, scipy.stats.lognorm(1.2)") from None
    if np.ndim(lower):
        raise InputError(
            f"{name} has arrays as parameters; give a list of distributions, one for each regime"
        )
    if not lower <= upper:
        raise InputError(f"{name} has parameters that are NaN or out of range")
    if lower < 0 or upper == 0:
        raise InputError(f"{name} must describe positive claims, but its support starts at {lower:g}")
    return float(lower), float(upper)
