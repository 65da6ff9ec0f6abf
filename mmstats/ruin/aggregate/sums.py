"""Sums of payments over a book's horizon, as masses on a lattice, by the damped fast Fourier transform.

Each amount is shared between two nodes, which keeps its mean. Where amounts are many it is shared among three, which
keeps its variance too. An amount beyond the lattice is left out, since it takes the sum beyond as well.

References
----------
Grübel and Hermesmeier (1999). Computation of compound distributions I: aliasing errors and exponential tilting.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from mmstats._checks import Floats
from mmstats.contracts.occurrences import Occurrence, Payment
from mmstats.contracts.piecewise import Piecewise
from mmstats.contracts.survival_table import SurvivalTable
from mmstats.contracts.table_algebra import limited_means, survival_at, table_through
from mmstats.contracts.totals import Payments
from mmstats.kernels.ruin.lattice import project
from mmstats.ruin.aggregate.transform import Complexes, Compounding, of_batch
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.reinsured.marks import cells_of
from mmstats.ruin.reinsured.periods import expected_counts

USABLE = 0.75  # the share of a lattice in which damping leaves the rounding small
_DAMPING, _JOINT_DAMPING = 1e-7, 1e-5  # of the last cell
_MANY = 25  # amounts


def is_summable(payments: Payments) -> bool:
    return all(not each.by_event or each.of_total(each.subject) is not None for each in payments)


class Sum:
    """Of payments that are `is_summable`."""

    most_cells = 2**20

    def __init__(self, book: Book, payments: Payments, is_rough: bool = False) -> None:
        # The tolerance is relative, of the change in an amount between two lattices.
        self.first_cells, self.tolerance = (2**7, 2e-3) if is_rough else (2**10, 1e-4)
        self.book, self.payments = book, payments
        pairs = list(zip(book.kinds, payments, strict=True))
        # Of each claim's payment or, where the claims of an event count together, of the event's.
        self._tables = [
            kind.table_of(payment) if payment.by_event else table_through(kind.table, payment.by_claim)
            for kind, payment in pairs
        ]
        steady, yearly = expected_counts(book)
        self._numbers = (steady + yearly) * [
            1 if payment.by_event else kind.mean_count for kind, payment in pairs
        ]
        paying = np.array([survival_at(table, np.zeros(1))[0] for table in self._tables]).clip(0, 1)
        self.count = float(self._numbers @ paying)
        self.compounding = Compounding(book, float(np.abs(yearly) @ self._by_occurrence(paying).clip(min=0)))

    def _by_occurrence(self, chances: Floats) -> Floats:
        """From the chance that an amount has a property, that of an occurrence having such an amount."""
        return -self._changes([np.full(1, -chance + 0j) for chance in chances])[0].real

    def _changes(self, singles: list[Complexes]) -> Complexes:
        each = zip(self.book.kinds, self.payments, singles, strict=True)
        return np.column_stack(
            [own if payment.by_event else of_batch(kind, own) for kind, payment, own in each]
        )

    def chance_of_amount(self, amount: float) -> float:
        """That some one payment is at least this; or for 0, that any is made."""
        at = np.full(1, amount * (1 - 1e-10))
        chances = np.array([survival_at(table, at)[0] for table in self._tables])
        return self.compounding.chance_of_any(self._by_occurrence(chances))

    @cached_property
    def chance_of_zero(self) -> float | None:
        return 1 - self.chance_of_amount(0.0)

    @cached_property
    def unit(self) -> float:
        """An amount that should be a node: the commonest cap on a payment."""
        tops = [table.right[-1] for table in self._tables]
        atoms = np.abs(self._numbers) * [table.coefficients[-1].sum() for table in self._tables]
        return float(tops[atoms.argmax()]) if atoms.max() > 1e-9 else 1.0

    @cached_property
    def typical(self) -> float:
        """About the sum of a bad year."""
        amounts = np.unique(np.concatenate([table.right for table in self._tables]))
        rates = self._numbers @ [survival_at(table, amounts) for table in self._tables]
        large = amounts[np.argmax(rates <= 0.01 * min(self.count, 1.0))]
        return float(
            large + self._numbers @ [limited_means(table, np.full(1, large))[0] for table in self._tables]
        )

    def masses(self, span: float, cells: int) -> Floats:
        """At the multiples of span / cells."""
        powers = _DAMPING ** (np.arange(cells) / cells)
        singles = [fft.rfft(self._spread(table, span / cells, cells) * powers) for table in self._tables]
        return fft.irfft(self.compounding(self._changes(singles)), cells) / powers

    def _spread(self, table: SurvivalTable, width: float, cells: int) -> Floats:
        """The masses of one amount, less 1 at zero."""
        if self.count > _MANY:
            masses = project(table.left, table.right, table.coefficients, width, cells, False)[0]
            masses[0] = -masses[1:].sum()
            return masses[:cells]
        reached = int(min(table.right[-1] / width + 2, cells))
        above = np.diff(limited_means(table, width * np.arange(reached + 1, dtype=float))) / width
        return np.pad(-np.diff(above, prepend=0.0), (0, cells - reached))


class JointSum:
    """One sum plus a rising function of another, from their joint law."""

    first_cells, most_cells = 2**8, 2**11
    tolerance = 5e-4
    chance_of_zero = None

    def __init__(self, first: Sum, second: Sum, function: Piecewise) -> None:
        """Each pair of their payments must have a `common_amount`."""
        self._first, self._second, self._function = first, second, function
        self.count, self.unit = first.count, first.unit
        self.typical = first.typical * (first.count > 0) + float(function(second.typical))
        self._compounding = max(first, second, key=lambda each: each.count).compounding

    def masses(self, span: float, cells: int) -> Floats:
        """A deductible far below the yearly limit needs a lattice of its own. The two parts' effects add up."""
        function, alone = self._function, self._first.masses(span, cells)
        if (
            len(function.knots) < 3
            or not function.slopes[0]
            or 8 * function.knots[1] > _reach(function, span)
        ):
            return self._with(function, alone, span)
        below = Piecewise.layer(0.0, function.knots[1]).then(function)
        beyond = self._with(function - below, alone, span) - alone
        return self._with(below, alone, span) + _shifted(beyond[None], np.full(1, below.top * cells / span))

    def _with(self, function: Piecewise, alone: Floats, span: float) -> Floats:
        """The masses of the first sum plus this function of the second. Those of the first are `alone`."""
        second, cells, reach = self._second, len(alone), _reach(function, span)
        rows = cells // 4 if second.count <= _MANY else cells // 2
        step = reach / (USABLE * rows)
        if second.unit > 4 * step and second.count <= _MANY:
            step = second.unit / np.floor(second.unit / step)
        widths, shape = (step, span / cells), (rows, cells)
        powers = np.outer(*(_JOINT_DAMPING ** (np.arange(size) / size) for size in shape))
        each = zip(second.book.kinds, second.payments, self._first.payments, strict=True)
        changes = np.column_stack([self._change(*row, widths, powers).ravel() for row in each])
        joint = fft.irfft2(self._compounding(changes).reshape(rows, -1), shape) / powers

        joint = joint[: int(np.ceil(reach / step)) + 1]
        if not function.last_slope:  # all greater values of the second sum add the same
            joint[-1] = alone - joint[:-1].sum(axis=0)
        return _shifted(joint, function(np.arange(len(joint), dtype=float) * float(step)) / widths[1])

    def _change(
        self, kind: Occurrence, second: Payment, first: Payment, widths: tuple[float, float], powers: Floats
    ) -> Complexes:
        common = common_amount(second, first)
        assert common is not None
        subject, functions = common
        table = kind.table if subject is None else kind.total_table(subject)
        axes = list(
            zip(functions, widths, powers.shape, (self._second.count, self._first.count), strict=True)
        )
        cuts = [
            np.append(own.knots, own.inverse(width * np.arange(size + 1))) for own, width, size, _ in axes
        ]
        cells = cells_of(table, np.concatenate(cuts))
        amounts = (cells.middle + np.outer([-1, 1], cells.width) / np.sqrt(12)).ravel()
        (rows, down), (columns, across) = (
            _shared(own(amounts) / width, size, count > _MANY) for own, width, size, count in axes
        )
        nodes = rows[:, None] * powers.shape[1] + columns
        weights = down[:, None] * across * np.tile(cells.chances / 2, 2)
        masses = np.bincount(nodes.ravel(), weights.ravel(), powers.size).reshape(powers.shape)
        masses[0, 0] -= 1
        change = fft.rfft2(masses * powers)
        return of_batch(kind, change) if subject is None else change


