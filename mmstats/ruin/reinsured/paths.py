"""A book as the arrays that the compiled simulator reads, and what its paths give."""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.contracts.cession import terms_of
from mmstats.kernels.simulation.book import IS_POOLED, MEMBERS, Periods, Prices, book_paths
from mmstats.processes.investment import Returns
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.reinsured.marks import marks_of
from mmstats.ruin.reinsured.periods import expected_counts, split_at, years_of
from mmstats.ruin.reinsured.tilts import spans_of, tilts_of, untilted
from mmstats.ruin.simulation.quantile_tables import fall_curve, packed

_MOST_YEARS = 10_000
POOLING_ERROR = 3e-3  # relative, of a probability


class SimulatedTotals(NamedTuple):
    """By path. The weights have mean 1."""

    gross: Floats
    net: Floats
    charges: Floats
    weights: Floats
    accounts: Floats  # (path, 4, treaty): recovery, charges for each unit of premium, attached, exhausted


class BookSimulator:
    def __init__(self, book: Book, *, keeps_accounts: bool = False, tilted: bool = True) -> None:
        course = book.course
        if min(course.steady.min(), course.yearly.min()) < 0:
            raise ValueError("a course with negative rates cannot be simulated")
        if book.years > _MOST_YEARS:
            raise InputError(
                f"the horizon spans more than {_MOST_YEARS:,} years of reinsurance; give a shorter one"
            )
        steady, yearly = expected_counts(book)
        renewals = book.programme.year * np.arange(1, np.ceil(book.years - 1e-9))
        new_years = course.year_edges[1:-1]
        course = split_at(split_at(split_at(course, renewals), new_years), spans_of(book))
        book = Book(course, book.kinds, book.programme, book.after_claim, book.returns)
        self._terms, self._marks = terms_of(book.programme), marks_of(book, steady + yearly, keeps_accounts)
        self._tilts, self._shares = untilted(self._marks, 0), np.ones(1)
        if tilted:
            self._tilts, self._shares = tilts_of(book, self._marks, self._terms, steady, yearly)
        self._periods, self._prices = _periods(book), _prices(book.returns, len(course.start))
        self.is_pooled = bool(self._marks.kinds[:, IS_POOLED].any())
        kinds = self._marks.kinds
        members = [
            min(kind.mean_count, 300) if row[MEMBERS] >= 0 else 1
            for kind, row in zip(book.kinds, kinds, strict=True)
        ]
        claims = (steady + yearly) @ (self._marks.chances[: len(kinds)].sum(axis=1) * members)
        moves = (
            -course.generators.diagonal(axis1=1, axis2=2).min() + self._prices.motion[:, 2:].sum(axis=1).max()
        )
        self.steps = float(claims + moves * course.horizon + 5 * len(course.edges))  # about those of a path

    def _run(self, capital: Floats, paths: int, keeps: bool, rng: np.random.Generator) -> tuple[Floats, ...]:
        by_tilt = np.maximum(np.round(self._shares * paths), 2).astype(np.int64)
        by_tilt[by_tilt.argmax()] += max(paths - by_tilt.sum(), 2 - by_tilt.max())
        tilts = self._tilts._replace(paths=by_tilt)
        found = book_paths(self._periods, self._marks, tilts, self._prices, self._terms, capital, keeps, rng)
        return *found, by_tilt

    def ruin(self, capital: Floats, paths: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The probability at each capital, and the variance of that estimate."""
        levels, order = np.unique(capital, return_inverse=True)
        differences, _, _, by_tilt = self._run(levels, paths, False, rng)
        sums, squares = np.cumsum(differences[..., :0:-1], axis=2)[..., ::-1].transpose(1, 0, 2)
        counts = by_tilt[:, None]
        variances = np.maximum(squares - sums**2 / counts, 0) * counts / (counts - 1)
        return (sums.sum(axis=0) / counts.sum())[order], (variances.sum(axis=0) / counts.sum() ** 2)[order]

    def totals(self, paths: int, rng: np.random.Generator) -> SimulatedTotals:
        _, totals, accounts, _ = self._run(np.empty(0), paths, True, rng)
        gross, net, charges, weights = totals.T
        return SimulatedTotals(gross, net, charges, weights, accounts)


def _periods(book: Book) -> Periods:
    course, years = book.course, book.course.years
    of_terms = (course.edges[:-1] / book.programme.year + 1e-9).astype(np.int64)
    after_claim = np.empty((0, 0)) if book.after_claim is None else book.after_claim
    arrays = course.generators, after_claim, course.start, course.premium, course.steady, course.yearly
    generators, after_claim, start, premium, steady, yearly = (
        np.array(each, float, order="C") for each in arrays
    )
    return Periods(
        np.diff(course.edges),
        (np.diff(years_of(course), prepend=-1) > 0) & (years.spread > 0),
        np.diff(of_terms, append=-1) != 0,
        generators,
        after_claim,
        start,
        premium,
        steady,
        yearly,
        float(years.latest),
        float(years.correlation),
        float(years.moments(0)[1]),
    )


def _prices(returns: Returns | None, regimes: int) -> Prices:
    """The premium is discounted by the trapezoidal rule, in steps over which the price moves by a few per cent."""
    motion, falls, curves = np.zeros((regimes, 4)), np.full((regimes, regimes), -1), []
    if returns:
        motion[:, 0], motion[:, 1] = returns.log_drift, returns.volatility
        motion[:, 3] = np.maximum(500 * returns.volatility**2, 50 * np.abs(returns.log_drift))
        for source, target, rate, law in returns.jumps:
            falls[source, target] = len(curves)
            curves.append(fall_curve(law))
            if source == target:
                motion[source, 2] = rate
    return Prices(motion, falls, *packed(curves))
