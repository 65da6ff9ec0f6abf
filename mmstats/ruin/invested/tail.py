"""How the ruin of an invested reserve falls at a large capital.

References
----------
Sorokin (2022). On continuity of moment-generating function of log price at first return in a switching regime,
    Theorem 2.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmstats._checks import Floats, as_floats, as_fraction, require
from mmstats._errors import AccuracyWarning, InputError
from mmstats._text import number, percent
from mmstats.processes.real_law import RealLaw, warn_if_rough
from mmstats.ruin.certain_ruin import why_doomed
from mmstats.ruin.description import capitalised
from mmstats.ruin.invested import first_mesh, solver
from mmstats.ruin.invested.problem import TIED, Problem
from mmstats.ruin.invested.solver import Found, MeshCheck
from mmstats.ruin.surplus_process import RiskProcess, surplus_of

_LARGEST_XI = 500.0  # beyond it, the asymptote starts where ψ has long underflowed


@dataclass(frozen=True, eq=False, repr=False)
class RuinTail:
    """The law by which the probability ψ(u) of ruin, with no horizon, falls at a large capital u.

    Printed, it says which law holds, and why.

    Attributes
    ----------
    law : str
        ============ ==================================================================
        "investment" ψ(u) ~ C·u^-ξ.
        "claims"     The claims' tail is heavier than u^-ξ, and ψ is a multiple of it.
        "crashes"    The tail of the jumps in the price decides, before there is a root.
        "light"      There is no root, and ψ falls faster than any power.
        "certain"    Ruin is certain, or has a probability that no capital removes.
        ============ ==================================================================
    xi : float
        The positive zero of the Perron root: 0 if ruin is certain, infinite if there is none.
    index : float
        The power by which ψ does fall. It is `xi` if the law is "investment".
    log_constant : float
        The natural log of `constant`, which is finite even where that overflows.
    constants : ndarray, shape (K,)
        C by starting regime. It is 0 where ruin falls faster, and NaN where the given start cannot reach.
    reason : str
        The law that holds, and why, in words.
    error : float
        An estimate of the relative error of C.
    """

    law: str
    xi: float
    index: float
    constants: Floats
    reason: str
    log_constant: float = np.nan
    error: float = np.nan
    _curve: Callable[[Floats], Floats] | None = field(default=None)

    @property
    def constant(self) -> float:
        """C, which depends on the unit of money. NaN for another law, and if none can be found."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_constant))

    def asymptote(self, capital: ArrayLike) -> Any:
        """The law that holds, at each positive capital; NaN where it has no formula. It may exceed 1.

        Parameters
        ----------
        capital : float or array_like of shape (n,)

        Returns
        -------
        float or ndarray, shaped like `capital`
        """
        levels = as_floats(capital, "capital", (0, 1))
        require(levels, levels > 0, "capital", "must be positive")
        with np.errstate(over="ignore"):
            if self._curve is not None:
                return self._curve(levels.ravel()).reshape(levels.shape)[()]
            if self.law != "investment":
                return np.nan * levels
            return np.exp(self.log_constant - self.xi * np.log(levels))

    def __repr__(self) -> str:
        return self.reason


