"""From the transform of each kind of occurrence to that of their total over a book's horizon."""

import numpy as np
from numpy.typing import NDArray

from mmstats._checks import Floats
from mmstats.contracts.occurrences import Occurrence
from mmstats.kernels.ruin.lattice import compound
from mmstats.kernels.ruin.totals import carry_transform
from mmstats.ruin.lattice.scales import year_weights
from mmstats.ruin.reinsured.book import Book

Complexes = NDArray[np.complex128]

_LOWEST_SCORE, _HIGHEST_SCORE, _MOST_NODES = -5.5, 6.5, 2000
_AT_ONCE = 1_000_000  # points times nodes


class Compounding:
    """Year factors are integrated by the trapezoidal rule, on nodes as close as the noise of the total needs."""

    def __init__(self, book: Book, yearly_count: float) -> None:
        """`yearly_count` is the expected number of occurrences that add to the total, and that the years multiply."""
        self._course = course = book.course.lumped() if book.after_claim is None else book.course
        self._after_claim = np.empty((0, 0)) if book.after_claim is None else np.array(book.after_claim)
        self._nodes = [np.zeros(1)]
        if course.years.spread:
            count = len(course.year_edges) - 1
            means, deviations = course.years.moments(np.arange(count))
            sharpness = np.hypot(
                1 / deviations[0], np.sqrt(yearly_count / count * np.exp(2 * deviations[-1]))
            )
            sizes = np.minimum(
                (_HIGHEST_SCORE - _LOWEST_SCORE) * deviations * sharpness / 1.2 + 2, _MOST_NODES
            )
            scores = [np.linspace(_LOWEST_SCORE, _HIGHEST_SCORE, int(size)) for size in sizes]
            self._nodes = [
                mean + deviation * own for mean, deviation, own in zip(means, deviations, scores, strict=True)
            ]

    def __call__(self, changes: Complexes) -> Complexes:
        """`changes` is (point, kind): the transform of an occurrence, less 1."""
        size = max(_AT_ONCE // max(map(len, self._nodes)), 1)
        changes = np.ascontiguousarray(changes, dtype=np.complex128)
        return np.concatenate([self._at(changes[at : at + size]) for at in range(0, len(changes), size)])

    def chance_of_any(self, chances: Floats) -> float:
        """That some occurrence has a property, which each kind has with these chances."""
        return float(np.clip(1 - self(-chances[None].astype(np.complex128))[0].real, 0, 1))

    def _at(self, changes: Complexes) -> Complexes:
        course, edges = self._course, self._course.year_edges
        values = np.ones((len(changes), len(self._nodes[-1]), len(course.start)), dtype=np.complex128)
        for year in range(len(self._nodes) - 1, -1, -1):
            periods, durations = course.between(edges[year], edges[year + 1])
            generators, steady, yearly = (
                course.generators[periods],
                course.steady[periods],
                course.yearly[periods],
            )
            if len(course.start) == 1:  # the order of the periods makes no difference
                steady, yearly = (np.tensordot(durations, rates, 1)[None] for rates in (steady, yearly))
                durations, generators = np.ones(1), generators[:1]
            generators, steady, yearly = (
                np.array(each, float, order="C") for each in (generators, steady, yearly)
            )
            nodes = self._nodes[year]
            carry_transform(
                values, changes, np.exp(nodes), durations, generators, self._after_claim, steady, yearly
            )
            if course.years.spread:
                before = self._nodes[year - 1] if year else np.full(1, course.years.latest)
                values = np.ascontiguousarray(year_weights(course.years, before, nodes) @ values)
        return values[:, 0] @ course.start


def of_batch(kind: Occurrence, changes: Complexes) -> Complexes:
    """From the transform of one claim, less 1, to that of all the claims of an occurrence."""
    if kind.batch is None:
        return changes
    single = np.array([1 + changes.real.ravel(), changes.imag.ravel()])
    real, imaginary = compound(single, kind.batch.chances / kind.batch.chances.sum())
    return (real - 1 + 1j * imaginary).reshape(changes.shape)
