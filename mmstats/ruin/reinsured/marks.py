"""The laws of a book's occurrences as cells, with the small claims of a large book pooled.

Where claims are many, those below a cut-off that no layer reaches become a Brownian motion and jumps of one size,
with their first three cumulants. So the work does not grow with the book.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.occurrences import Batch, Occurrence
from mmstats.contracts.programme import ALL_LINES, Programme
from mmstats.contracts.survival_table import SurvivalTable
from mmstats.contracts.table_algebra import limited_means, survival_at
from mmstats.contracts.treaties import QuotaShare
from mmstats.kernels.simulation.book import Marks
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.reinsured.periods import split_at

_CELLS_PER_PANEL = 8
_RAREST = 1e-13  # the chance beyond which claims share one cell
# A book with no more claims in a year than the first is not pooled. In any other, the second are not.
_MOST_CLAIMS, _FIRST_CLAIMS = 500, 250
_STRETCH_RATIO = 6
_LARGE_CLAIMS, _POOL_JUMPS = 80, 110  # in a stretch


class AmountCells(NamedTuple):
    """A law that is uniform on each cell. Each has its true chance and its true mean."""

    middle: Floats
    width: Floats
    chances: Floats

    def moment(self, power: int) -> float:
        """Up to the third."""
        spread = power * (power - 1) / 24 * self.width**2 * self.middle ** max(power - 2, 0)
        return float(self.chances @ (self.middle**power + spread))

    def where(self, chosen: np.ndarray) -> "AmountCells":
        return AmountCells(*(column[chosen] for column in self))


def cells_of(table: SurvivalTable, cuts: Floats) -> AmountCells:
    """No cell straddles one of the `cuts`. An atom is a cell without width."""
    panels = max(int((table.coefficients[:, 0] > _RAREST).sum()), 1)
    left, right = table.left[:panels, None], table.right[:panels, None]
    inner = left + (right - left) * np.arange(_CELLS_PER_PANEL) / _CELLS_PER_PANEL
    edges = np.unique(np.concatenate([inner.ravel(), right[-1], cuts[cuts < right[-1]]]))
    above, reaching = survival_at(table, edges), survival_at(table, edges, inclusive=True)
    reaching[0], above[-1] = 1.0, 0.0
    atoms = reaching - above
    is_atom = atoms > 1e-4 * reaching  # less is the table's own error
    above = np.where(is_atom, above, reaching)
    widths, chances = np.diff(edges), above[:-1] - reaching[1:]
    inside = (np.diff(limited_means(table, edges)) - widths * reaching[1:]) / np.maximum(chances, 1e-300)
    inside = inside.clip(0, widths)
    cells = AmountCells(
        np.append(edges[:-1] + inside, edges),
        np.append(2 * np.minimum(inside, widths - inside), np.zeros(len(edges))),
        np.append(chances, atoms * is_atom),
    )
    cells = cells.where(np.argsort(cells.middle, kind="stable"))
    cells = cells.where(cells.chances > 1e-3 * _RAREST)
    return cells._replace(chances=cells.chances / cells.chances.sum())


def count_cells(batch: Batch) -> AmountCells:
    """The count is the whole part of the amount."""
    edges = batch.edges
    cells = AmountCells((edges[1:] + edges[:-1]) / 2, np.diff(edges), batch.chances / batch.chances.sum())
    return cells.where(batch.chances > 0)


class Reach(NamedTuple):
    """How a programme meets the lone claims of one line."""

    cuts: Floats  # the gross amounts at which its layers start and end, if no other layer pays
    lowest: float  # the least of those
    kept: float  # the share of a smaller claim that the quota shares leave
    has_stop_loss: bool

    @classmethod
    def of(cls, programme: Programme, line: int) -> "Reach":
        cuts, kept, has_stop_loss = [np.inf], 1.0, False
        for stage, covered in zip(programme.stages, programme.lines, strict=True):
            for treaty in stage if covered in (line, ALL_LINES) else ():
                if isinstance(treaty, QuotaShare):
                    kept *= 1 - treaty.share
                elif treaty.per == "year":
                    has_stop_loss = True
                elif kept:
                    cuts += [treaty.excess / kept, (treaty.excess + (treaty.limit or np.inf)) / kept]
        return cls(np.array(cuts), min(cuts), kept, has_stop_loss)


def stretches_of(book: Book, counts: Floats, for_ruin: bool) -> Floats:
    """The ends of the stretches of time that are pooled alike. Within each, a pool is as fine as its end needs.

    A small capital is ruined by the first few claims, if at all, so those are not pooled, and the next only a little.
    """
    year = min(book.course.horizon, book.programme.year)
    claims = _poolable(book, counts).sum() * year / book.course.horizon
    if claims <= _MOST_CLAIMS or not for_ruin:
        return np.full(1, year)
    steps = int(np.ceil(np.log(claims / _FIRST_CLAIMS) / np.log(_STRETCH_RATIO)))
    return np.geomspace(year * _FIRST_CLAIMS / claims, year, steps + 1)


def in_stretches(book: Book, ends: Floats) -> Book:
    """With its kinds repeated for each stretch, and arriving only within it. The last goes on to the horizon."""
    course = split_at(book.course, ends[:-1])
    stretch = np.searchsorted(ends[:-1], (course.edges[1:] + course.edges[:-1]) / 2)
    within = np.repeat(stretch[:, None] == np.arange(len(ends)), len(book.kinds), axis=1)[:, None]
    steady, yearly = (np.tile(rates, len(ends)) * within for rates in (course.steady, course.yearly))
    return replace(book, course=course._replace(steady=steady, yearly=yearly), kinds=book.kinds * len(ends))


class _Law(NamedTuple):
    """Of one kind, in one stretch."""

    cells: AmountCells
    pool: tuple[float, float] | None = None


def marks_of(book: Book, counts: Floats, ends: Floats, keeps_accounts: bool) -> Marks:
    """For the book `in_stretches` with these ends. `counts` are the expected ones, by kind."""
    reaches = [Reach.of(book.programme, kind.line) for kind in book.kinds]
    claims = [cells_of(kind.table, reach.cuts) for kind, reach in zip(book.kinds, reaches, strict=True)]
    laws = [law for end in ends for law in _laws(book, claims, reaches, counts * end / book.course.horizon)]
    batches = [at for at, kind in enumerate(book.kinds) if kind.batch]
    rows = []
    for at, law in enumerate(laws):
        kind = book.kinds[own := at % len(claims)]
        members = len(laws) + batches.index(own) if kind.batch and law.pool is None else -1
        rows.append([kind.line, members, kind.is_event, law.pool is not None])
    all_cells = [law.cells for law in laws] + [claims[at] for at in batches]
    padded = np.zeros((3, len(all_cells), max(len(cells.middle) for cells in all_cells)))
    for at, cells in enumerate(all_cells):
        padded[:, at, : len(cells.middle)] = cells
    middle, width, chances = padded
    pools = np.array([law.pool or (0.0, 0.0) for law in laws])
    quiet = [[0.0 if keeps_accounts or each.has_stop_loss else each.lowest, each.kept] for each in reaches]
    return Marks(
        np.array(rows, dtype=np.int64), middle - width / 2, width, chances, pools, np.array(quiet * len(ends))
    )


def _poolable(book: Book, counts: Floats) -> Floats:
    """By kind, the number of claims that may be pooled."""
    numbers = [0.0 if kind.is_event else kind.mean_count for kind in book.kinds]
    return counts * numbers * (book.after_claim is None)


def _laws(book: Book, claims: list[AmountCells], reaches: list[Reach], counts: Floats) -> list[_Law]:
    """For a stretch by whose end there have been so many occurrences of each kind."""
    numbers, cutoff = _poolable(book, counts), 0.0
    if numbers.sum() > _MOST_CLAIMS:
        amounts = np.concatenate([cells.middle for cells in claims])
        rates = np.concatenate(
            [number * cells.chances for number, cells in zip(numbers, claims, strict=True)]
        )
        order = np.argsort(-amounts)
        cutoff = float(amounts[order][np.argmax(np.cumsum(rates[order]) > _LARGE_CLAIMS)])
    laws = []
    for kind, cells, reach, number in zip(book.kinds, claims, reaches, numbers, strict=True):
        if cutoff and number and reach.lowest:
            jumps = _POOL_JUMPS * kind.mean_count / numbers.sum()
            laws.append(_Law(*_pooled(kind, cells, min(cutoff, reach.lowest), reach.lowest, jumps)))
        else:
            laws.append(_Law(count_cells(kind.batch) if kind.batch else cells))
    return laws


def _pooled(
    kind: Occurrence, cells: AmountCells, cutoff: float, lowest: float, jumps: float
) -> tuple[AmountCells, tuple[float, float]]:
    """For one occurrence: the pool's jump and the large claims, whose chances are now rates; its mean and variance.

    The claims of a cluster come apart, and the pool takes the cumulants that their coming together adds.
    """
    is_small = cells.middle <= cutoff
    first, second, third = (kind.mean_count * cells.where(is_small).moment(power) for power in (1, 2, 3))
    if kind.batch:
        counts = count_cells(kind.batch)
        numbers = counts.middle - 0.5
        pairs = float(counts.chances @ (numbers * (numbers - 1)))
        triples = float(counts.chances @ (numbers * (numbers - 1) * (numbers - 2)))
        capped = cells._replace(
            middle=np.minimum(cells.middle, min(lowest, 100 * cutoff)), width=0 * cells.width
        )
        second += pairs * capped.moment(1) ** 2
        third += 3 * pairs * capped.moment(1) * capped.moment(2) + triples * capped.moment(1) ** 3
    size = max(third / second, np.cbrt(third / jumps)) if third else 1.0
    large = cells.where(~is_small)
    rates = np.append(third / size**3, kind.mean_count * large.chances)
    joined = AmountCells(np.append(size, large.middle), np.append(0.0, large.width), rates)
    return joined, (first - third / size**2, max(second - third / size, 0.0))
