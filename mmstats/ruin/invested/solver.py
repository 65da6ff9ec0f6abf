"""Solve on a mesh and on a rougher one, and refine until they agree.

References
----------
Cockburn and Shu (1998). The local discontinuous Galerkin method for time-dependent convection-diffusion systems. SIAM
    J. Numer. Anal. 35(6), 2440-2463.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.processes import PhaseType
from mmstats.ruin.criteria import Duration
from mmstats.ruin.invested import first_mesh, stepping
from mmstats.ruin.invested.galerkin import Operators
from mmstats.ruin.invested.mesh import FARTHEST, Mesh
from mmstats.ruin.invested.problem import Problem
from mmstats.ruin.query import Answer, Query, Tolerance
from mmstats.ruin.surplus.risk import RiskSurplus

_METHOD = "spectral elements"
_MOST_PASSES, _MOST_ELEMENTS, _MOST_UNKNOWNS = 12, 120, 4000
_MOST_REGIMES = 60
MARGIN = 2  # near a kink, two more degrees may not even halve the error
_LEAST_CRASH_INDEX = 0.05


class Found(NamedTuple):
    mesh: Mesh
    values: Floats  # φ by live regime and node
    beyond: Floats  # φ beyond the mesh
    second: "Found | None" = None  # beside a rough solution, another to compare with

    def at(self, x: Floats, start: Floats) -> Floats:
        """φ for a law of the live regimes."""
        end = self.mesh.edges[-1]
        within = self.mesh.interpolation(x.clip(max=end)) @ (start @ self.values)
        return np.where(x > end, start @ self.beyond, within)

    def roughness(self) -> Floats:
        """By element, the size of the last Legendre terms of φ."""
        terms = self.values.reshape(len(self.values), -1, self.mesh.size) @ self.mesh.basis.to_legendre[-2:].T
        return np.abs(terms).max(axis=(0, 2))

    def sizes(self) -> Floats:
        """By element, the least over its nodes of the greatest φ; it is negative where the solution is wild."""
        return self.values.max(axis=0).reshape(-1, self.mesh.size).min(axis=1)


Solver = Callable[[Mesh, int], Found]  # with a number of steps in time


class MeshCheck(NamedTuple):
    excess: float  # the greatest ratio of an error to its tolerance
    needs: Floats  # by element, its roughness over what it may have
    too_short: bool = False


def suits_elements(process: RiskSurplus) -> bool:
    """Whether it has only constant premiums, noise and claims, and perhaps an investment."""
    extras = process.dividends or process.injections or process.speed or process.has_memory
    return not extras and process.has_constant_terms() and process.size <= _MOST_REGIMES


def nodes_for(rtol: float) -> int:
    return 7 if rtol >= 1e-3 else 9 if rtol >= 1e-6 else 12


def solve_invested(process: RiskSurplus, query: Query, tolerance: Tolerance) -> Answer:
    capital, horizon, start = query.capital, query.horizon, query.starts[0]
    problem, size = Problem(process, start, endless=horizon is None), nodes_for(tolerance.relative)
    if not start[problem.live].any():
        return Answer.by_capital(0 * capital + start @ problem.limit, 0 * capital, "no claims arrive")
    solved = partial(solve_on, problem, horizon)
    if horizon is not None:
        longest = horizon.mean() + 12 * horizon.std() if isinstance(horizon, PhaseType) else horizon
        mesh = first_mesh.with_horizon(problem, capital.max(), longest, size)
        method = _METHOD if isinstance(horizon, PhaseType) else f"{_METHOD}, Padé steps in time"
        return Answer.by_capital(*_by_horizon(problem, mesh, solved, capital, start, tolerance), method)
    if problem.crash_index < _LEAST_CRASH_INDEX:
        raise InputError(
            "the price can crash so deeply that ruin falls more slowly than any power of the capital, "
            "which no solver can follow; give a horizon, or invest a fraction below 1"
        )

    def judge(fine: Found, rough: Found) -> MeshCheck:
        value, error = _at_capitals(problem, fine, rough, capital, start)
        least = max(float(value.min() - start @ problem.limit), _floor(tolerance))
        excess = float((error / tolerance.at(value)).max())
        return _relative_verdict(fine, excess, fine.mesh.place(capital).max(), least, tolerance.relative)

    mesh = first_mesh.without_horizon(problem, capital.max(), _floor(tolerance), tolerance.relative, size)
    fine, rough = refine(problem, mesh, solved, judge, twice=_is_kinked(problem, mesh))
    return Answer.by_capital(*_at_capitals(problem, fine, rough, capital, start), _METHOD)


def solve_in_stages(
    process: RiskSurplus, query: Query, tolerance: Tolerance, afterwards: Callable[[Query, Tolerance], Answer]
) -> Answer:
    """When the generator changes at known times: back through the stages, on one mesh.

    They must end before the horizon, and allow the same switches as the process does `afterwards`.
    """
    capital, horizon, start = query.capital, query.fixed_horizon, query.starts[0]
    problem, stages = Problem(process, start, endless=False), list(process.stages)
    total = sum(duration for duration, _ in stages)
    shares = [0.0]  # of the tolerance, that the errors after the stages take
    if horizon is not None:
        stages, total = [*stages, (horizon - total, process.arrivals.generator)], horizon
    finer = tolerance._replace(relative=tolerance.relative / 4, absolute=tolerance.absolute / 4)

    def solved(mesh: Mesh, steps: int) -> Found:
        values, operators = np.zeros((problem.live.sum(), len(mesh.x))), Operators(problem, mesh)
        for row, regime in enumerate(np.flatnonzero(problem.live).tolist() if horizon is None else ()):
            later = afterwards(Query(mesh.levels, np.eye(process.size)[[regime]]), finer)
            values[row], error = later.value.ravel(), later.error.ravel()
            shares.append(float((error / tolerance.at(values[row])).max()))
        beyond, found = values[:, -1].copy(), values.ravel()
        for duration, generator in reversed(stages):
            system = operators.system(generator)
            system = system._replace(source=system.source + system.beyond @ beyond)
            count = int(np.ceil(steps / 6 * max(6 * duration / total, 1)))
            found = stepping.by_fixed_time(system, duration, count, found)
        return Found(mesh, found.reshape(values.shape), beyond)

    mesh = first_mesh.with_horizon(problem, capital.max(), total, nodes_for(tolerance.relative))
    value, error = _by_horizon(problem, mesh, solved, capital, start, tolerance)
    error = error + max(shares) * tolerance.at(value)
    return Answer.by_capital(value, error, f"{_METHOD}, Padé steps through each stage")


def _by_horizon(
    problem: Problem, mesh: Mesh, solved: Solver, capital: Floats, start: Floats, tolerance: Tolerance
) -> tuple[Floats, Floats]:
    """ψ and its error, from a first mesh `with_horizon`."""

    def judge(fine: Found, rough: Found) -> MeshCheck:
        value, error = _at_capitals(problem, fine, rough, capital, start)
        needs = fine.roughness() / tolerance.at(np.maximum(fine.sizes(), value.min()))
        excess = error / tolerance.at(value)
        needs[fine.mesh.element(fine.mesh.place(capital[excess > 1]))] += 1
        return MeshCheck(float(excess.max()), needs * (fine.mesh.edges[:-1] < mesh.edges[-3]))

    fine, rough = refine(problem, mesh, solved, judge, twice=_is_kinked(problem, mesh))
    return _at_capitals(problem, fine, rough, capital, start)


def _is_kinked(problem: Problem, mesh: Mesh) -> bool:
    """Whether kinks inside the elements could matter. Every sum of the claims' atoms has one, and few are edges.

    At the loose tolerance of bands they hardly do, and each draw would pay for the check.
    """
    return mesh.size > nodes_for(1e-3) and any(len(tail.law.atoms[0]) for tail in problem.tails.values())


def _floor(tolerance: Tolerance) -> float:
    return max(min(tolerance.absolute, 1e-20), 1e-250)


def _at_capitals(
    problem: Problem, fine: Found, rough: Found, capital: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """ψ and its error."""
    x, shaken = fine.mesh.place(capital), start * (problem.process.volatility > 0)
    value, error = _compared(fine, rough, x, start[problem.live])
    if shaken.any():  # noise ruins at once from zero
        calm, error[x == 0] = _compared(fine, rough, np.zeros(1), (start - shaken)[problem.live])
        value[x == 0] = calm + shaken @ problem.payoff
    return value + start @ problem.limit, error


def _compared(fine: Found, rough: Found, x: Floats, law: Floats) -> tuple[Floats, Floats]:
    """Two solutions may cross at a capital, so the elements around it count."""
    mesh = fine.mesh
    places = np.append(x, mesh.x)
    own = np.append(fine.at(x, law), law @ fine.values)
    other = rough.at(places, law) * np.exp(np.minimum(mesh.depth(places) - rough.mesh.depth(places), 50))
    gaps, sizes = np.abs(own - other), np.abs(own)
    error, shares = gaps[: len(x)], gaps / (sizes + gaps + 1e-300)
    relative, absolute = (
        maximum_filter1d(each[len(x) :].reshape(-1, mesh.size).mean(axis=1), 3)[mesh.element(x)]
        for each in (shares, gaps)
    )
    error = MARGIN * np.maximum(error, np.minimum(relative * sizes[: len(x)], absolute))
    error = np.maximum(error, np.where(x > mesh.edges[-1], 1, 1e-11) * sizes[: len(x)])
    scale = np.exp(-mesh.depth(x))
    second = 0.0 if rough.second is None else _compared(fine, rough.second, x, law)[1]
    return own[: len(x)] * scale, np.maximum(error * scale, second)


def _relative_verdict(fine: Found, excess: float, last: float, least: float, rtol: float) -> MeshCheck:
    """Beyond the `last` capital, an element matters as much as its ψ does beside the `least` that is asked for."""
    mesh, sizes = fine.mesh, fine.sizes()
    tops = np.abs(fine.values).max(axis=0).reshape(len(sizes), -1).max(axis=1) * np.exp(-mesh.depths[:-1])
    weights = np.minimum(tops / least, 1) ** 0.5
    needs = relative_roughness(fine) * weights / rtol
    too_short = unsettled(fine) * weights[-1] > rtol or (last > mesh.edges[-3] and weights[-3] > 0.1)
    return MeshCheck(excess, needs, bool(too_short))


def relative_roughness(found: Found) -> Floats:
    roughness = found.roughness()
    return roughness / np.maximum(found.sizes(), roughness + 1e-300)


def unsettled(found: Found) -> float:
    """How far, over the last two elements, log ψ departs from its far slope and shape."""
    mesh, last = found.mesh, slice(-found.mesh.size * 3 // 2, None)
    logs = mesh.depths[-1] + mesh.far_slope * (mesh.x[last] - mesh.edges[-1]) - mesh.node_depths[last]
    gaps = found.values[:, last] * np.exp(logs.clip(max=50)) - found.beyond[:, None]
    return float(min(np.abs(gaps).max() / (np.abs(found.beyond).max() + 1e-300), 1))


def refine(
    problem: Problem,
    mesh: Mesh,
    solved: Solver,
    judge: Callable[[Found, Found], MeshCheck],
    *,
    twice: bool = False,
) -> tuple[Found, Found]:
    """The pair of solutions that came closest to the tolerance.

    Two degrees on one mesh may err alike at a kink. With `twice`, a pair that agrees is compared with another mesh.
    """
    most = min(_MOST_ELEMENTS, _MOST_UNKNOWNS // (mesh.size * int(problem.live.sum())))
    best = None
    for attempt in range(_MOST_PASSES):
        steps = 6 * 2 ** min(attempt, 5)
        pair = solved(mesh, 2 * steps), solved(mesh.rougher(), steps)
        verdict = judge(*pair)
        if twice and verdict.excess <= 1 and 2 * pair[0].values.size <= _MOST_UNKNOWNS:
            pair = pair[0], pair[1]._replace(second=solved(mesh.halved(), 2 * steps))
            verdict = judge(*pair)
        excess = np.nan_to_num(verdict.excess, nan=np.inf)
        best = (excess, pair) if best is None or excess <= best[0] else best
        if excess <= 1 or len(mesh.widths) >= most:
            break
        mesh = _finer(problem, pair[0], verdict, most)
    assert best is not None
    return best[1]


def solve_on(problem: Problem, horizon: Duration | None, mesh: Mesh, steps: int) -> Found:
    system, beyond = Operators(problem, mesh).system(problem.returns.generator), np.zeros(problem.live.sum())
    if horizon is None:
        values, beyond = stepping.in_the_end(system, mesh, problem.far_shapes)
    elif isinstance(horizon, PhaseType):
        values = stepping.by_random_time(system, horizon)
    else:
        values = stepping.by_fixed_time(system, horizon, steps)
    return Found(mesh, values.reshape(len(beyond), -1), beyond)


def _finer(problem: Problem, found: Found, verdict: MeshCheck, most: int) -> Mesh:
    """Split the elements that need it, and reach further if that is needed."""
    mesh, needs = found.mesh, np.nan_to_num(verdict.needs, nan=1e30)
    order = np.argsort(-needs)[: most - len(needs)]
    # If no element is rough, the error is one of quadrature or of reach, and the roughest half is split.
    chosen = order[needs[order] > 0.3] if needs.max() > 0.3 or verdict.too_short else order[: len(needs) // 2]
    shares = np.where(chosen == 0, 0.25, 0.5)  # a singularity at zero needs elements that shrink fast
    added = [mesh.edges[chosen] + shares * mesh.widths[chosen]]
    if verdict.too_short and mesh.edges[-1] < FARTHEST:
        added.append(np.minimum(mesh.edges[-1:] + max(1.5 * mesh.widths[-1], mesh.edges[-1] / 4), FARTHEST))
    edges = np.unique(np.concatenate([mesh.edges, *added]))
    if not problem.endless:
        return Mesh(mesh.unit, edges, 0 * edges, 0.0, mesh.size)
    return first_mesh.with_depths(problem, edges, _learnt_depths(problem, found, edges), mesh.size)


def _learnt_depths(problem: Problem, found: Found, edges: Floats) -> Floats:
    """The depths at new edges: as the solution has them, as far as it can be trusted."""
    mesh, depths = found.mesh, found.mesh.depth(edges)
    if edges[-1] > mesh.edges[-1]:
        depths[-1] = depths[-2] + np.diff(first_mesh.guessed_depths(problem, edges[-2:]))[0]
    sizes = (mesh.interpolation(edges.clip(max=mesh.edges[-1])) @ found.values.T).max(axis=1)
    rises, changes = np.diff(depths), np.diff(-np.log(np.where(sizes > 0, sizes, np.nan)))
    elements = mesh.element((edges[1:] + edges[:-1]) / 2)
    known = (relative_roughness(found)[elements] < 0.1) & np.isfinite(changes)
    known &= ~np.logical_or.accumulate(~known & (depths[1:] > 10))
    # Ahead of what is known, the guess is off by about as much as it was just before.
    last, steep = np.flatnonzero(known)[-1:], (rises - mesh.far_slope * np.diff(edges)).clip(min=0)
    ratio = np.clip(changes[last].sum() / rises[last].sum(), -0.5, 1) if rises[last].sum() > 1 else 0.0
    return np.append(0, np.cumsum((rises + np.where(known, changes, ratio * steep)).clip(min=0)))
