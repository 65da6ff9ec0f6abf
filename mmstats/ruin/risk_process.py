"""An insurer's surplus: capital, plus premiums, less claims."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmstats._checks import Floats, as_floats, as_positive, frozen, require
from mmstats._errors import InputError
from mmstats.processes import MAP
from mmstats.processes.immutable import Immutable
from mmstats.processes.markov import reachable
from mmstats.ruin.claim_law import ClaimLaw
from mmstats.ruin.survival_table import large_claim, mean_claim


class RiskProcess(Immutable):
    """A surplus that earns premiums and pays claims, both by regime.

    Parameters
    ----------
    arrivals : MAP or MMPP
        The claim arrivals, and with them the regime.
    severity : PhaseType or frozen SciPy distribution, or a list with one for each regime
        The law of a claim, by the regime just before it. Its tail may be as heavy as
        you like.
    premium : float or array_like of shape (K,)
        Income per unit of time, net of expenses and of the cost of reinsurance.
    retention : float, optional
        The most that the insurer pays on one claim.

    Examples
    --------
    >>> from scipy import stats
    >>> from mmstats import MMPP
    >>> arrivals = MMPP([[-1, 1], [3, -3]], [10, 30])
    >>> process = RiskProcess(arrivals, stats.expon(scale=2), premium=36)
    >>> process.claim_cost, round(process.loading, 6)
    (30.0, 0.2)
    """

    arrivals: MAP
    severity: tuple[Any, ...]
    premium: Floats
    retention: float | None
    _laws: tuple[ClaimLaw, ...]  # the distinct ones
    _law_of: NDArray[np.int64]  # by regime

    def __init__(
        self, arrivals: MAP, severity: Any, premium: ArrayLike, *, retention: float | None = None
    ) -> None:
        if not isinstance(arrivals, MAP):
            raise InputError(f"arrivals must be a MAP or an MMPP, not {arrivals!r:.60}")
        size = arrivals.regimes
        income = as_floats(premium, "premium", (0, 1))
        require(income, income > 0, "premium", "must be positive")
        listed = isinstance(severity, list | tuple | np.ndarray)
        severities = by_regime(list(severity) if listed else [severity], size, "severity")
        retention = None if retention is None else as_positive(retention, "retention")

        firsts: dict[int, int] = {}
        for regime, law in enumerate(severities):
            firsts.setdefault(id(law), regime)
        self._set(
            arrivals=arrivals,
            severity=tuple(severities),
            premium=np.array(by_regime(income.ravel().tolist(), size, "premium")),
            retention=retention,
            _laws=tuple(
                ClaimLaw(severities[i], retention, f"severity[{i}]" if listed else "severity")
                for i in firsts.values()
            ),
            _law_of=np.array([list(firsts).index(id(law)) for law in severities]),
        )

    def __repr__(self) -> str:
        severities = ", ".join(_describe(law) for law in self.severity)
        retention = "" if self.retention is None else f", retention={self.retention:g}"
        return f"RiskProcess({self.arrivals!r}, [{severities}], premium={self.premium.tolist()}{retention})"

    @cached_property
    def _mean_claims(self) -> Floats:
        return frozen(np.array([mean_claim(law) for law in self._laws])[self._law_of])

    def _large_claim(self) -> float:
        return max(large_claim(law) for law in self._laws)

    def _cost_under(self, law: Floats) -> float:
        """The cost of claims per unit of time, when the regime has this law."""
        flow = law * self.arrivals.rates
        return float(flow[flow > 0] @ self._mean_claims[flow > 0])

    @property
    def claim_cost(self) -> float:
        """The long-run cost of retained claims per unit of time. It is infinite if their mean is."""
        return self._cost_under(self.arrivals.stationary)

    @property
    def loading(self) -> float:
        """Long-run premium over `claim_cost`, less 1. Unless it is positive, ruin is certain in the end."""
        cost = self.claim_cost
        return float(self.arrivals.stationary @ self.premium) / cost - 1 if cost else np.inf

    def _long_run(self) -> tuple[Floats, NDArray[np.bool_]]:
        """The laws of the closed classes of regimes that make money, and the regimes that can reach none."""
        laws = self.arrivals._class_laws
        laws = laws[[law @ self.premium > self._cost_under(law) * (1 + 1e-14) for law in laws]]
        return laws, reachable(self.arrivals.generator) @ laws.sum(axis=0) == 0


def by_regime(values: list[Any], size: int, name: str) -> list[Any]:
    if len(values) not in (1, size):
        raise InputError(
            f"{name} must be one value, or one for each of {size} regimes, but has {len(values)}"
        )
    return values * (size // len(values))


def _describe(severity: Any) -> str:
    if not hasattr(severity, "kwds"):
        return repr(severity)
    arguments = [*map(str, severity.args), *(f"{key}={value}" for key, value in severity.kwds.items())]
    return f"{severity.dist.name}({', '.join(arguments)})"
