"""Solve on a mesh and on a rougher one, and refine until they agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.processes import PhaseType
from mmstats.ruin.criteria import Duration
from mmstats.ruin.invested import first_mesh, stepping
from mmstats.ruin.invested.mesh import FARTHEST, Mesh
from mmstats.ruin.invested.operator import assemble
from mmstats.ruin.invested.problem import Problem
from mmstats.ruin.risk_process import RiskProcess
from mmstats.ruin.solution import Solution, Tolerance

METHOD = "spectral elements"
_MOST_PASSES, _MOST_ELEMENTS, _MOST_UNKNOWNS = 12, 120, 4000
_MOST_REGIMES = 60
MARGIN = 2  # near a kink, two more degrees may not even halve the error
_LEAST_CRASH_INDEX = 0.05


class Found(NamedTuple):
    mesh: Mesh
    values: Floats  # φ by live regime and node
    beyond: Floats  # φ beyond the mesh

    def at(self, x: Floats, start: Floats) -> Floats:
        """φ for a law of the live regimes."""
        end = self.mesh.edges[-1]
        return np.where(
            x > end, start @ self.beyond, self.mesh.interpolation(x.clip(max=end)) @ (start @ self.values)
        )

    def roughness(self) -> Floats:
        """By element, the size of the last Legendre terms of φ."""
        terms = self.values.reshape(len(self.values), -1, self.mesh.size) @ self.mesh.basis.to_legendre[-2:].T
        return np.abs(terms).max(axis=(0, 2))

    def sizes(self) -> Floats:
        """By element, the least over its nodes of the greatest φ; it is negative where the solution is wild."""
        return self.values.max(axis=0).reshape(-1, self.mesh.size).min(axis=1)


class Verdict(NamedTuple):
    excess: float  # the greatest ratio of an error to its tolerance
    needs: Floats  # by element, its roughness over what it may have
    too_short: bool = False


def suits_elements(process: RiskProcess) -> bool:
    """Whether it is invested, and otherwise has only constant premiums, noise and claims."""
    extras = process.dividends or process.injections or process._speed
    return (
        bool(process._returns)
        and not extras
        and process._has_constant_terms()
        and process._size <= _MOST_REGIMES
    )


def nodes_for(rtol: float) -> int:
    return 7 if rtol >= 1e-3 else 9 if rtol >= 1e-6 else 12


def solve_invested(
    process: RiskProcess, capital: Floats, horizon: Duration | None, start: Floats, tolerance: Tolerance
) -> Solution:
    problem = Problem(process, start, endless=horizon is None)
    limit = np.full(len(capital), start @ problem.limit)
    if not start[problem.live].any():
        return Solution(limit, 0 * limit, "no claims arrive")
    size, law = nodes_for(tolerance.relative), start[problem.live]
    if horizon is not None:
        longest = horizon.mean() + 12 * horizon.std() if isinstance(horizon, PhaseType) else horizon
        mesh = first_mesh.with_horizon(problem, capital.max(), longest, size)
    elif problem.crash_index < _LEAST_CRASH_INDEX:
        raise InputError(
            "the price can crash so deeply that ruin falls more slowly than any power of the capital, "
            "which no solver can follow; give a horizon, or invest a fraction below 1"
        )
    else:
        mesh = first_mesh.without_horizon(problem, capital.max(), _floor(tolerance), tolerance.relative, size)
    x = mesh.place(capital)

    def judge(fine: Found, rough: Found) -> Verdict:
        value, error = _at_capitals(fine, rough, x, law)
        excess = float((error / tolerance.at(limit + value)).max())
        if horizon is None:
            return _relative_verdict(
                fine, excess, x.max(), max(value.min(), _floor(tolerance)), tolerance.relative
            )
        needs = fine.roughness() / tolerance.at(np.maximum(fine.sizes(), value.min()))
        return Verdict(excess, needs * (fine.mesh.edges[:-1] < mesh.edges[-3]))

    value, error = _at_capitals(*refine(problem, mesh, horizon, judge), x, law)
    if (shaken := start * (process.volatility > 0) * problem.live).any() and not capital.all():
        calm = start - shaken  # the others are ruined at once from zero
        rest = solve_invested(process, np.zeros(1), horizon, calm, tolerance) if calm.any() else None
        error[capital == 0] = rest.error[0] if rest else 0
        value[capital == 0] = shaken.sum() + (rest.probability[0] if rest else 0) - limit[0]
    return Solution(limit + value, error, METHOD + ", Padé steps in time" * isinstance(horizon, float))


def _floor(tolerance: Tolerance) -> float:
    return max(min(tolerance.absolute, 1e-20), 1e-250)


def _at_capitals(fine: Found, rough: Found, x: Floats, law: Floats) -> tuple[Floats, Floats]:
    """ψ and its error. Two solutions may cross at a capital, so the elements around it count."""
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
    error = (
        MARGIN * np.maximum(error, np.minimum(relative * sizes[: len(x)], absolute)) + 1e-11 * sizes[: len(x)]
    )
    scale = np.exp(-mesh.depth(x))
    return own[: len(x)] * scale, np.where(
        x > mesh.edges[-1], np.maximum(error, sizes[: len(x)]), error
    ) * scale


def _relative_verdict(fine: Found, excess: float, last: float, least: float, rtol: float) -> Verdict:
    """Beyond the `last` capital, an element matters as much as its ψ does beside the `least` that is asked for."""
    mesh, sizes = fine.mesh, fine.sizes()
    tops = np.abs(fine.values).max(axis=0).reshape(len(sizes), -1).max(axis=1) * np.exp(-mesh.depths[:-1])
    weights = np.minimum(tops / least, 1) ** 0.5
    needs = relative_roughness(fine) * weights / rtol
    return Verdict(
        excess,
        needs,
        bool(unsettled(fine) * weights[-1] > rtol or (last > mesh.edges[-3] and weights[-3] > 0.1)),
    )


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
    problem: Problem, mesh: Mesh, horizon: Duration | None, judge: Callable[[Found, Found], Verdict]
) -> tuple[Found, Found]:
    """The pair of solutions that came closest to the tolerance."""
    most, best = min(_MOST_ELEMENTS, _MOST_UNKNOWNS // (mesh.size * int(problem.live.sum()))), None
    for attempt in range(_MOST_PASSES):
        steps = 6 * 2 ** min(attempt, 5)
        pair = _solved(problem, mesh, horizon, 2 * steps), _solved(problem, mesh.rougher(), horizon, steps)
        verdict = judge(*pair)
        excess = np.nan_to_num(verdict.excess, nan=np.inf)
        best = (excess, pair) if best is None or excess <= best[0] else best
        if excess <= 1 or len(mesh.widths) >= most:
            break
        mesh = _finer(problem, pair[0], verdict, most, horizon is None)
    assert best is not None
    return best[1]


def _solved(problem: Problem, mesh: Mesh, horizon: Duration | None, steps: int) -> Found:
    system, beyond = assemble(problem, mesh), np.zeros(problem.live.sum())
    if horizon is None:
        values, beyond = stepping.in_the_end(system, mesh, problem.far_shape)
    elif isinstance(horizon, PhaseType):
        values = stepping.by_random_time(system, horizon)
    else:
        values = stepping.by_fixed_time(system, horizon, steps)
    return Found(mesh, values.reshape(len(beyond), -1), beyond)


def _finer(problem: Problem, found: Found, verdict: Verdict, most: int, endless: bool) -> Mesh:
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
    if not endless:
        return Mesh(mesh.unit, edges, 0 * edges, 0.0, mesh.size)
    return first_mesh.with_depths(problem, edges, _learnt_depths(problem, found, edges), mesh.size)


def _learnt_depths(problem: Problem, found: Found, edges: Floats) -> Floats:
    """The depths at new edges: as the solution has them, as far as it can be trusted."""
    mesh, depths = found.mesh, found.mesh.depth(edges)
    if edges[-1] > mesh.edges[-1]:
        depths[-1] = depths[-2] + np.diff(first_mesh.guessed_depths(problem, edges[-2:]))[0]
    sizes = (mesh.interpolation(edges.clip(max=mesh.edges[-1])) @ found.values.T).max(axis=1)
    rises, changes = np.diff(depths), np.diff(-np.log(np.where(sizes > 0, sizes, np.nan)))
    known = (relative_roughness(found) < 0.1)[mesh.element((edges[1:] + edges[:-1]) / 2)] & np.isfinite(
        changes
    )
    known &= ~np.logical_or.accumulate(~known & (depths[1:] > 10))
    # Ahead of what is known, the guess is off by about as much as it was just before.
    last, steep = np.flatnonzero(known)[-1:], (rises - mesh.far_slope * np.diff(edges)).clip(min=0)
    ratio = np.clip(changes[last].sum() / rises[last].sum(), -0.5, 1) if rises[last].sum() > 1 else 0.0
    return np.append(0, np.cumsum((rises + np.where(known, changes, ratio * steep)).clip(min=0)))
