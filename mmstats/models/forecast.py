"""From a fit's draws, and the insurer's terms, to bands on ruin."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import as_floats, as_positive, require
from mmstats._errors import InputError
from mmstats._text import exact, exact_percent, number, percent
from mmstats.data import Claims
from mmstats.posterior.bands import Setting
from mmstats.posterior.draws import flat_draws
from mmstats.processes import MMPP
from mmstats.processes.severities import FAMILIES, Severity
from mmstats.ruin import RiskProcess
from mmstats.ruin.claim_law import ClaimLaw
from mmstats.ruin.risk_process import by_regime
from mmstats.ruin.survival_table import mean_claim

DEFAULT_LOADING = 0.2
_DRAWS_FOR_COST = 2000


def require_amounts(claims: Claims) -> None:
    if claims.amounts is None:
        raise InputError(
            f"{claims.source} was read without amounts, so it gives no probability of ruin; "
            "fit_claims (mmstats fit) still fits its dates"
        )


@dataclass(frozen=True)
class Terms:
    """The insurer's side of the question, checked before any draw is solved, or even sampled."""

    premium: tuple[float, ...] | None  # one, or one for each regime
    loading: float | None
    retention: float | None
    initial: Any  # "current", "stationary", a regime, or a law

    @classmethod
    def checked(
        cls,
        regimes: int,
        premium: ArrayLike | None,
        loading: float | None,
        retention: float | None,
        initial: Any,
    ) -> "Terms":
        if premium is not None and loading is not None:
            raise InputError("give premium or loading, not both")
        premiums = None
        if premium is not None:
            income = as_floats(premium, "premium", (0, 1))
            require(income, income > 0, "premium", "must be positive")
            premiums = tuple(income.ravel().tolist())
            by_regime(list(premiums), regimes, "premium")
        elif loading is not None:
            value = as_floats(loading, "loading", 0)
            require(value, value > -1, "loading", "must be above -1")
            loading = float(value)
        if not isinstance(initial, str):
            MMPP(np.zeros((regimes, regimes)), np.ones(regimes))._initial_law(
                0 if initial is None else initial
            )
        elif initial not in ("current", "stationary"):
            raise InputError(
                f'initial must be "current", "stationary", a regime or a law, not {initial!r:.60}'
            )
        retention = None if retention is None else as_positive(retention, "retention")
        return cls(premiums, loading, retention, "current" if initial is None else initial)


@dataclass(frozen=True)
class Portfolio:
    """Builds each draw's risk process. It is sent to workers, so it holds no data."""

    family: str
    threshold: float
    retention: float | None
    premium: tuple[float, ...] = ()

    def severity(self, draw: Any) -> Severity:
        family = FAMILIES[self.family]
        return family(
            self.threshold, {name: np.float64(draw.variables[name].values) for name in family.parameters}
        )

    def __call__(self, draw: xr.Dataset) -> RiskProcess:
        arrivals = MMPP(draw.variables["generator"].values, draw.variables["rates"].values)
        return RiskProcess(arrivals, self.severity(draw), self.premium, retention=self.retention)

    def median_cost(self, posterior: xr.Dataset) -> float:
        """The posterior median of the long-run cost of retained claims."""
        draws, family = (
            flat_draws(posterior, _DRAWS_FOR_COST if self.retention else None),
            FAMILIES[self.family],
        )
        columns = zip(*(draws[name].values for name in family.parameters), strict=True)
        laws = (family(self.threshold, dict(zip(family.parameters, row, strict=True))) for row in columns)
        means = [mean_claim(ClaimLaw(law, self.retention, "severity")) for law in laws]
        return float(np.quantile(draws["mean_rate"].values * means, 0.5, method="inverted_cdf"))


def _final_regime(draw: xr.Dataset) -> ArrayLike:
    return draw.variables["final_regime"].values


def prepare(
    claims: Claims, family: str, posterior: xr.Dataset, terms: Terms
) -> tuple[Portfolio, Any, Setting]:
    """The builder of processes, where each starts, and the assumptions in words."""
    cost, unit = Portfolio(family, claims.threshold, terms.retention).median_cost(posterior), claims.time_unit
    basis = f"the posterior median of the long-run cost of claims, {number(cost)} a {unit}"
    if terms.premium is None:
        if cost == np.inf:
            raise InputError(
                "in most draws the mean claim is infinite, so a loading gives no premium; "
                "give premium= (--premium), or limit each claim with retention= (--retention)"
            )
        loading = DEFAULT_LOADING if terms.loading is None else terms.loading
        premium: tuple[float, ...] = ((1 + loading) * cost,)
        origin = "the default loading" if terms.loading is None else "a loading"
        income = (
            f"{number(premium[0], 4)} a {unit} in every draw: {origin} of {exact_percent(loading)} on {basis}"
        )
    else:
        premium = terms.premium
        income = (
            f"{', '.join(map(exact, premium))} a {unit}{' by regime' * (len(premium) > 1)}, against {basis}"
        )

    assumptions = [f"Premium: {income}.", f"Start: {_start(terms.initial, posterior)}."]
    if terms.retention is not None:
        assumptions.append(f"Retention: at most {exact(terms.retention)} is paid on each claim.")
    if claims.threshold:
        assumptions.append(
            f"Only claims of {exact(claims.threshold)} or more count, so the premium is for those alone."
        )
    assumptions.append(
        "Exposure and prices stay as they were in the data. There are no expenses and no interest."
    )
    law = FAMILIES[family](
        claims.threshold, {name: posterior[name].median().item() for name in FAMILIES[family].parameters}
    )
    if terms.retention is None and law.is_heavy():
        assumptions.append(
            "The tail is heavy: there is no Lundberg coefficient, and ruin falls slowly with capital."
        )

    guessed = terms.premium is None and terms.loading is None
    cautions = ("No premium was given, so one was assumed. The capital depends on it.",) if guessed else ()
    named = {"current": _final_regime, "stationary": None}
    initial = named[terms.initial] if isinstance(terms.initial, str) else terms.initial
    setting = Setting(unit, premium if len(premium) > 1 else premium[0], tuple(assumptions), cautions)
    return Portfolio(family, claims.threshold, terms.retention, premium), initial, setting


def _start(initial: Any, posterior: xr.Dataset) -> str:
    if not isinstance(initial, str):
        if np.ndim(initial) == 0:
            return f"in regime {initial}"
        return f"in the regimes with probabilities {', '.join(map(percent, np.asarray(initial)))}"
    if initial == "stationary":
        return "from the long-run law of the regimes"
    return "at the end of the data" + (
        ", from each draw's own law of the regime then" * (posterior.sizes["regime"] > 1)
    )
