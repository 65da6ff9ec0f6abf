"""What each treaty of a book expects to pay, and how likely it is to be reached and to be used up."""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.piecewise import Piecewise
from mmstats.contracts.totals import Account, Total, YearlyTerm
from mmstats.contracts.treaties import QuotaShare, Treaty, has_memory, yearly_limit
from mmstats.ruin.aggregate.laws import BookTotals, far_shares
from mmstats.ruin.aggregate.sums import Sum, is_summable
from mmstats.ruin.reinsured.book import Book

_PATHS = 4000  # for each of many draws


class TreatyMeans(NamedTuple):
    """By treaty, over the horizon."""

    recovery: Floats
    reinstated: Floats  # the charges for each unit of premium
    attaching: Floats  # the chance that it pays anything
    exhausting: Floats  # that a yearly limit is used up; without one, that a loss takes the whole limit
    error: Floats  # of the recovery
    is_simulated: np.ndarray


def treaty_means(book: Book, paths: int = _PATHS, rng: np.random.Generator | None = None) -> TreatyMeans:
    """For one of many draws, to three digits. A treaty that follows yearly terms needs the `paths`."""
    return means_of(BookTotals(book, paths, rng, is_rough=True))


def means_of(totals: BookTotals) -> TreatyMeans:
    book, rows = totals.book, []
    for at, (treaty, account) in enumerate(zip(book.programme.treaties, book.totals.accounts, strict=True)):
        if account is None or not totals.has_transforms(account.recovery):
            rows.append((*_simulated(totals, at), True))
        elif isinstance(treaty, QuotaShare) or is_summable(account.losses):
            rows.append((*_by_transform(totals, treaty, account), False))
        else:
            rows.append((*_simulated(totals, at), True))
    recovery, reinstated, attaching, exhausting, error, is_simulated = np.array(rows).reshape(-1, 6).T
    return TreatyMeans(recovery.clip(0), reinstated.clip(0), attaching, exhausting, error, is_simulated > 0)


def _by_transform(totals: BookTotals, treaty: Treaty, account: Account) -> tuple[float, ...]:
    recovery = totals.mean_of(account.recovery)
    losses = account.losses
    if not is_summable(losses):  # a quota share, which pays if anything is left of a claim
        losses = tuple(each._replace(by_event=Piecewise.line(0)) for each in losses)
    law, reinstated = totals.sum_of(losses), 0.0
    assert isinstance(law.source, Sum)
    attaching, exhausting = law.source.chance_of_amount(0.0), 0.0
    if isinstance(treaty, QuotaShare) or not law.source.count:
        return float(recovery.value), 0.0, attaching, 0.0, float(recovery.error)
    if start := account.used.inverse(np.zeros(1))[0]:
        attaching = law.survival(np.full(1, start)).value[0]
    if has_memory(treaty) and yearly_limit(treaty) < np.inf:
        exhausting = law.survival(account.used.knots[-1:], inclusive=True).value[0]
    elif treaty.limit:
        exhausting = law.source.chance_of_amount(treaty.limit)
    if account.reinstated and treaty.limit:
        charges = Total(account.recovery.payments, (YearlyTerm(losses, account.reinstated, 0),))
        reinstated = float(totals.mean_of(charges).value) / treaty.limit
    return float(recovery.value), reinstated, attaching, exhausting, float(recovery.error)


def _simulated(totals: BookTotals, at: int) -> tuple[float, ...]:
    paths = totals.paths
    recovery, error = totals.average(paths.accounts[:, 0, at], far_shares(totals.book)[at])
    return float(recovery), *(paths.weights @ paths.accounts[:, 1:, at] / paths.weights.sum()), float(error)
