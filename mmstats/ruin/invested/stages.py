"""Ruin when the generator of the regimes changes at known times: back through the stages, on one mesh."""

from collections.abc import Callable

import numpy as np

from mmstats._checks import Floats
from mmstats.ruin.invested import first_mesh, stepping
from mmstats.ruin.invested.mesh import Mesh
from mmstats.ruin.invested.operator import Operators
from mmstats.ruin.invested.problem import Problem
from mmstats.ruin.invested.solver import METHOD, Found, by_horizon, nodes_for
from mmstats.ruin.risk_process import RiskProcess
from mmstats.ruin.solution import Solution, Tolerance

Lasting = Callable[[Floats, int, Tolerance], Solution]  # by capital and regime, once the stages are over


def solve_in_stages(
    process: RiskProcess,
    capital: Floats,
    horizon: float | None,
    start: Floats,
    tolerance: Tolerance,
    lasting: Lasting,
) -> Solution:
    """The stages must end before the horizon, and allow the same switches as the process does after them."""
    problem, stages = Problem(process, start, endless=False), list(process._stages)
    total, shares = sum(duration for duration, _ in stages), [0.0]
    if horizon is not None:
        stages, total = [*stages, (horizon - total, process.arrivals.generator)], horizon
    finer = tolerance._replace(relative=tolerance.relative / 4, absolute=tolerance.absolute / 4)

    def solved(mesh: Mesh, steps: int) -> Found:
        values, operators = np.zeros((problem.live.sum(), len(mesh.x))), Operators(problem, mesh)
        for row, regime in enumerate(np.flatnonzero(problem.live).tolist() if horizon is None else ()):
            values[row], error, *_ = lasting(mesh.levels, regime, finer)
            shares.append(float((error / tolerance.at(values[row])).max()))
        beyond, found = values[:, -1].copy(), values.ravel()
        for duration, generator in reversed(stages):
            system = operators.system(generator)
            system = system._replace(source=system.source + system.beyond @ beyond)
            count = int(np.ceil(steps / 6 * max(6 * duration / total, 1)))
            found = stepping.by_fixed_time(system, duration, count, found)
        return Found(mesh, found.reshape(values.shape), beyond)

    mesh = first_mesh.with_horizon(problem, capital.max(), total, nodes_for(tolerance.relative))
    value, error = by_horizon(problem, mesh, solved, capital, start, tolerance)
    return Solution(
        value, error + max(shares) * tolerance.at(value), f"{METHOD}, Padé steps through each stage"
    )
