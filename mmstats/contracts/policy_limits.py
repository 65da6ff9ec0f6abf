"""Policy limits and the retention, which turn gross claims into net ones.

Each future claim meets one of the limits that the past claims had, or the retention if that is lower.
Simulations call `Limits.pay`. Solvers get the severity `Limits.applied`, which `ClaimLaw` ends at the retention.
"""

from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.survival_table import mean_claim
from mmstats.data import Observed
from mmstats.wording import assumptions

_MOST_LIMITS = 40


class Limits(NamedTuple):
    """The law of the most that is paid on a claim."""

    values: Floats  # rising; infinite for none
    shares: Floats
    sentences: tuple[str, ...]

    @classmethod
    def of(cls, claims: Observed, retention: float | None = None) -> "Limits":
        limits = np.full(1, np.inf) if claims.limits is None else claims.limits
        finite = limits < np.inf
        distinct = np.unique(limits[finite])
        sentences = []
        if len(distinct) > _MOST_LIMITS:
            shares = np.arange(1, _MOST_LIMITS + 1) / _MOST_LIMITS
            steps = np.append(np.quantile(limits[finite], shares, method="inverted_cdf"), np.inf)
            rounded = steps[np.searchsorted(steps, limits)]
            rise = np.mean(rounded[finite] / limits[finite]) - 1
            limits = rounded
            sentences.append(assumptions.rounded_policy_limits(_MOST_LIMITS, rise))
        elif len(distinct):
            only = distinct[0] if len(distinct) == 1 and finite.all() else None
            sentences.append(assumptions.policy_limits(only))
        if retention is not None:
            sentences.append(assumptions.retention(retention))
        values, counts = np.unique(np.minimum(limits, retention or np.inf), return_counts=True)
        return cls(values, counts / counts.sum(), tuple(sentences))

    @property
    def retention(self) -> float | None:
        """The greatest."""
        return float(self.values[-1]) if self.values[-1] < np.inf else None

    @property
    def unlimited_share(self) -> float:
        return float(self.shares[-1]) if self.retention is None else 0.0

    def reaching(self, x: Floats, side: Any = "right") -> Floats:
        """The share of limits above each amount, or with side="left" at least that."""
        return np.append(np.cumsum(self.shares[::-1])[::-1], 0.0)[np.searchsorted(self.values, x, side)]

    def pay(self, amounts: Floats, rng: np.random.Generator) -> tuple[Floats, Any]:
        """What is paid on each gross amount under a limit drawn for it, and whether it met no limit at all."""
        size = len(amounts)
        caps = self.values[0] if len(self.values) == 1 else rng.choice(self.values, size, p=self.shares)
        return np.minimum(amounts, caps), caps == np.inf

    def mean_claim(self, law: Any) -> float:
        """The mean of what is paid on a claim with this gross severity."""
        return mean_claim(self.net(law))

    def net(self, law: Any) -> ClaimLaw:
        """The law of what is paid on a claim with this gross severity."""
        return ClaimLaw(self.applied(law), self.retention, "severity")

    def applied(self, law: Any) -> Any:
        """A severity for the solvers, which take the greatest limit as their retention."""
        return law if len(self.values) == 1 else _Limited(law, self)


class _Limited:
    def __init__(self, law: Any, limits: Limits) -> None:
        self._law, self._limits = law, limits

    def __repr__(self) -> str:
        return f"{self._law!r} under policy limits"

    def sf(self, x: Floats) -> Floats:
        below_top = np.minimum(x, np.nextafter(self._limits.values[-1], 0))
        return self._law.sf(x) * self._limits.reaching(below_top)

    def support(self) -> tuple[float, float]:
        return min(self._law.support()[0], self._limits.values[0]), np.inf

    def kinks(self) -> Floats:
        return self._law.kinks() if hasattr(self._law, "kinks") else np.empty(0)

    def _atoms(self) -> tuple[Floats, Floats]:
        places = self._limits.values[:-1]
        return places, self._limits.shares[:-1] * self._law.sf(places)

    def mean(self) -> float:
        """Above the last limit but one, the claims of the top limit are left alone."""
        last = float(self._limits.values[-2])
        below, whole_below = (mean_claim(ClaimLaw(law, last, "severity")) for law in (self, self._law))
        return below + self._limits.shares[-1] * (self._law.mean() - whole_below)
