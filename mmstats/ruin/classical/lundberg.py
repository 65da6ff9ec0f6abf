"""The Lundberg (adjustment) coefficient.

References
----------
The R package actuar, help page adjCoef: Lundberg's equation, for one regime.
Asmussen (1989). Risk theory in a Markovian environment. As cited by Peralta and Vallejo.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.contracts.mixed_claims import MixedClaims
from mmstats.contracts.net_claims import NetClaims
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.survival_table import mean_claim, tabulate
from mmstats.processes.bisection import bisect
from mmstats.processes.markov import reachable
from mmstats.processes.scipy_tails import far_tails
from mmstats.ruin.surplus_process import RiskProcess, surplus_of

_NODES, _WEIGHTS = legendre.leggauss(32)


def lundberg_coefficient(process: RiskProcess) -> float:
    """The rate R at which the probability of ruin, with no horizon, falls as exp(-R · capital).

    R is the positive zero of the greatest eigenvalue of ``D0 + diag(M(r)) D1 - r diag(premium)``,
    where M(r) holds each regime's moment generating function of retained claims.

    Parameters
    ----------
    process : RiskProcess
        With constant premiums and claims only.

    Returns
    -------
    float

    Raises
    ------
    InputError
        If there is no such coefficient. The message says why: ruin is certain, or the
        claims have a heavy tail. A retention makes any tail light.

    Examples
    --------
    >>> from mmstats import MMPP, PhaseType
    >>> process = RiskProcess(MMPP([[0]], [0.8]), PhaseType([1], [[-1]]), premium=1)
    >>> round(lundberg_coefficient(process), 10)
    0.2
    """
    if not isinstance(process, RiskProcess):
        raise InputError(f"process must be a RiskProcess, not {process!r:.60}")
    surplus = surplus_of(process)
    if not surplus.is_plain():
        raise InputError(
            "lundberg_coefficient takes constant premiums and claims only: "
            "no volatility, dividends, injections or functions of the surplus; for investment, see ruin_tail"
        )
    if surplus.has_memory:
        raise InputError(
            "lundberg_coefficient takes reinsurance without yearly terms; ruin_probability takes any"
        )
    arrivals, none = surplus.arrivals, "there is no Lundberg coefficient: "
    claiming = np.flatnonzero(arrivals.rates)
    if not len(claiming):
        raise InputError(none + "no claims arrive")
    laws = {regime: surplus.laws[surplus.law_of[regime]] for regime in claiming}
    limits = {regime: _decay_rate(law) for regime, law in laws.items()}
    for regime, limit in limits.items():
        if limit == 0:
            raise InputError(
                f"{none}{laws[regime].name} has a heavy tail, so ruin falls more slowly than any exponential"
            )
    if len(surplus.long_run[0]) < len(surplus.class_laws):
        raise InputError(none + "the premium does not exceed the long-run cost of claims, so ruin is certain")
    tails = {regime: _tail_integral(law) for regime, law in laws.items()}

    def past_the_root(r: float) -> bool:
        growth = np.zeros(arrivals.regimes)
        with np.errstate(over="ignore"):
            growth[claiming] = [r * tails[regime](r) for regime in claiming]
        if not growth.max() < 1e100:
            return True
        exponent = arrivals.generator + growth[:, None] * arrivals.D1 - r * np.diag(surplus.premium)
        return bool(np.linalg.eigvals(exponent).real.max() > 0)

    # The eigenvalue is convex, zero at 0 and falling there, so its sign brackets the root.
    limit = min(limits.values())
    low, high = 0.0, min(limit, 1 / surplus.mean_claims[claiming].max())
    while high < limit and not past_the_root(high):
        low, high = high, min(2 * high, limit)
    _, high = bisect(lambda r: not past_the_root(r), low, high, rtol=1e-15)
    if high == limit:
        raise InputError(
            f"{none}the claims' moment generating function ends at {limit:.6g}, before the equation has a root"
        )
    return float(high)


def _decay_rate(law: ClaimLaw) -> float:
    """Where the moment generating function ends: 0 for a heavy tail."""
    if law.upper < np.inf:
        return np.inf
    if isinstance(law.severity, MixedClaims):
        return min(_decay_rate(part) for part, _ in law.severity.parts)
    if isinstance(law.severity, NetClaims):
        return _decay_rate(law.severity.gross) / law.severity.kept.last_slope
    if law.is_phase_type:
        return float(-np.linalg.eigvals(_visited_phases(law)[1]).real.max())
    # -log density over x tends to that rate. Look as far out as the density can be computed.
    with far_tails():
        unit = 1.0 if len(law.atoms[0]) else float(law.severity.median()) - law.lower
    x = law.lower + unit * 2.0 ** np.arange(200)
    heights = _log_density(law, x)
    known = np.flatnonzero(np.isfinite(heights))[-3:]
    if len(known) < 3:
        return np.inf
    near, far = -np.diff(heights[known]) / np.diff(x[known])
    settled = 1e-9 if known[-1] > 40 else 0.02
    return 0.0 if far < near * (1 - settled) else np.inf if far > near * 1.02 else float(far)


def _visited_phases(law: ClaimLaw) -> tuple[Floats, Floats]:
    visited = law.severity.alpha @ reachable(law.severity.T) > 0
    return law.severity.alpha[visited], law.severity.T[visited][:, visited]


def _log_density(law: ClaimLaw, x: Floats) -> Floats:
    with far_tails():
        return law.discrete.law.logpmf(x) if law.discrete else law.severity.logpdf(x)


def _tail_integral(law: ClaimLaw) -> Callable[[float], float]:
    """r ↦ ∫ exp(r·x) P(claim > x) dx, which is (M(r) - 1) / r without the cancellation."""
    if law.is_phase_type:
        alpha, T = _visited_phases(law)
        return lambda r: float(np.linalg.solve(-T.T - r * np.eye(len(T)), alpha).sum())

    if law.discrete is not None:
        return law.discrete.tail_integral

    if isinstance(law.severity, MixedClaims) and law.upper == np.inf:
        parts = [(share, _tail_integral(part)) for part, share in law.severity.parts]
        return lambda r: sum(share * integral(r) for share, integral in parts)

    if isinstance(law.severity, NetClaims) and law.upper == np.inf:
        return _net_tail_integral(law)

    table = tabulate(law, min(law.upper, 1e6 * mean_claim(law)))
    x, weights = _quadrature(table.left, table.right)
    survival, end = law.survival(x), table.right[-1]
    x, logs = x[survival > 0], np.log((weights * survival)[survival > 0])
    # Past the table the survival function underflows, but exp(r·x) may bring it back.
    edges = np.unique(np.minimum(end * 1.5 ** np.arange(40), law.upper))
    far, far_weights = _quadrature(edges[:-1], edges[1:])
    if len(far) and not len(law.atoms[0]) and hasattr(law.severity, "logpdf"):
        far_logs = np.nan_to_num(_log_density(law, far), nan=-np.inf) + np.log(far_weights)
    else:
        with far_tails():
            x, logs = np.append(x, far), np.append(logs, np.log(law.survival(far) * far_weights))
        far = far_logs = np.empty(0)

    def integral(r: float) -> float:
        return float(np.exp(logs + r * x).sum() - np.exp(far_logs + r * far) @ np.expm1(r * (end - far)) / r)

    return integral


def _net_tail_integral(law: ClaimLaw) -> Callable[[float], float]:
    """Beyond the last treaty, an unbounded net claim is a multiple of the gross one, less a constant."""
    gross, kept = law.severity.gross, law.severity.kept
    whole, slope, knot, value = _tail_integral(gross), kept.last_slope, kept.knots[-1], kept.values[-1]
    if not knot:
        return lambda r: slope * whole(r * slope)
    gross_head = _tail_integral(ClaimLaw(gross.severity, knot, gross.name))
    net_head = _tail_integral(ClaimLaw(law.severity, value, law.name)) if value else lambda r: 0.0

    def integral(r: float) -> float:
        beyond = max(whole(r * slope) - gross_head(r * slope), 0.0)
        return float(net_head(r) + slope * np.exp(r * (value - slope * knot)) * beyond)

    return integral


def _quadrature(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    half = (right - left)[:, None] / 2
    return (left[:, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
