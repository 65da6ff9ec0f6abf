"""Ruin over a course, from a ladder of lattices, with an estimate of the error.

The main lattice resolves the spread of the claims over the horizon. Coarser ones serve far larger capitals. Small
capitals matter only at the start, so each finer lattice takes over from the one before for a shorter first stretch.
"""

from collections.abc import Iterator

import numpy as np

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.contracts.survival_table import FARTHEST
from mmstats.ruin.lattice.course import Course
from mmstats.ruin.lattice.recursion import Lattice, Survival
from mmstats.ruin.lattice.scales import BEYOND_THE_NODES, scales_of, year_nodes, year_weights
from mmstats.ruin.query import Answer, Tolerance

METHOD = "recursion on lattices of capital"

_RATIO = 4.0  # of the widths of neighbours on the ladder
# In cells, at a fineness of 1.
_PER_DEVIATION, _PER_CLAIM, _MOST_DRIFT = 8, 3, 400
_LEAST_CAPITAL, _FINER_CELLS = 12, 256
_MOST_RUNGS = 20
_TRIFLE = 1e-3  # of a claim
_FEW_OCCURRENCES = 2  # with fewer, the expected path says nothing of when ruin comes
_FINEST, _MOST_WORK = 16, 1.5e8  # a pass that took more work is not refined
_FASTEST_FALL = 16  # of the error, when the cells are halved; a faster one is luck
_ROUNDING = 1e-9
# Relative errors that no comparison shows: from the safe top and the prices, and where a cell exceeds the premium.
_SHARED_ERROR, _SHARED_FAR_OUT = 3e-3, 6e-3


def solve_course(course: Course, capital: Floats, tolerance: Tolerance) -> Answer:
    """The error comes from a comparison with lattices twice as coarse. Their cells are halved while it is too large."""
    if not (course.steady.any() or course.yearly.any()):
        return Answer.by_capital(np.zeros(len(capital)), np.zeros(len(capital)), "no claims arrive")
    ladder = _Ladder(course.lumped())
    told = np.clip(capital, ladder.least, FARTHEST * course.premium.max() * course.horizon)
    rungs = ladder.rungs_of(told)
    shared = np.where(rungs > 0, _SHARED_FAR_OUT, _SHARED_ERROR) + max(table.error for table in course.tables)
    value, error = _refined(
        ladder, told, rungs, Tolerance(tolerance.relative - 2 * _SHARED_ERROR, tolerance.absolute)
    )
    if not np.isfinite(value + error).all():
        raise InputError(
            f"the solver ({METHOD}) found no answer: the premium and the claims differ too much in scale"
        )
    value = value.clip(0, 1)
    error += value * (shared + (told < capital)) + _ROUNDING
    if course.years.spread:
        error += BEYOND_THE_NODES
    return Answer.by_capital(value, np.minimum(error, 1.0), METHOD)


def _refined(
    ladder: "_Ladder", capital: Floats, rungs: np.ndarray, tolerance: Tolerance
) -> tuple[Floats, Floats]:
    """Two lattices may agree at one capital by chance, so two near neighbours count too, and two far ones."""
    step = np.minimum(2 * ladder.width * _RATIO**rungs, capital / 8)
    near = np.column_stack([capital, capital - step, capital + step, 0.75 * capital, 1.25 * capital])
    value, error = np.zeros(len(capital)), np.zeros(len(capital))
    rough = np.arange(len(capital))
    fineness, (coarse, _) = 1, ladder.ruin(near, rungs, 0.5)
    while len(rough):
        fine, work = ladder.ruin(near[rough], rungs[rough], fineness)
        allowed = tolerance.at(fine)
        allowed[:, 3:] = np.maximum(allowed[:, 3:], allowed[:, :1])
        excess = ladder.share_of_change * (np.abs(fine - coarse) / allowed).max(axis=1)
        lag = ladder.lag(capital[rough], rungs[rough], fineness)
        slope = np.abs(fine[:, 1] - fine[:, 2]) / np.maximum(2 * step[rough], 1e-300)
        excess = np.maximum(excess, slope * lag / allowed[:, 0])
        excess = np.maximum(excess, error[rough] / _FASTEST_FALL / allowed[:, 0])
        value[rough], error[rough] = fine[:, 0], excess * allowed[:, 0]
        again = (excess > 1) & (work < _MOST_WORK) & (fineness < _FINEST)
        rough, coarse, fineness = rough[again], fine[again], 2 * fineness
    return value, error


