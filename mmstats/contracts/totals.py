"""A programme as algebra: each total of a year as a sum over its occurrences, and functions of such sums.

That is the form which the solvers and the transforms need. Where the terms allow none, the claims must be followed
one by one.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mmstats.contracts.occurrences import WHOLE, Occurrence, Payment
from mmstats.contracts.piecewise import NOTHING, Piecewise
from mmstats.contracts.programme import ALL_LINES, Programme
from mmstats.contracts.treaties import Layer, QuotaShare, has_memory, yearly_limit

Payments = tuple[Payment, ...]  # by kind of occurrence


class YearlyTerm(NamedTuple):
    """A function of the year's sum of some payments."""

    payments: Payments
    function: Piecewise
    line: int


class Total(NamedTuple):
    payments: Payments
    yearly: tuple[YearlyTerm, ...] = ()

    def plus(self, other: "Total", factor: float = 1.0) -> "Total":
        payments = tuple(
            own.plus(more, factor) for own, more in zip(self.payments, other.payments, strict=True)
        )
        terms = {id(term.payments): term for term in self.yearly}
        for term in other.yearly:
            earlier = terms.get(id(term.payments))
            function = (earlier.function if earlier else NOTHING) + term.function * factor
            terms[id(term.payments)] = term._replace(function=function)
        return Total(payments, tuple(term for term in terms.values() if term.function))


class Account(NamedTuple):
    """Of one treaty, in a year."""

    losses: Payments  # to the whole layer; for a stop loss, all that it covers
    used: Piecewise  # what the whole layer pays, from the sum of those
    reinstated: Piecewise  # likewise, the cover reinstated, each part of it times its charge
    recovery: Total
    subject: Total  # what it applies to


class Totals(NamedTuple):
    """None stands for what has no such form."""

    gross: Total
    ceded: Total | None
    net: Total | None
    net_cost: Total | None  # with the reinstatement charges
    accounts: tuple[Account | None, ...]


class _Exposure(NamedTuple):
    """All that a programme can tell of a kind of occurrence."""

    line: int
    is_event: bool


def totals_of(programme: Programme, kinds: Sequence[Occurrence]) -> Totals:
    return _totals(programme, tuple(_Exposure(kind.line, kind.is_event) for kind in kinds))


@lru_cache(maxsize=32)
def _totals(programme: Programme, kinds: tuple[_Exposure, ...]) -> Totals:
    gross, nothing = Total((WHOLE,) * len(kinds)), Total((Payment(),) * len(kinds))
    left: Total | None = gross
    charges, accounts = nothing, []
    for stage, line in zip(programme.stages, programme.lines, strict=True):
        subject = left and _of_line(left, kinds, line)
        for treaty in stage:
            account = subject and _account(treaty, subject, kinds, line)
            accounts.append(account)
            left = left and account and left.plus(account.recovery, -1)
            if account and isinstance(treaty, Layer) and treaty.premium and treaty.limit:
                term = YearlyTerm(account.losses, account.reinstated, line)
                charges = charges.plus(nothing._replace(yearly=(term,)), treaty.premium / treaty.limit)
    if left is None:
        return Totals(gross, None, None, None, tuple(accounts))
    return Totals(gross, gross.plus(left, -1), left, left.plus(charges), tuple(accounts))


def net_payments(programme: Programme, kinds: Sequence[Occurrence]) -> Payments | None:
    """What the insurer keeps of each kind, or None if that depends on more than the occurrence's total."""
    net = None if programme.has_memory else totals_of(programme, kinds).net
    if net is None or any(each.by_event and each.of_total(each.subject) is None for each in net.payments):
        return None
    return net.payments


def _of_line(total: Total, kinds: Sequence[_Exposure], line: int) -> Total:
    if line == ALL_LINES:
        return total
    pairs = zip(total.payments, kinds, strict=True)
    payments = tuple(payment if kind.line == line else Payment() for payment, kind in pairs)
    return Total(payments, tuple(term for term in total.yearly if term.line == line))


def _account(
    treaty: QuotaShare | Layer, subject: Total, kinds: Sequence[_Exposure], line: int
) -> Account | None:
    nothing = Total((Payment(),) * len(kinds))
    if isinstance(treaty, QuotaShare):
        return Account(
            subject.payments, Piecewise.line(1), NOTHING, nothing.plus(subject, treaty.share), subject
        )
    if subject.yearly:
        return None
    layer = Piecewise.layer(treaty.excess, treaty.limit or np.inf)
    if treaty.per == "year":
        losses, used = subject.payments, layer
    else:
        pairs = zip(subject.payments, kinds, strict=True)
        found = [_loss(payment, layer, treaty.per == "event" and kind.is_event) for payment, kind in pairs]
        losses = tuple(loss for loss in found if loss is not None)
        used = Piecewise.layer(treaty.aggregate_deductible, yearly_limit(treaty))
        if len(losses) < len(kinds):
            return None
    paid = Total(nothing.payments, (YearlyTerm(losses, used, line),)) if has_memory(treaty) else Total(losses)
    return Account(losses, used, used.then(_charges(treaty)), nothing.plus(paid, treaty.share), subject)


def _loss(payment: Payment, layer: Piecewise, together: bool) -> Payment | None:
    """What a layer takes of each claim of a payment, or of its claims together."""
    if not together:
        return None if payment.by_event else Payment(payment.by_claim.then(layer))
    subject = payment.subject if payment.by_event else payment.by_claim
    total = payment.of_total(subject)
    return None if total is None else Payment(NOTHING, total.then(layer), subject)


def _charges(layer: Layer) -> Piecewise:
    """From the cover used, that which is reinstated, times its charge."""
    charges, limit = NOTHING, layer.limit or np.inf
    for number, charge in enumerate(layer.reinstatements or ()):
        reinstated = min(limit, yearly_limit(layer) - (number + 1) * limit)
        if reinstated > 0:
            charges = charges + Piecewise.layer(number * limit, reinstated) * charge
    return charges
