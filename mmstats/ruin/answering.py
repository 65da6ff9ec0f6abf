"""Send a query to the space-grid solver or the simulator, and vouch for what comes back."""

import warnings
from typing import NamedTuple

import numpy as np

from mmstats._checks import Seed, as_choice, as_integer, as_positive
from mmstats._errors import AccuracyWarning, InputError
from mmstats.ruin.grid.solver import allowance, solve_grid
from mmstats.ruin.query import AMOUNTS, Answer, Query
from mmstats.ruin.solution import Tolerance
from mmstats.ruin.surplus_process import SurplusProcess

_AS_GOOD_AS_INFINITE = 1e60  # in the process's own units


class Means(NamedTuple):
    """How a user wants an answer found."""

    simulation: bool
    tolerance: Tolerance
    paths: int
    seed: Seed

    @classmethod
    def checked(cls, method: str, rtol: float, atol: float, paths: int, seed: Seed) -> "Means":
        simulation = as_choice(method, "method", ("solver", "simulation")) == "simulation"
        tolerance = Tolerance(as_positive(rtol, "rtol"), as_positive(atol, "atol"))
        return cls(simulation, tolerance, as_integer(paths, "paths", 2), seed)


def solve_query(process: SurplusProcess, query: Query, tolerance: Tolerance) -> Answer:
    """The space-grid solver's answer, kept within its range. Nothing warns here."""
    with np.errstate(all="ignore"):
        answer = solve_grid(process, query, tolerance)
    amount, (unit, pace) = query.descriptor in AMOUNTS, process._scales()
    limit = _AS_GOOD_AS_INFINITE * (unit if query.descriptor == "dividends" else 1 / pace)
    if amount and query.endless and not (np.abs(answer.value) < limit).all():
        raise InputError(
            f'"{query.descriptor}" has no finite expectation, or too large a one; give a horizon or a discount'
        )
    failed = ~np.isfinite(answer.value + answer.error).all(axis=(0, 2, 3))
    if failed.any():
        raise InputError(
            f"the solver ({answer.method}) found no answer at capital {query.capital[failed][0]:g}: "
            'the capital, horizon, rates and claims differ too much in scale; try method="simulation"'
        )
    top = np.inf if amount else 1.0
    bounded = np.clip(answer.value, 0, top)
    error = np.minimum(np.maximum(answer.error, np.abs(answer.value - bounded)), top)
    return answer._replace(value=bounded, error=error)


def simulate_query(process: SurplusProcess, query: Query, means: Means) -> Answer:
    from mmstats.ruin.simulation.estimate import simulate  # the solver's users need not load the kernel

    return simulate(process, query, means.paths, means.seed)


def warn_if_rough(query: Query, answer: Answer, tolerance: Tolerance, name: str) -> None:
    excess = answer.error / allowance(query, tolerance, answer.value)
    if excess.max() > 1:
        worst = np.unravel_index(excess.argmax(), excess.shape)
        cause = f' (it used a {answer.approximation}; method="simulation" needs none)' * bool(
            answer.approximation
        )
        warnings.warn(
            f"the {name} {answer.value[worst]:.6g} at capital {query.capital[worst[1]]:g} may be off by "
            f"{answer.error[worst]:.1g}, which is more than the tolerance{cause}; "
            "the coordinate 'error' has each estimate",
            AccuracyWarning,
            stacklevel=3,
        )