def ruin_tail(process: RiskProcess, *, initial: ArrayLike | None = None, rtol: float = 1e-4) -> RuinTail:
    """The pair (C, ξ) in ψ(u) ~ C·u^-ξ for an invested reserve, or the law that holds instead.

    Parameters
    ----------
    process : RiskProcess
        With ``investment=``, and premiums and volatility that do not depend on the surplus.
    initial : int or array_like of shape (K,), optional
        The regime at time 0, or its law. By default the stationary law.
    rtol : float
        The relative error of C to aim for.

    Returns
    -------
    RuinTail

    Warns
    -----
    AccuracyWarning
        If C misses the tolerance, or is out of reach; or if ξ is so close to the last power
        for which a jump in the price has a moment that it is rough.

    Examples
    --------
    >>> import mmstats as mm
    >>> stock = mm.Investment(drift=0.1, volatility=0.25)
    >>> tail = ruin_tail(RiskProcess(mm.MMPP([[0]], [1]), mm.Erlang(1, mean=1), 1.2, investment=stock))
    >>> tail.law, round(tail.xi, 6), round(tail.constant, 3)
    ('investment', 2.2, 7.869)
    """
    tail = solve_tail(process, initial, as_fraction(rtol, "rtol"))
    what = "the power of the crashes" if tail.law == "crashes" else "ξ"
    warn_if_rough(what, deciding_moments(process, tail), is_root=True)
    if tail.law == "investment" and not tail.error <= rtol:
        warnings.warn(repr(tail), AccuracyWarning, stacklevel=2)
    return tail


def deciding_moments(process: RiskProcess, tail: RuinTail) -> list[tuple[RealLaw, float]]:
    """The exponential moments of jumps on which ξ rests; or without a root, the power at which they end."""
    order = tail.index if tail.law == "crashes" else tail.xi
    returns = surplus_of(process).returns
    return returns.moments(order) if returns and 0 < order < np.inf else []


def solve_tail(process: RiskProcess, initial: Any, rtol: float = 1e-3) -> RuinTail:
    """Nothing warns here."""
    if not isinstance(process, RiskProcess):
        raise InputError(f"process must be a RiskProcess, not {process!r:.60}")
    surplus = surplus_of(process)
    if not surplus.returns:
        raise InputError(
            "the reserve earns nothing, so it has no (C, ξ); give investment=, or see lundberg_coefficient"
        )
    if surplus.stages:
        raise InputError("(C, ξ) needs a factor that is constant")
    if surplus.has_memory:
        raise InputError("(C, ξ) is for reinsurance without yearly terms; ruin_probability takes any")
    if not solver.suits_elements(surplus):
        raise InputError(
            "(C, ξ) is for constant premiums and volatility, and no dividends, injections or claim_speed"
        )
    start = surplus.initial_law(initial)
    problem, unknown = Problem(surplus, start, endless=True), np.full(len(start), np.nan)
    if (limit := float(start @ problem.limit)) > 0:
        reason = f"{why_doomed(surplus, start)}."
        if limit <= 1 - 1e-12:
            reason = f"with probability {number(limit)}, regimes come from which {reason}"
        reason = capitalised(reason)
        level = partial(np.full_like, fill_value=min(limit, 1))
        return RuinTail("certain", 0.0, 0.0, unknown, reason, _curve=level)
    if not start[problem.live].any():
        reason = "No claims arrive, so ruin never comes."
        return RuinTail("light", np.inf, np.inf, unknown, reason, _curve=np.zeros_like)
    if problem.may_idle:
        raise InputError("the reserve may stop earning for good, so it has no (C, ξ)")
    with np.errstate(all="ignore"):
        return _other_law(problem, start, unknown) or _power_law(problem, start, unknown, rtol)


def _other_law(problem: Problem, start: Floats, unknown: Floats) -> RuinTail | None:
    xi, claims, crashes = problem.xi, problem.claim_index, problem.crash_index
    xi = np.inf if xi >= crashes * (1 - 1e-9) else xi
    root = f"ξ is {number(xi, 4)}" if xi < np.inf else "There is no root ξ"
    if claims < min(xi + TIED, crashes):
        tail = f"{root}, but the claims have a tail with the power {number(claims, 4)}"
        if claims > xi - TIED:
            reason = (
                f"{tail}, the same. Ruin falls by that power, times a factor that may grow without bound."
            )
            return RuinTail("claims", xi, min(claims, xi), unknown, reason)
        reason = f"{tail}, which is heavier. Ruin falls as a multiple of that tail."
        return RuinTail("claims", xi, claims, unknown, reason, _curve=partial(_by_one_claim, problem, start))
    if xi < np.inf:
        return None
    jumps = [jump.law for jump in problem.returns.jumps if problem.live[jump.source]]
    crashes = min((-law.moment_limits[0] for law in jumps), default=np.inf)
    if crashes < _LARGEST_XI:
        power = f"about the power {number(crashes, 4)}" if crashes > 1e-3 else "less than any power"
        reason = f"{root}: the deepest crashes decide, and ruin falls by {power}."
        return RuinTail("crashes", xi, crashes, unknown, reason)
    reason = f"{root}, since the returns bring no lasting loss. Ruin falls faster than any power."
    return RuinTail("light", xi, np.inf, unknown, reason)


