"""The generator of the surplus on a mesh, by the discontinuous Galerkin method.

Each part is a matrix with a row for each node, a column for each node, and two more columns:
for φ beyond the mesh, and for the payoff at ruin.
"""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.processes.real_law import RealLaw
from mmstats.ruin.invested.claim_tail import ClaimTail
from mmstats.ruin.invested.mesh import Mesh
from mmstats.ruin.invested.problem import Problem

_BEYOND, _PAYOFF = -2, -1
_NEGLIGIBLE = np.log(1e-13)
_SHARES = 1 - 4.0 ** -np.arange(0.5, 8)  # of the reserve; cuts that follow ψ when a claim takes nearly all


class System(NamedTuple):
    """dφ/dt = matrix · φ + beyond · (φ beyond the mesh) + source, with φ by live regime and then by node."""

    matrix: Floats
    beyond: Floats  # (row, live regime)
    source: Floats


class _Derivatives:
    """exp(depth) · dψ/dx: inside the elements, and the parts that come from the steps between them."""

    def __init__(self, mesh: Mesh) -> None:
        count, (_, weights, _, derivative, left, right) = len(mesh.widths), mesh.basis
        total, each = count * mesh.size, np.arange(count)
        scales = 2 / mesh.widths[:, None]
        self.blocks = scales[..., None] * derivative - mesh.slopes[:, None, None] * np.eye(mesh.size)
        inner = np.zeros((count, mesh.size, count, mesh.size))
        inner[each, :, each] = self.blocks
        self.inner = np.hstack([inner.reshape(total, total), np.zeros((total, 2))])
        steps = np.zeros((count + 1, count, mesh.size))
        steps[each, each], steps[each + 1, each] = left, -right
        self.steps = np.hstack([steps.reshape(count + 1, total), np.zeros((count + 1, 2))])  # by edge
        self.steps[-1, _BEYOND], self.steps[0, _PAYOFF] = 1, -1
        self._lifts = scales * left / weights, scales * right / weights

    def lifted(self, steps: Floats, side: int) -> Floats:
        """Spread over each element the step at its left edge (side 0) or at its right (side 1)."""
        return (self._lifts[side][:, :, None] * steps[:, None, :]).reshape(-1, steps.shape[1])


def assemble(problem: Problem, mesh: Mesh) -> System:
    arrivals, returns, count = problem.process.arrivals, problem.returns, len(mesh.x)
    live, derivatives = np.flatnonzero(problem.live).tolist(), _Derivatives(mesh)
    same, slot = np.eye(count, count + 2), np.cumsum(problem.live) - 1
    claims = {tail: _claims(mesh, derivatives, tail) for tail in set(problem.tails.values())}
    jumps = {(j.source, j.target): j for j in returns.jumps if problem.live[j.source]}
    matrix = np.zeros((len(live), count, len(live), count))
    beyond, source = np.zeros((len(live), count, len(live))), np.zeros((len(live), count))
    for row, i in enumerate(live):
        for j in sorted({i, *np.flatnonzero(returns.generator[i]).tolist()}):
            block, jump = returns.generator[i, j] * same, jumps.get((i, j))
            if arrivals.D1[i, j]:
                block += arrivals.D1[i, j] * claims[problem.tails[i]]
            if i == j:
                block += _motion(problem, mesh, derivatives, i)
                block += jump.rate * (_after_jump(mesh, jump.law) - same) if jump else 0
            elif jump:
                moved = _after_jump(mesh, jump.law)
                block = moved[:, :count] @ block
                block[:, _BEYOND] += returns.generator[i, j] * moved[:, _BEYOND]
            source[row] += problem.payoff[j] * block[:, _PAYOFF]
            if problem.live[j]:
                matrix[row, :, slot[j]], beyond[row, :, slot[j]] = block[:, :count], block[:, _BEYOND]
    return System(matrix.reshape(source.size, -1), beyond.reshape(source.size, -1), source.ravel())


