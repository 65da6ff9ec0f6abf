"""The law of a book's gross, ceded or net total: by transform where the terms allow, and else by simulation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.occurrences import Payment
from mmstats.contracts.piecewise import IDENTITY, NOTHING, Piecewise
from mmstats.contracts.programme import ALL_LINES
from mmstats.contracts.totals import Payments, Total
from mmstats.contracts.treaties import QuotaShare, yearly_limit
from mmstats.ruin.aggregate.lattice_law import Figure, LatticeLaw
from mmstats.ruin.aggregate.sums import JointSum, Sum, common_amount, is_summable
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.reinsured.paths import BookSimulator, SimulatedTotals
from mmstats.ruin.reinsured.periods import expected_counts

TOTALS = ("gross", "ceded", "net", "net_cost")
_PATHS, _FEWEST_PATHS, _MOST_STEPS = 400_000, 10_000, 1e8
_GROUPS = 20  # of paths, whose spread gives a standard error


class TotalLaw(ABC):
    method: str

    @abstractmethod
    def survival(self, amounts: Floats) -> Figure:
        """P(total > each), for finite amounts that are not negative."""

    @abstractmethod
    def quantile(self, probability: float) -> Figure: ...

    @abstractmethod
    def excess(self, amount: float) -> Figure:
        """E(total - amount)⁺."""

    def shortfall(self, probability: float) -> Figure:
        """The mean of the quantiles above a probability. An error in the first of them hardly moves it."""
        start = float(self.quantile(probability).value)
        excess = self.excess(start)
        return Figure(start + excess.value / (1 - probability), excess.error / (1 - probability))


class TransformLaw(TotalLaw):
    """Of a rising function of a sum."""

    def __init__(self, law: LatticeLaw, function: Piecewise, mean: Callable[[], Figure]) -> None:
        self._law, self._function, self._mean = law, function, mean
        self.is_joint = isinstance(law.source, JointSum)
        self.method = "transform in two dimensions" if self.is_joint else "transform"

    def survival(self, amounts: Floats) -> Figure:
        sums = self._function.inverse(amounts)
        value, error, finite = np.zeros(len(sums)), np.zeros(len(sums)), sums < np.inf
        value[finite], error[finite] = self._law.survival(sums[finite])
        return Figure(value, error)

    def quantile(self, probability: float) -> Figure:
        if not self._function:
            return Figure(np.zeros(()), np.zeros(()))
        value, error = self._law.quantile(probability)
        return Figure(
            self._function(value), self._function(value + error / 2) - self._function(value - error / 2)
        )

    def excess(self, amount: float) -> Figure:
        if not self._function.last_slope:
            beyond = self._function.then(Piecewise.layer(amount, np.inf))
            return self._law.expected(beyond.knots, beyond.slopes)
        mean = self._mean()
        if not amount or mean.value == np.inf:
            return mean
        capped = self._function.then(Piecewise.layer(0.0, amount))
        limited = self._law.expected(capped.knots, capped.slopes, taken_from=float(mean.value))
        return Figure(np.maximum(mean.value - limited.value, 0), mean.error + limited.error)


class SimulatedLaw(TotalLaw):
    def __init__(self, totals: "BookTotals", of: str) -> None:
        paths = totals.paths
        by_name = {
            "ceded": paths.accounts[:, 0].sum(axis=1),
            "net": paths.net,
            "net_cost": paths.net + paths.charges,
        }
        values = by_name[of]
        order = np.argsort(values)
        self._by_path, self._values, self._weights = values, values[order], paths.weights[order]
        self._groups = order % _GROUPS
        ceded = far_shares(totals.book).sum(axis=0)
        self._totals, self._far_shares = totals, ceded if of == "ceded" else 1 - ceded
        self.method = f"importance sampling, of {len(values):,} paths"

    def survival(self, amounts: Floats) -> Figure:
        places = np.searchsorted(self._values, amounts * (1 + 1e-12), "right")
        chances = []
        for group in range(_GROUPS):
            beyond = np.append(np.cumsum((self._weights * (self._groups == group))[::-1])[::-1], 0.0)
            chances.append(beyond[places] / beyond[0])
        return Figure(np.mean(chances, axis=0), np.std(chances, axis=0, ddof=1) / np.sqrt(_GROUPS))

    def quantile(self, probability: float) -> Figure:
        def within(chosen: np.ndarray | slice) -> float:
            reached = np.cumsum(self._weights[chosen])
            return self._values[chosen][np.searchsorted(reached[:-1], probability * reached[-1])]

        spread = np.std([within(self._groups == group) for group in range(_GROUPS)], ddof=1)
        return Figure(np.array(within(slice(None))), spread / np.sqrt(_GROUPS))

    def excess(self, amount: float) -> Figure:
        return self._totals.average(np.maximum(self._by_path - amount, 0), self._far_shares)


class BookTotals:
    """A book's totals, which share their lattices and their paths."""

    def __init__(
        self,
        book: Book,
        paths: int | None = None,
        rng: np.random.Generator | None = None,
        *,
        is_rough: bool = False,
    ) -> None:
        """If it `is_rough`, three digits will do, as for one of many draws."""
        self._is_rough = is_rough
        self.book, self._path_count, self._rng = book, paths, rng or np.random.default_rng(0)
        self._laws: dict[str, TotalLaw] = {}
        self._sums: dict[Payments, LatticeLaw] = {}

    @cached_property
    def paths(self) -> SimulatedTotals:
        simulator = BookSimulator(self.book, keeps_accounts=True)
        count = self._path_count or int(np.clip(_MOST_STEPS / simulator.steps, _FEWEST_PATHS, _PATHS))
        return simulator.totals(count, self._rng)

    def average(self, values: Floats, far: Floats) -> Figure:
        """Of values by path, which rise by a share `far` of a very large claim of each kind.

        A heavy tail's mean rests on years too rare to simulate, so the gross total's tail is a control variate.
        """
        paths, share = self.paths, float(far.min())
        if mean_of_sum(self.book, tuple(Payment(Piecewise.line(each)) for each in far)) == np.inf:
            return Figure(np.array(np.inf), np.zeros(()))
        known = error = 0.0
        if share > 1e-12:
            start = float(self.law("gross").quantile(0.999).value)
            values = values - share * np.maximum(paths.gross - start, 0)
            known, error = (share * float(each) for each in self.law("gross").excess(start))
        groups = np.arange(len(values)) % _GROUPS
        means = np.bincount(groups, paths.weights * values) / np.bincount(groups, paths.weights)
        error += means.std(ddof=1) / np.sqrt(_GROUPS)
        return Figure(np.array(means.mean() + known), np.array(error))

    def sum_of(self, payments: Payments) -> LatticeLaw:
        if payments not in self._sums:
            self._sums[payments] = LatticeLaw(Sum(self.book, payments, self._is_rough))
        return self._sums[payments]

    def has_transforms(self, total: Total | None) -> bool:
        """Whether each of its yearly terms has one."""
        if total is None or (total.yearly and self.book.years > 1 + 1e-9):
            return False
        return all(is_summable(term.payments) for term in total.yearly)

    def mean_of(self, total: Total) -> Figure:
        """Of one that `has_transforms`."""
        linear, value, error = Total(total.payments), 0.0, 0.0
        for term in total.yearly:
            linear = linear.plus(Total(term.payments), term.function.last_slope)
            law = self.sum_of(term.payments)
            if law.source.count:
                bounded = term.function - Piecewise.line(term.function.last_slope)
                found = law.expected(bounded.knots, bounded.slopes)
                value, error = value + float(found.value), error + float(found.error)
        return Figure(np.array(value + mean_of_sum(self.book, linear.payments)), np.array(error))

    def mean(self, of: str) -> Figure:
        total = getattr(self.book.totals, of)
        return self.mean_of(total) if self.has_transforms(total) else self.law(of).excess(0.0)

    def law(self, of: str) -> TotalLaw:
        if of not in self._laws:
            self._laws[of] = self._by_transform(getattr(self.book.totals, of)) or self.simulated(of)
        return self._laws[of]

    def simulated(self, of: str) -> TotalLaw:
        return SimulatedLaw(self, of)

    def _by_transform(self, total: Total) -> TotalLaw | None:
        if not self.has_transforms(total) or len(total.yearly) > 1:
            return None

        def mean() -> Figure:
            return self.mean_of(total)

        if not total.yearly:
            if not is_summable(total.payments):
                return None
            law = self.sum_of(total.payments)
            return TransformLaw(law, IDENTITY if law.source.count else NOTHING, mean)
        ((payments, function, _),) = total.yearly
        second = self.sum_of(payments)
        # All that can be is moved from the function into the other sum, which leaves both rising.
        slope = float(function.slopes.min())
        rest, function = Total(total.payments).plus(Total(payments), slope), function - Piecewise.line(slope)
        if (ratio := _ratio(rest.payments, payments)) is not None:
            return TransformLaw(
                second, function + Piecewise.line(ratio) if second.source.count else NOTHING, mean
            )
        if None in map(common_amount, rest.payments, payments):
            return None
        assert isinstance(second.source, Sum)
        if not second.source.count:
            return self._by_transform(rest)
        return TransformLaw(
            LatticeLaw(JointSum(Sum(self.book, rest.payments), second.source, function)), IDENTITY, mean
        )


