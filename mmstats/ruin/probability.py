"""The one way to ask for a probability of ruin."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmstats._checks import Floats, as_nonnegative, as_positive
from mmstats._errors import AccuracyWarning, InputError
from mmstats.ruin.fluid import solve_fluid, suits_fluid
from mmstats.ruin.risk_process import RiskProcess
from mmstats.ruin.solution import Question, Solution, Tolerance
from mmstats.ruin.transform import solve_transform

if TYPE_CHECKING:
    import xarray as xr

CERTAIN = "ruin is certain: in the long run, the premium does not exceed the cost of claims"


def ruin_probability(
    process: RiskProcess,
    capital: ArrayLike,
    *,
    horizon: float | None = None,
    criterion: None = None,
    initial: ArrayLike | None = None,
    rtol: float = 1e-4,
    atol: float = 1e-7,
) -> "xr.DataArray":
    """The probability that the surplus falls below zero.

    Parameters
    ----------
    process : RiskProcess
    capital : float or array_like of shape (n,)
        The surplus at time 0.
    horizon : float, optional
        Count ruin up to this time. By default there is no limit.
    criterion : None
        What counts as ruin. None is the classical criterion: any negative surplus.
    initial : int or array_like of shape (K,), optional
        The regime at time 0, or its law. By default the stationary law.
    rtol, atol : float
        The solver refines until its error estimate is below ``atol + rtol * probability``.

    Returns
    -------
    xarray.DataArray
        Probabilities along ``capital``. The coordinate ``error`` estimates their
        absolute error, and ``attrs["method"]`` names the solver.

    Warns
    -----
    AccuracyWarning
        If the error estimate stays above the tolerance.

    Examples
    --------
    >>> from mmstats import MMPP, PhaseType
    >>> process = RiskProcess(MMPP([[0]], [0.8]), PhaseType([1], [[-1]]), premium=1)
    >>> ruin_probability(process, [0, 5]).values.round(4)  # 0.8 exp(-0.2 u)
    array([0.8   , 0.2943])
    >>> ruin_probability(process, [0, 5], horizon=10).values.round(4)
    array([0.7136, 0.1233])
    """
    import xarray as xr  # half a second that workers, which call `solve`, do not need

    check_criterion(criterion)
    levels = as_capital(capital)
    tolerance = Tolerance(as_positive(rtol, "rtol"), as_positive(atol, "atol"))
    probability, error, method = solve(process, levels.ravel(), as_horizon(horizon), initial, tolerance)
    excess = error / tolerance.at(probability)
    if excess.max() > 1:
        worst = excess.argmax()
        warnings.warn(
            f"the ruin probability {probability[worst]:.6g} at capital {levels.ravel()[worst]:g} may be off by "
            f"{error[worst]:.1g}, which is more than the tolerance; the coordinate 'error' has each estimate",
            AccuracyWarning,
            stacklevel=2,
        )
    result = xr.DataArray(
        probability,
        coords={"capital": levels.ravel(), "error": ("capital", error)},
        dims="capital",
        name="ruin_probability",
        attrs={"method": method, "horizon": np.inf if horizon is None else float(horizon)},
    )
    return result if levels.ndim else result[0]


def check_criterion(criterion: None) -> None:
    if criterion is not None:
        raise InputError(f"criterion must be None, for classical ruin, not {criterion!r:.60}")


def as_capital(capital: ArrayLike) -> Floats:
    levels = as_nonnegative(capital, "capital", (0, 1))
    if not levels.size:
        raise InputError("capital must hold at least one value")
    return levels


def as_horizon(horizon: float | None) -> float | None:
    return (
        None
        if horizon is None or (isinstance(horizon, float) and horizon == np.inf)
        else as_positive(horizon, "horizon")
    )


def solve(
    process: RiskProcess, capital: Floats, horizon: float | None, initial: Any, tolerance: Tolerance
) -> Solution:
    """Pick the solver that applies, and keep its answer within [0, 1]. Nothing warns here."""
    if not isinstance(process, RiskProcess):
        raise InputError(f"process must be a RiskProcess, not {process!r:.60}")
    question = Question(capital, horizon, np.array(process.arrivals._initial_law(initial)), tolerance)
    exact = np.zeros(len(capital))
    if not process.arrivals.rates.any():
        return Solution(exact, exact, "no claims arrive")
    if horizon is None and process._long_run()[1][question.initial > 0].all():
        return Solution(exact + 1, exact, CERTAIN)

    solver = solve_fluid if suits_fluid(process) else solve_transform
    with np.errstate(all="ignore"):
        probability, error, method = solver(process, question)
    failed = ~np.isfinite(probability + error)
    if failed.any():
        raise InputError(
            f"the solver ({method}) found no answer at capital {capital[failed][0]:g}: "
            "the capital, horizon, rates and claims differ too much in scale"
        )
    bounded = np.clip(probability, 0, 1)
    return Solution(bounded, np.minimum(np.maximum(error, np.abs(probability - bounded)), 1), method)
