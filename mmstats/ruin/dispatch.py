"""Send a query to the solver that applies or to a simulator, and vouch for what comes back."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Seed, as_choice, as_generator, as_integer, as_positive
from mmstats._errors import AccuracyWarning, InputError
from mmstats._parallel.workers import Workers, as_workers
from mmstats.processes import PhaseType
from mmstats.ruin import certain_ruin
from mmstats.ruin.classical.fluid import solve_fluid, suits_fluid
from mmstats.ruin.classical.transform import solve_transform
from mmstats.ruin.criteria import mean_length
from mmstats.ruin.grid.solver import APPROXIMATION, allowance, solve_grid
from mmstats.ruin.invested.solver import solve_in_stages, solve_invested, suits_elements
from mmstats.ruin.query import AMOUNTS, Answer, Query, Tolerance
from mmstats.ruin.surplus.base import Surplus
from mmstats.ruin.surplus.risk import RiskSurplus

_AS_GOOD_AS_INFINITE = 1e60  # in the process's own units
# For yearly terms of reinsurance: the standard error that is aimed at, and the one above which a warning is given.
_AIM, _ENOUGH = Tolerance(4e-3, 5e-6), Tolerance(8e-3, 1e-5)
_MOST_CLAIMS = 5e8  # that the path simulator follows to get there


class NeedsSimulation(InputError):
    """No deterministic solver takes the question."""


class SolverOptions(NamedTuple):
    """How a user wants an answer found."""

    method: str
    tolerance: Tolerance
    paths: int
    seed: Seed
    workers: Workers

    @classmethod
    def checked(
        cls, method: str, rtol: float, atol: float, paths: int, seed: Seed, cores: int | None, executor: Any
    ) -> "SolverOptions":
        method = as_choice(method, "method", ("solver", "simulation", "functional"))
        tolerance = Tolerance(as_positive(rtol, "rtol"), as_positive(atol, "atol"))
        return cls(method, tolerance, as_integer(paths, "paths", 2), seed, as_workers(cores, executor))


def answer_query(process: Surplus, query: Query, options: SolverOptions, name: str) -> Answer:
    """The solver's answer, unless a simulation is wanted or needed. A warning calls the value by `name`."""
    if options.method != "solver":
        return _simulated(process, query, options)
    try:
        answer = solve(process, query, options.tolerance)
        cause = ""
    except NeedsSimulation:
        if isinstance(process, RiskSurplus) and process.has_memory:
            answer = _with_memory(process, query, options)
            options = options._replace(tolerance=_no_finer(options.tolerance, _ENOUGH))
            cause = ' (yearly terms of reinsurance need paths; method="simulation" takes any number of them)'
        else:
            answer = _simulated(process, query, options)
            cause = " (no solver takes this question with jumps in the price, so it was simulated)"
    if answer.phases:
        cause = f' (it used a {APPROXIMATION} with {answer.phases} phases; method="simulation" needs none)'
    excess = answer.error / allowance(query, options.tolerance, answer.value)
    if excess.max() > 1:
        worst = np.unravel_index(excess.argmax(), excess.shape)
        warnings.warn(
            f"the {name} {answer.value[worst]:.6g} at capital {query.capital[worst[1]]:g} may be off by "
            f"{answer.error[worst]:.1g}, which is more than the tolerance{cause}; "
            "the coordinate 'error' has each estimate",
            AccuracyWarning,
            stacklevel=3,
        )
    return answer


def solve(process: Surplus, query: Query, tolerance: Tolerance) -> Answer:
    """The answer of the best deterministic solver that applies, kept within its range. Nothing warns here."""
    if isinstance(process, RiskSurplus) and not query.grid_only:
        (start,) = query.starts
        exact = np.zeros(len(query.capital))
        if process.is_plain() and not process.arrivals.rates.any():
            return Answer.by_capital(exact, exact, "no claims arrive")
        if query.horizon is None and certain_ruin.doomed(process, query.criterion)[start > 0].all():
            return Answer.by_capital(exact + 1, exact, certain_ruin.why_doomed(process, start))
        if query.criterion is None and (solver := _classical_solver(process, query)):
            with np.errstate(all="ignore"):
                return _vouched(query, solver(process, query, tolerance))
    return _vouched(query, _by_grid(process, query, tolerance), advice='; try method="simulation"')


