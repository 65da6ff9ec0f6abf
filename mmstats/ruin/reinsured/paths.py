"""A book as the arrays that the compiled simulator reads, and what its paths give."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.contracts.cession import terms_of
from mmstats.kernels.simulation.book import IS_POOLED, MEMBERS, ONE_BY_ONE, AssetMotion, Periods, book_paths
from mmstats.processes.investment import Returns
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.reinsured.marks import in_stretches, marks_of, stretches_of
from mmstats.ruin.reinsured.periods import expected_counts, split_at, years_of
from mmstats.ruin.reinsured.tilts import tilted_mixture
from mmstats.ruin.simulation.quantile_tables import QuantileCurve, fall_curve, packed

_MOST_YEARS = 10_000
POOLING_ERROR = 5e-3  # relative, of a probability


class SimulatedTotals(NamedTuple):
    """By path. The weights have mean 1."""

    gross: Floats
    net: Floats
    charges: Floats
    weights: Floats
    accounts: Floats  # (path, 4, treaty): recovery, charges for each unit of premium, attached, exhausted


class BookSimulator:
    def __init__(self, book: Book, *, keeps_accounts: bool = False) -> None:
        course = book.course
        if min(course.steady.min(), course.yearly.min()) < 0:
            raise ValueError("a course with negative rates cannot be simulated")
        if book.years > _MOST_YEARS:
            raise InputError(
                f"the horizon spans more than {_MOST_YEARS:,} years of reinsurance; give a shorter one"
            )
        counts = np.add(*expected_counts(book))
        ends = stretches_of(book, counts, for_ruin=not keeps_accounts)
        self._terms, self._marks = terms_of(book.programme), marks_of(book, counts, ends, keeps_accounts)
        book = in_stretches(book, ends)
        course, (steady, yearly) = book.course, expected_counts(book)
        tilts, self._shares, spans = tilted_mixture(
            book, self._marks, self._terms, steady, yearly, not keeps_accounts
        )
        renewals = book.programme.year * np.arange(1, np.ceil(book.years - 1e-9), dtype=float)
        for times in (renewals, course.year_edges, spans):
            course = split_at(course, times)
        book = replace(book, course=course)
        self._tilts = tilts._replace(until=np.searchsorted(course.edges, spans * (1 - 1e-9)))
        self._periods, self._prices = _periods(book), _prices(book.returns, len(course.start))
        self.is_pooled = bool(self._marks.kinds[:, IS_POOLED].any())
        self.steps = self._steps(book, steady + yearly)

    def _steps(self, book: Book, counts: Floats) -> float:
        """About those of a path."""
        is_batch = self._marks.kinds[:, MEMBERS] >= 0
        members = np.where(is_batch, [min(kind.mean_count, ONE_BY_ONE) for kind in book.kinds], 1)
        claims = counts @ (self._marks.chances[: len(counts)].sum(axis=1) * members)
        switches = -book.course.generators.diagonal(axis1=1, axis2=2).min()
        moves = switches + self._prices.motion[:, 2:].sum(axis=1).max()
        return float(claims + moves * book.course.horizon + 5 * len(book.course.edges))

    def _run(
        self, capital: Floats, paths: int, keeps: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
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


def _prices(returns: Returns | None, regimes: int) -> AssetMotion:
    """The premium is discounted by the trapezoidal rule, in steps over which the price moves by a few per cent."""
    motion, falls = np.zeros((regimes, 4)), np.full((regimes, regimes), -1)
    curves: list[QuantileCurve] = []
    if returns:
        motion[:, 0], motion[:, 1] = returns.log_drift, returns.volatility
        motion[:, 3] = np.maximum(500 * returns.volatility**2, 50 * np.abs(returns.log_drift))
        for source, target, rate, law in returns.jumps:
            falls[source, target] = len(curves)
            curves.append(fall_curve(law))
            if source == target:
                motion[source, 2] = rate
    return AssetMotion(motion, falls, *packed(curves))