def total_mean(book: Book, of: str) -> float:
    """The effect of yearly terms on it is good to three digits."""
    return float(BookTotals(book, _FEWEST_PATHS, is_rough=True).mean(of).value)


def mean_of_sum(book: Book, payments: Payments) -> float:
    counts = np.add(*expected_counts(book)).tolist()
    means = [
        kind.mean_of(payment) if count else 0.0
        for kind, payment, count in zip(book.kinds, payments, counts, strict=True)
    ]
    return np.inf if np.inf in means else float(np.dot(counts, means))


def far_shares(book: Book) -> Floats:
    """By (treaty, kind), the share that it takes of a claim so large that every limit is spent."""
    lines, left, shares = np.array([kind.line for kind in book.kinds]), np.ones(len(book.kinds)), []
    for stage, line in zip(book.programme.stages, book.programme.lines, strict=True):
        for treaty in stage:
            unlimited = isinstance(treaty, QuotaShare) or (
                treaty.limit is None and yearly_limit(treaty) == np.inf
            )
            shares.append(
                left * ((lines == line) | (line == ALL_LINES)) * (treaty.share if unlimited else 0.0)
            )
            left = left - shares[-1]
    return np.reshape(shares, (-1, len(lines)))


def _ratio(payments: Payments, others: Payments) -> float | None:
    """The one factor that turns the others into the payments, if there is one."""
    pairs = [
        pair
        for own, other in zip(payments, others, strict=True)
        for pair in zip(own[:2], other[:2], strict=True)
    ]
    ratios = [own.ratio_to(other) for own, other in pairs if own or other]
    found = [ratio for ratio in ratios if ratio is not None]
    if len(found) < len(ratios) or (found and np.ptp(found) > 1e-12):
        return None
    return found[0] if found else 0.0