def _classical_solver(process: RiskSurplus, query: Query) -> Callable[..., Answer] | None:
    """None if it takes the space grid."""
    if process.has_memory:
        return None
    if process.returns and not process.stages and suits_elements(process):
        return solve_invested
    if isinstance(query.horizon, PhaseType):
        return None
    if process.stages and suits_elements(process):
        return partial(solve_in_stages, afterwards=partial(solve, replace(process, stages=())))
    if process.is_plain() and not process.stages:
        return solve_fluid if suits_fluid(process) else solve_transform
    return None


def _by_grid(process: Surplus, query: Query, tolerance: Tolerance) -> Answer:
    if process.stages:
        raise InputError(
            "a factor that changes within the horizon takes only classical ruin with constant terms, "
            "and no random horizon; give the factor one value"
        )
    if process.has_memory:
        raise NeedsSimulation(
            "yearly terms of reinsurance make ruin depend on the path, so it needs simulation"
        )
    if process.returns and process.returns.jumps:
        raise NeedsSimulation(
            "with jumps or shocks in the price, the solver takes only classical ruin with constant terms; "
            "all else needs simulation"
        )
    with np.errstate(all="ignore"):
        answer = solve_grid(process, query, tolerance)
    unit, pace = process.scales()
    limit = _AS_GOOD_AS_INFINITE * (unit if query.descriptor == "dividends" else 1 / pace)
    if query.descriptor in AMOUNTS and query.endless and not (np.abs(answer.value) < limit).all():
        raise InputError(
            f'"{query.descriptor}" has no finite expectation, or too large a one; give a horizon or a discount'
        )
    return answer


def _vouched(query: Query, answer: Answer, advice: str = "") -> Answer:
    failed = ~np.isfinite(answer.value + answer.error).all(axis=(0, 2, 3))
    if failed.any():
        raise InputError(
            f"the solver ({answer.method}) found no answer at capital {query.capital[failed][0]:g}: "
            f"the capital, horizon, rates and claims differ too much in scale{advice}"
        )
    top = np.inf if query.descriptor in AMOUNTS else 1.0
    bounded = np.clip(answer.value, 0, top)
    error = np.minimum(np.maximum(answer.error, np.abs(answer.value - bounded)), top)
    return answer._replace(value=bounded, error=error)


def suits_book(process: Surplus, query: Query) -> bool:
    """Whether it is classical ruin within a fixed horizon, with constant premiums and perhaps an investment."""
    if not isinstance(process, RiskSurplus) or query.grid_only or query.criterion is not None:
        return False
    return isinstance(query.horizon, float) and replace(process, returns=None).is_plain()


def _no_finer(asked: Tolerance, finest: Tolerance) -> Tolerance:
    return Tolerance(max(asked.relative, finest.relative), max(asked.absolute, finest.absolute))


def _with_memory(process: RiskSurplus, query: Query, options: SolverOptions) -> Answer:
    """Like a solver, it gives the same answer each time, unless it is given a seed."""
    from mmstats.ruin.reinsured.ruin import refine_book

    options = options._replace(seed=as_generator(0 if options.seed is None else options.seed))
    if suits_book(process, query):
        book, aim = (
            process.book(query.starts[0], query.fixed_horizon or 0.0),
            _no_finer(options.tolerance, _AIM),
        )
        return refine_book(book, query.capital, aim, as_generator(options.seed), options.workers)
    first = _simulated(process, query, options)
    # Plain paths cannot give a rarer event than the usual target the same relative error.
    allowed = 0.9 * _no_finer(options.tolerance, _ENOUGH).at(np.maximum(first.value, 0.005))
    length = mean_length(query.horizon) if query.horizon else 100 * process.programme.year
    claims = (5 + length * process.arrivals.rates.max()) * len(query.capital) * len(query.starts)
    paths = min(options.paths * np.max(first.error / allowed) ** 2, _MOST_CLAIMS / claims)
    if paths <= options.paths:
        return first
    return _simulated(process, query, options._replace(paths=int(np.ceil(paths / 1000)) * 1000))


def _simulated(process: Surplus, query: Query, options: SolverOptions) -> Answer:
    # The solver's users need not load the kernels.
    from mmstats.ruin.simulation.estimate import simulate
    from mmstats.ruin.simulation.functional import estimate_by_functional

    if options.method != "functional":
        return simulate(process, query, options.paths, options.seed, options.workers)
    if process.has_memory:
        raise InputError('method="functional" takes no yearly terms of reinsurance; leave the method out')
    if not isinstance(process, RiskSurplus) or query.by_state:
        raise InputError('method="functional" gives only the ruin_probability of an invested RiskProcess')
    return estimate_by_functional(process, query, options.paths, options.seed)
