"""The law of a sum, from lattices that are made finer until two agree."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.ruin.aggregate.sums import USABLE, JointSum, Sum

_ROUNDING = 1e-9  # of a probability
_ATOM = 6  # a node with so many times the mass of either neighbour
_FINEST_FOR_CHANCES = 2**16  # cells; at a jump between the nodes, no two lattices agree


class Figure(NamedTuple):
    value: Floats
    error: Floats  # an estimate of the absolute error


class _Nodes:
    """The mass of a node is spread over its cell, unless it is an atom."""

    def __init__(self, masses: Floats, width: float, unit: float, chance_of_zero: float | None) -> None:
        """Multiples of the `unit` may have atoms too small to stand out."""
        masses = masses[: int(USABLE * len(masses)) + 2]
        left, right = np.append(0.0, masses[:-1]), np.append(masses[1:], np.inf)
        is_atom = masses > _ATOM * np.maximum(np.abs(left), np.abs(right)) + _ROUNDING
        if unit >= 8 * width:
            is_atom[: -1 : round(unit / width)] = True
        atoms = np.where(is_atom, masses - (left + right) / 2, 0.0)
        if chance_of_zero is not None:
            atoms[0] = min(chance_of_zero, masses[0])
        self._width, self._nodes = width, width * np.arange(len(masses))
        # Signed masses may overshoot beside a jump, and sorting mends that on the spot.
        after = np.sort(np.clip(1 - np.cumsum(masses), 0, 1))[::-1]
        before = np.append(1.0, after[:-1])
        atoms = atoms.clip(0, before - after)
        below = np.where(is_atom, before - left / 2, (before + after) / 2).clip(after + atoms, before)
        below[0] = 1.0
        self._amounts = (self._nodes[:, None] + [0, 0, width / 2]).ravel()
        self._chances = np.column_stack([below, below - atoms, after]).ravel()
        self._limited = width * np.append(0.0, np.cumsum(1 - np.cumsum(masses[:-1])))

    def survival(self, amounts: Floats) -> Floats:
        return np.interp(amounts + 1e-7 * self._width * (amounts > 0), self._amounts, self._chances)

    def reaching(self, amounts: Floats) -> Floats:
        return np.interp(amounts - 1e-7 * self._width, self._amounts, self._chances)

    def limited(self, amounts: Floats) -> Floats:
        return np.interp(amounts, self._nodes, self._limited)

    def quantile(self, probability: float) -> float:
        """Infinite if it lies beyond the lattice."""
        at = int(np.searchsorted(-self._chances, probability - 1))
        if at == len(self._chances):
            return np.inf
        return float(
            np.interp(probability - 1, -self._chances[at - 1 : at + 1], self._amounts[at - 1 : at + 1])
        )


class LatticeLaw:
    def __init__(self, source: Sum | JointSum) -> None:
        self.source = source
        self._lattices: dict[tuple[int, int], _Nodes] = {}

    def _on(self, octave: int, cells: int) -> _Nodes:
        if (octave, cells) not in self._lattices:
            span = self.source.unit * 2.0**octave
            masses = self.source.masses(span, cells)
            if not np.isfinite(masses).all():
                raise InputError("the total was not found: the rates and the claims differ too much in scale")
            self._lattices[octave, cells] = _Nodes(
                masses, span / cells, self.source.unit, self.source.chance_of_zero
            )
        return self._lattices[octave, cells]

    def _octave(self, amounts: Floats | float) -> np.ndarray:
        return np.ceil(np.log2(np.maximum(amounts, 1e-300) / (USABLE * self.source.unit))).astype(int)

    @cached_property
    def _usual(self) -> int:
        return int(self._octave(1.2 * self.source.typical))

    @cached_property
    def _fewest_cells(self) -> int:
        """With fewer, a cell is as wide as the noise of many amounts, and lattices may agree by chance."""
        cells = 2 ** int(np.ceil(np.log2(40 * np.sqrt(self.source.count + 1))))
        return int(np.clip(cells, self.source.first_cells, self.source.most_cells // 2))

    def _refined(
        self, figure: Callable[[int], Floats], allowed: Callable[[Floats], Floats], most: float = np.inf
    ) -> Figure:
        cells = self._fewest_cells
        fine = figure(cells)
        while True:
            cells *= 2
            coarse, fine = fine, figure(cells)
            with np.errstate(invalid="ignore"):
                error = np.abs(fine - coarse)
            if (
                (error <= allowed(fine)).all()
                or np.isinf(fine).any()
                or cells >= min(most, self.source.most_cells)
            ):
                return Figure(fine, error)

    def _at(
        self, read: Callable[[_Nodes, Floats], Floats], amounts: Floats, allowed: Callable[[Floats], Floats]
    ) -> Figure:
        """Amounts within a few octaves share a lattice."""
        octaves = self._octave(amounts).clip(self._usual - 24)
        octaves[amounts == 0] = self._usual - 2
        value, error = np.empty(len(amounts)), np.empty(len(amounts))
        waiting = np.ones(len(amounts), dtype=bool)
        most = max(_FINEST_FOR_CHANCES, 32 * self._fewest_cells)
        while waiting.any():
            top = int(octaves[waiting].max())
            own = waiting & (octaves > top - 3)

            def figure(cells: int, top: int = top, own: np.ndarray = own) -> Floats:
                return read(self._on(top, cells), amounts[own])

            value[own], error[own] = self._refined(figure, allowed, most)
            waiting &= ~own
        return Figure(value, error)

    def survival(self, amounts: Floats, *, inclusive: bool = False) -> Figure:
        """At finite amounts that are not negative."""
        read = _Nodes.reaching if inclusive else _Nodes.survival
        value, error = self._at(
            read, amounts, lambda chances: 10 * self.source.tolerance * chances + 10 * _ROUNDING
        )
        return Figure(value, error + _ROUNDING)

    def expected(self, knots: Floats, slopes: Floats, *, taken_from: float = 0.0) -> Figure:
        """The mean of a function that has these slopes between the knots, and is flat beyond the last.

        If it is to be `taken_from` some amount, the difference gets the relative accuracy. That is an excess,
        which is a small part of a shortfall and so may be rougher.
        """
        # Knots far apart need lattices of their own, and the two ends of a piece must share one.
        pieces = np.flatnonzero(slopes[: len(knots) - 1])
        value = error = 0.0
        for low, high, slope in zip(knots[pieces], knots[pieces + 1], slopes[pieces], strict=True):
            middle = max(low, 8 * self.source.typical)
            edges = np.unique([low, *(middle * 8.0 ** np.arange(np.log(high / middle) / np.log(8))), high])
            for ends in np.column_stack([edges[:-1], edges[1:]]):
                found = self._layer(ends, (taken_from - value) / slope, 4 if taken_from else 1)
                value, error = value + slope * float(found.value), error + abs(slope) * float(found.error)
        return Figure(np.array(value), np.array(error))

    def _layer(self, ends: Floats, taken_from: float, slack: float) -> Figure:
        """The mean of the part of the sum between two amounts."""
        octave, rounding = int(self._octave(ends[1])), _ROUNDING * (ends[1] - ends[0])
        return self._refined(
            lambda cells: np.diff(self._on(octave, cells).limited(ends))[0],
            lambda mean: self.source.tolerance * np.abs(taken_from - mean) * slack + rounding,
        )

    def quantile(self, probability: float) -> Figure:
        if probability <= (self.source.chance_of_zero or 0.0):
            return Figure(np.zeros(()), np.zeros(()))
        octave, lowest = self._usual, self._usual - 24
        while octave < self._usual + 900:
            rough = self._on(octave, self._fewest_cells).quantile(probability)
            if rough < USABLE * self.source.unit * 2.0 ** (octave - 2) and octave > lowest:
                octave = max(int(self._octave(1.2 * rough)), octave - 6, lowest)
                continue
            if rough < np.inf:

                def figure(cells: int, octave: int = octave) -> Floats:
                    return np.array(self._on(octave, cells).quantile(probability))

                found = self._refined(figure, lambda amount: self.source.tolerance * amount)
                if np.isfinite(found.value + found.error):
                    return found
            octave = lowest = octave + (1 if octave < self._usual + 4 else 2)
        raise InputError(f"the quantile at {probability:g} is beyond all amounts that can be computed")
