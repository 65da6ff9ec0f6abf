"""What is paid on all the claims of one occurrence, each under its own limit and retention."""

from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from mmstats._checks import Floats
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.survival_table import SurvivalTable, mean_claim, through_points
from mmstats.kernels.ruin.lattice import BINS_PER_OCTAVE, compound, project

_CELLS, _DAMPING = 512, 1e-4
_RATIO, _MOST_LATTICES = 6, 14  # each lattice is so many times as coarse as the last
_KNOTS = np.unique(np.geomspace(1, 400, 70).round().astype(int)) - 1  # the cells that are read
_FIRST_KNOT = int(np.searchsorted(_KNOTS, 1.04 * _KNOTS[-1] / _RATIO))  # of all lattices but the finest
_RAREST = 1e-9
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_POWERS = _DAMPING ** (np.arange(_CELLS) / _CELLS)
_CIRCLE = _POWERS[1] * np.exp(-2j * np.pi * np.arange(_CELLS // 2 + 1) / _CELLS)


def count_edges(most: float) -> Floats:
    """Where the bins of a number of claims start, and the last one ends: 0, 1, 2, ..., and then ever wider."""
    octaves = max(int(np.ceil(np.log2((most + 1) / BINS_PER_OCTAVE))), 1)
    widths = np.repeat(2.0 ** np.append(0, np.arange(octaves)), BINS_PER_OCTAVE)
    edges = np.append(0.0, np.cumsum(widths))
    return edges[: np.searchsorted(edges, most, "right") + 1]


class BatchTotal:
    """The sum of a random number of claims, with what the solvers ask of a severity.

    It is found from its generating function on lattices of rising width, and joined by a spline. Beyond them it is
    as rare as its largest claim. The amounts are then scaled, by a trifle, to give the exact mean.
    """

    def __init__(self, claim: ClaimLaw, table: SurvivalTable, chances: Floats, mean_count: float) -> None:
        """`table` is the claim's, and `chances` are those of the bins of `count_edges`."""
        self._claim, self._mean_count = claim, mean_count
        typical = table.right[np.argmax(np.append(table.coefficients[:-1, 0] < 0.5, True))]
        self._unit = typical * np.argmax(chances > 0) / 48
        amounts, survival, misfit = _on_lattices(table, chances, mean_count, self._unit)
        self._knots, self._last = (amounts, survival), amounts[-1]
        single = claim.survival(amounts[-1:])[0] if self._last < table.right[-1] else 0.0
        self._tail_ratio = survival[-1] / single if single else 0.0
        raw = self._with_tail(table) if single else through_points(amounts, survival)
        self._single, self._mean = table, mean_count * table.integral()
        self.table = raw.scaled(self._mean / raw.integral())._replace(error=misfit)

    def _with_tail(self, single: SurvivalTable) -> SurvivalTable:
        """A last cubic leads to the next of the claim's own panels."""
        (amounts, survival), first = self._knots, np.searchsorted(single.right, self._last, "right") + 1
        bridge = np.linspace(self._last, single.right[first - 1], 4)[1:]
        heights = self._tail_ratio * self._claim.survival(bridge * (1 - 1e-12))
        head = through_points(np.append(amounts, bridge), np.append(survival, heights))
        tail = single.left[first:], single.right[first:], self._tail_ratio * single.coefficients[first:]
        left, right, coefficients = map(np.concatenate, zip(head[:3], tail, strict=True))
        return SurvivalTable(left, right, coefficients, 0.0)

    @cached_property
    def _logs(self) -> CubicSpline:
        amounts, survival = self._knots
        return CubicSpline(np.log1p(amounts / self._unit), np.log(survival))

    @cached_property
    def _scale(self) -> float:
        """That of `sf`, which is not quite the table's. Any mean that it lacked would be ruin at every capital."""
        single, edges = self._single, self._knots[0]
        first = int(np.searchsorted(single.right, self._last, "right")) + 1
        far = self._tail_ratio * (single.right - single.left)[first:] @ single.coefficients[first:, 0]
        if self._tail_ratio:
            edges = np.append(edges, single.right[first - 1])
        halves = np.diff(edges)[:, None] / 2
        near = (self._unscaled(edges[:-1, None] + halves * (1 + _NODES)) * halves * _WEIGHTS).sum()
        return float(self._mean / (near + far))

    def __repr__(self) -> str:
        return f"total of {self._mean_count:.4g} claims on average, each {self._claim.severity!r}"

    def sf(self, x: Floats) -> Floats:
        return self._unscaled(np.asarray(x, dtype=np.float64) / self._scale)

    def _unscaled(self, x: Floats) -> Floats:
        values = np.array(np.exp(np.minimum(self._logs(np.log1p(x.clip(0, self._last) / self._unit)), 0)))
        beyond = x > self._last
        values[beyond] = 0.0
        if self._tail_ratio and (beyond := beyond & (x < self._claim.upper)).any():
            values[beyond] = self._tail_ratio * self._claim.survival(x[beyond])
        return values

    def support(self) -> tuple[float, float]:
        return 0.0, self._scale * (self._claim.upper if self._tail_ratio else self._last)

    def mean(self) -> float:
        return self._mean_count * mean_claim(self._claim)


def _on_lattices(
    table: SurvivalTable, chances: Floats, mean_count: float, width: float
) -> tuple[Floats, Floats, float]:
    """3n + 1 amounts from 0, the survival function there, and its relative error where two lattices meet."""
    amounts, survival, misfit = [np.zeros(1)], [np.ones(1)], 0.0
    rarest = _RAREST * max(mean_count / 10, 1)  # rounding grows with the count
    for lattice in range(_MOST_LATTICES):
        masses, _ = project(table.left, table.right, table.coefficients, width, _CELLS, False)
        single = np.fft.rfft(masses[:_CELLS] * _POWERS)
        real, imaginary = compound(np.array([single.real, single.imag]), chances)
        beyond = np.fft.irfft((1 - real - 1j * imaginary) / (1 - _CIRCLE)) / _POWERS
        middles = (np.arange(_CELLS) + 0.5) * width
        if lattice:
            seam = np.interp(amounts[-1][-1], middles, beyond) - survival[-1][-1]
            misfit = max(misfit, abs(seam) / (survival[-1][-1] + 0.01))
        knots = _KNOTS[_FIRST_KNOT if lattice else 0 :]
        amounts.append(middles[knots])
        survival.append(beyond[knots])
        last, by_one_claim = beyond[knots[-1]], mean_count * masses[knots[-1] + 1 :].sum()
        if beyond[knots].min() < rarest or (last < 1e-3 and abs(last - by_one_claim) < 2e-3 * last):
            break
        width *= _RATIO
    falling = np.minimum.accumulate(np.concatenate(survival))
    count = ((falling >= rarest).sum() - 1) // 3 * 3 + 1
    return np.concatenate(amounts)[:count], falling[:count], misfit