def _by_one_claim(problem: Problem, start: Floats, capital: Floats) -> Floats:
    """One claim exceeds the reserve, which by then has grown: ∫ exp(t · exponent) dt times the rate of such claims."""
    weights = np.linalg.solve(-problem.exponent(problem.claim_index).T, start[problem.live])
    return np.array([weights @ rates * np.exp(log) for rates, log in map(problem.large_claim_rates, capital)])


def _power_law(problem: Problem, start: Floats, unknown: Floats, rtol: float) -> RuinTail:
    xi, law = problem.xi, start[problem.live]
    statement = f"Ruin falls as C·u^-ξ with ξ = {number(xi, 4)}"
    if problem.has_double_root:
        reason = f"Ruin falls as u^-ξ with ξ = {number(xi, 4)}, times a power of log u, so there is no C: "
        reason += "regimes that are left for good have the same root as later ones."
        return RuinTail("investment", xi, xi, unknown, reason)
    # C needs the moment of order ξ of the claims.
    too_heavy = any(tail.index < 1.15 * xi and not tail.is_power for tail in problem.tails.values())
    if xi > _LARGEST_XI or too_heavy:
        reason = f"{statement}, but only where it is too small to compute, so C is out of reach."
        return RuinTail("investment", xi, xi, unknown, reason)

    def log_scale(found: Found) -> float:
        return xi * (found.mesh.edges[-1] + np.log(problem.unit)) - found.mesh.depths[-1]

    def error_of(fine: Found, rough: Found) -> float:
        falling = fine.beyond != 0
        ratios = rough.beyond[falling] / fine.beyond[falling] * np.exp(log_scale(rough) - log_scale(fine))
        change = np.abs(ratios - 1).max() if falling.any() else np.inf
        # What is left of the approach to the asymptote is a geometric series of such changes.
        left = 1 / np.expm1(min(problem.next_index - xi, 1) * fine.mesh.widths[-1])
        return float(np.nan_to_num(solver.MARGIN * change * max(left, 1) + 1e-11 * (1 + xi), nan=np.inf))

    def judge(fine: Found, rough: Found) -> MeshCheck:
        needs = solver.relative_roughness(fine) / rtol
        return MeshCheck(error_of(fine, rough) / rtol, needs, solver.unsettled(fine) > rtol / 4)

    mesh = first_mesh.without_horizon(problem, None, 0, rtol, solver.nodes_for(rtol))
    fine, rough = solver.refine(problem, mesh, partial(solver.solve_on, problem, None), judge)
    if not ((error := error_of(fine, rough)) < 0.5 and law @ fine.beyond > 0):
        reason = f"{statement}, but sets in too slowly for C to be found."
        return RuinTail("investment", xi, xi, unknown, reason)
    constants = np.where(problem.reached, 0.0, np.nan)
    constants[problem.live] = np.exp(np.log(fine.beyond) + log_scale(fine))
    log_constant = float(np.log(law @ fine.beyond) + log_scale(fine))
    fits_a_float = abs(log_constant) < 700
    shown = number(np.exp(log_constant), 5) if fits_a_float else f"10^{log_constant / np.log(10):.2f}"
    reason = f"{statement} and C = {shown} (estimated error {percent(error, 1)})."
    return RuinTail("investment", xi, xi, constants, reason, log_constant, error)