class _Ladder:
    """Rung 0 is the main lattice. The coarser ones are above it, and the finer ones below."""

    def __init__(self, course: Course) -> None:
        self.course, self.start = course, course.start
        # The error is of second order, so a third of the change. With regimes it may be of first order.
        self.share_of_change = 0.5 if len(course.start) == 1 else 1.0
        self.scales = scales = scales_of(course)
        resolved = np.hypot(scales.noise, scales.swing / 2) / _PER_DEVIATION
        self.width = max(resolved, (scales.deficit + scales.gain) / _MOST_DRIFT)
        likely = scales.deficit + 8 * np.hypot(scales.noise, scales.swing)
        self.reach = max(likely, _RATIO * _LEAST_CAPITAL * self.width)
        # Where premiums differ by regime, the first cells of any lattice are wrong, and a trifle stands for 0.
        self.least = _TRIFLE * scales.claim if np.ptp(course.premium) else 0.0
        narrowest = self.least / _LEAST_CAPITAL or scales.claim / _PER_CLAIM
        finest = np.floor(np.log(narrowest / self.width) / np.log(_RATIO))
        self.lowest = int(np.clip(finest, -_MOST_RUNGS, -1))

    def rungs_of(self, capital: Floats) -> np.ndarray:
        with np.errstate(divide="ignore"):
            above = np.ceil(np.log(capital / self.reach) / np.log(_RATIO))
            below = np.floor(np.log(capital / (_LEAST_CAPITAL * self.width)) / np.log(_RATIO))
        return np.where(above > 0, above, below.clip(self.lowest, 0)).astype(int)

    def lag(self, capital: Floats, rungs: np.ndarray, fineness: float) -> Floats:
        """The capital that a lattice misses, where it is so coarse that one twice as coarse misses as much.

        A path that drifts down to ruin is lower just before its end than at the end, by about its variance over
        twice its drift. Only a lattice that resolves this dip shows it.
        """
        dip = self.scales.noise**2 / (2 * np.maximum(capital, self.scales.noise))
        cells = self.width * _RATIO**rungs / fineness / dip
        drifts_down = (rungs <= 0) | (self.scales.deficit > 0)
        return np.where(drifts_down & (cells > 2), dip * np.minimum(cells**2 / 10, 1), 0.0)

    def ruin(self, capital: Floats, rungs: np.ndarray, fineness: float) -> tuple[Floats, Floats]:
        """At each row of capitals, and the work that it took."""
        ruin, work = np.empty(capital.shape), np.empty(len(capital))
        latest = np.full(1, self.course.years.latest)
        for top in np.unique(np.maximum(rungs, 0)):
            wanted = set(rungs[np.maximum(rungs, 0) == top].tolist())
            for rung, survival, logs, effort in self._descent(top, wanted, fineness):
                rows = rungs == rung
                (weights,) = year_weights(self.course.years, latest, logs)
                ruin[rows] = 1 - (weights @ (self.start @ survival.at(capital[rows].ravel()))).reshape(
                    -1, capital.shape[1]
                )
                work[rows] = effort
        return ruin, work

    def _descent(
        self, top: int, wanted: set[int], fineness: float
    ) -> Iterator[tuple[int, Survival, Floats, float]]:
        """From the rung `top` down, survival from time 0 on those `wanted`, with its nodes and the work so far."""
        width, reach = self.width * _RATIO**top / fineness, self.reach * _RATIO**top
        headroom = self.scales.gain + 4 * self.scales.noise
        lattice = Lattice(self.course, width, (reach + headroom) / width + 16, fineness)
        nodes = year_nodes(self.course, self.scales, width, reach, fineness)
        survival = self._after_first_year(lattice, nodes)
        factors, time, work = np.exp(nodes[0]), self.course.year_edges[1], 0.0
        for rung in range(top, min(wanted), -1):
            finer = Lattice(self.course, lattice.width / _RATIO, _FINER_CELLS * fineness, fineness)
            handover = min(time, self._longest_stretch(finer, factors, fineness))
            survival = lattice.carried(survival, factors, handover, time)
            if rung in wanted:
                yield rung, lattice.carried(survival, factors, 0.0, handover), nodes[0], work + lattice.work
            phases = self._phases(finer, factors, 0.0, handover, from_zero=rung - 1 == self.lowest)
            survival = Survival(survival.at(finer.capitals(phases)), phases, finer.width)
            lattice, time, work = finer, handover, work + lattice.work
        yield min(wanted), lattice.carried(survival, factors, 0.0, time), nodes[0], work + lattice.work

    def _after_first_year(self, lattice: Lattice, nodes: list[Floats]) -> Survival:
        edges, later = self.course.year_edges, None
        for year in range(len(nodes) - 1, -1, -1):
            factors = np.exp(nodes[year])
            phases = self._phases(lattice, factors, edges[year], edges[year + 1])
            if later is None:
                values = np.ones((len(factors), len(self.start), lattice.cells))
            else:
                weights = year_weights(self.course.years, nodes[year], nodes[year + 1])
                mixed = np.tensordot(weights, later.at(lattice.capitals(np.full(1, 0.5))), 1)
                values = Survival(mixed, np.full(len(factors), 0.5), lattice.width).at(
                    lattice.capitals(phases)
                )
            survival = Survival(values, phases, lattice.width)
            if year:
                later = lattice.carried(survival, factors, edges[year], edges[year + 1])
        return survival

    def _longest_stretch(self, lattice: Lattice, factors: Floats, fineness: float) -> float:
        """The time within which no capital that a finer lattice serves can reach its top."""
        edges = self.course.edges
        speeds = np.maximum(lattice.speeds(slice(None), factors[[0, -1]]).max(axis=(0, 2)), 0)
        room = lattice.cells - (_RATIO * _LEAST_CAPITAL + 4) * fineness
        return float(np.interp(room, np.append(0.0, np.cumsum(speeds * np.diff(edges))), edges))

    def _phases(
        self, lattice: Lattice, factors: Floats, start: float, end: float, from_zero: bool = False
    ) -> Floats:
        """Where within their cells the capitals should lie at `end`.

        Ruin is judged best with a barrier midway between two capitals, so that is where it is put at the time of
        the deepest expected deficit. If ruin comes at no such time, the barrier is midway on average.
        The finest lattice has a capital of 0 at the start instead.
        """
        periods, durations = self.course.between(start, end)
        earned = np.cumsum(lattice.speeds(periods, factors).max(axis=2) * durations, axis=1)
        if from_zero:
            return (earned[:, -1] + 1e-6) % 1
        drifts = self.scales.steady_drifts[periods] - factors[:, None] * self.scales.yearly_costs[periods]
        paths = np.cumsum(drifts * durations, axis=1)
        since_deepest = earned[:, -1] - earned[np.arange(len(factors)), paths.argmin(axis=1)]
        at_deficit = (paths.min(axis=1) < 0) & (self.scales.occurrences > _FEW_OCCURRENCES)
        return (0.5 + np.where(at_deficit, since_deepest, (earned[:, -1] - earned[:, -1].round()) / 2)) % 1