def _motion(problem: Problem, mesh: Mesh, derivatives: _Derivatives, regime: int) -> Floats:
    """(diffusion · ψ′)′ + velocity · ψ′ in x: upwind in the second part, and by alternating sides in the first."""
    premium, noise = problem.process.premium[regime], problem.noise[regime]
    drift, volatility = problem.returns.drift[regime], problem.returns.volatility[regime]

    def coefficients(x: Floats) -> tuple[Floats, Floats]:
        rest = np.exp(-x)
        share, added = -np.expm1(-x), (noise * rest / mesh.unit) ** 2
        diffusion = ((volatility * share) ** 2 + added) / 2
        return diffusion, premium * rest / mesh.unit + (
            drift - volatility**2 * rest
        ) * share - diffusion + added

    (diffusion, velocity), (diffusion_at_edges, at_edges) = coefficients(mesh.x), coefficients(mesh.edges)
    steps, lifted = derivatives.steps, derivatives.lifted
    total = velocity[:, None] * derivatives.inner + lifted(at_edges[1:, None].clip(min=0) * steps[1:], 1)
    if at_edges.min() < 0:
        total += lifted(at_edges[:-1, None].clip(max=0) * steps[:-1], 0)
    if not (volatility or noise):
        return total
    at_zero = steps[:-1] * (np.arange(len(steps) - 1) == 0)[:, None]
    flux = derivatives.inner + lifted(steps[1:], 1)
    flux = diffusion[:, None] * (flux + lifted(at_zero, 0) if noise else flux)
    flux_steps = steps[:-1, : len(mesh.x)] @ flux
    if noise:  # ruin is at once from zero, which a penalty holds; otherwise nothing diffuses there
        flux_steps[0] = -diffusion_at_edges[0] * mesh.size**2 / mesh.widths[0] * steps[0]
    inner = derivatives.blocks @ flux.reshape(len(mesh.widths), mesh.size, -1)
    return total + inner.reshape(flux.shape) + lifted(flux_steps, 0)


def _claims(mesh: Mesh, derivatives: _Derivatives, tail: ClaimTail) -> Floats:
    """E ψ(u - claim) - ψ(u), by parts, which needs only the survival function S:

    S(u) · (payoff - ψ(u)) - ∫ (S(y) - S(u)) dψ(u - y), over y from 0 to u.
    """
    levels, count, edges = mesh.levels[:, None], len(mesh.x), mesh.level(mesh.edges)
    own = tail.log_survival(mesh.levels)
    known = tail.cuts[tail.cuts < edges[-1]]
    cuts = np.hstack([np.broadcast_to(known, (count, len(known))), levels - edges, levels * _SHARES])
    cuts = np.sort(np.clip(cuts, 0, levels), axis=1)
    rows, columns = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
    low, high, top = cuts[rows, columns], cuts[rows, columns + 1], mesh.levels[rows]
    # Leave out pieces that count for little beside the mean claim, and beside the returns.
    bound = tail.logs_at_cuts[np.searchsorted(tail.cuts, low, "right") - 1]
    bound += mesh.node_depths[rows] - mesh.depth(mesh.place(top - high))
    bound += np.log((high - low) / (top - high + mesh.unit) * (1 + top / (tail.mean + 1e-6 * top)))
    rows, low, high, top = (each[bound > _NEGLIGIBLE] for each in (rows, low, high, top))

    half = (high - low)[:, None] / 2
    amounts = low[:, None] + half * (1 + mesh.basis.nodes)
    left = np.maximum(top[:, None] - amounts, 0)
    x = mesh.place(left)
    excess = _excess(
        tail.log_survival(amounts), own[rows, None], mesh.node_depths[rows, None] - mesh.depth(x)
    )
    weights = excess * (half * mesh.basis.weights / (left + mesh.unit))
    moments = mesh.moments(rows, mesh.element(x[:, mesh.size // 2]), x, weights, count)

    rows, columns = np.nonzero(levels > edges[1:-1])
    logs, across = (
        tail.log_survival(mesh.levels[rows] - edges[1 + columns]),
        np.zeros((count, len(edges) - 2)),
    )
    across[rows, columns] = _excess(logs, own[rows], mesh.node_depths[rows] - mesh.depths[1 + columns])
    total = -(moments @ derivatives.inner + across @ derivatives.steps[1:-1])
    total[np.arange(count), np.arange(count)] -= np.exp(own)
    total[:, _PAYOFF] = np.exp(np.minimum(own + mesh.node_depths, 300))
    return total


def _excess(log: Floats, less: Floats, log_factor: Floats) -> Floats:
    return np.exp(np.minimum(log + log_factor, 300)) - np.exp(np.minimum(less + log_factor, 300))


def _after_jump(mesh: Mesh, law: RealLaw) -> Floats:
    """E ψ(u · exp(jump))."""
    values, log_weights = law.rule(mesh.size + 2)
    steepest = max(mesh.slopes.max(), mesh.far_slope, 0)
    kept = log_weights + steepest * np.maximum(-values, 0) > 1.2 * _NEGLIGIBLE
    x = np.logaddexp(0, np.log(mesh.levels / mesh.unit)[:, None] + values[kept])
    weights = np.exp(np.minimum(log_weights[kept] + mesh.node_depths[:, None] - mesh.depth(x), 300))
    rows, columns = np.nonzero(inside := x <= mesh.edges[-1])
    x = x[rows, columns]
    moments = mesh.moments(rows, mesh.element(x), x[:, None], weights[rows, columns, None], len(mesh.x))
    return np.column_stack([moments, (weights * ~inside).sum(axis=1), np.zeros(len(mesh.x))])