def _reach(function: Piecewise, span: float) -> float:
    """The amount beyond which a rising function is flat, or above the span."""
    passing = float(function.inverse(np.full(1, span))[0])
    return passing if function.last_slope else min(passing, function.knots[-1])


def _shifted(rows: Floats, shifts: Floats) -> Floats:
    """The sum of the rows of masses, each moved up by a number of cells that need not be whole."""
    cells = rows.shape[1]
    masses = np.zeros(cells + 1)
    for row, shift in zip(rows[shifts < cells - 1], shifts[shifts < cells - 1], strict=True):
        whole = int(shift + 1e-9)
        masses[whole:-1] += (1 - shift + whole) * row[: cells - whole]
        masses[whole + 1 :] += (shift - whole) * row[: cells - whole]
    return masses[:-1]


def common_amount(*payments: Payment) -> tuple[Piecewise | None, list[Piecewise]] | None:
    """The payments as functions of each claim, with None; or as functions of the total of this function of it."""
    subject = next((payment.subject for payment in payments if payment.by_event), None)
    if subject is None:
        return None, [payment.by_claim for payment in payments]
    functions = [own for payment in payments if (own := payment.of_total(subject)) is not None]
    return (subject, functions) if len(functions) == len(payments) else None


def _shared(places: Floats, size: int, keeps_variance: bool) -> tuple[np.ndarray, Floats]:
    """The nodes of each place and their weights, both by (neighbour, place)."""
    base = np.minimum(places + 1e-9, size).astype(np.int64)
    t = np.minimum(places - base, 1.0)
    weights = np.array(
        [(t - 1) * (t - 2) / 2, t * (2 - t), t * (t - 1) / 2] if keeps_variance else [1 - t, t]
    )
    nodes = base + np.arange(len(weights))[:, None]
    return np.minimum(nodes, size - 1), weights * (nodes < size)
