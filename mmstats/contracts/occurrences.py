"""Gross claims as they occur, singly or in batches, and the amounts that treaties make of an occurrence."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.batches import BatchTotal, count_edges
from mmstats.contracts.mixed_claims import mixed_claims
from mmstats.contracts.net_claims import net_law
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.piecewise import IDENTITY, NOTHING, Piecewise
from mmstats.contracts.survival_table import SurvivalTable, large_claim, whole_table
from mmstats.contracts.table_algebra import NO_AMOUNT, TabulatedAmounts, mean_of, table_through
from mmstats.processes.real_law import describe


class Batch(NamedTuple):
    """The number of claims in an occurrence of several."""

    chances: Floats  # in the bins of `count_edges`
    mean_count: float
    is_event: bool  # whether a layer per event takes them together

    @property
    def edges(self) -> Floats:
        return count_edges(2.0**62)[: len(self.chances) + 1]


class Payment(NamedTuple):
    """An amount for each occurrence: Σ by_claim(claim) + by_event(Σ subject(claim))."""

    by_claim: Piecewise = NOTHING
    by_event: Piecewise = NOTHING
    subject: Piecewise = IDENTITY

    def plus(self, other: "Payment", factor: float = 1.0) -> "Payment":
        """Where both have a part by event, it must be of the same subject."""
        subject = self.subject if self.by_event else other.subject
        return Payment(
            self.by_claim + other.by_claim * factor, self.by_event + other.by_event * factor, subject
        )

    def of_total(self, subject: Piecewise) -> Piecewise | None:
        """The amount as a function of Σ subject(claim), if it is one."""
        ratio = self.by_claim.ratio_to(subject)
        return None if ratio is None else self.by_event + Piecewise.line(ratio)


WHOLE = Payment(IDENTITY)


class Occurrence:
    """A kind of occurrence: one claim, or a `batch` of independent ones."""

    def __init__(self, claim: ClaimLaw | SurvivalTable, batch: Batch | None = None, line: int = 0) -> None:
        """`claim` is the law of one gross claim, or its whole table."""
        self._given, self.batch, self.line = claim, batch, line
        self._totals: dict[bytes, BatchTotal] = {}

    def __repr__(self) -> str:
        single = describe(self.claim.severity)
        return f"{self.batch.mean_count:.4g} claims on average, each {single}" if self.batch else single

    @cached_property
    def claim(self) -> ClaimLaw:
        if isinstance(self._given, ClaimLaw):
            return self._given
        return ClaimLaw(TabulatedAmounts(self._given), None, "severity")

    @cached_property
    def table(self) -> SurvivalTable:
        """Of one claim."""
        if isinstance(self._given, ClaimLaw):
            return _whole_table(self._given)
        return self._given

    @property
    def mean_count(self) -> float:
        return self.batch.mean_count if self.batch else 1.0

    @property
    def is_event(self) -> bool:
        """Whether it is an event of several claims."""
        return self.batch is not None and self.batch.is_event

    def scaled(self, factor: float) -> "Occurrence":
        """With each claim so many times as large."""
        return Occurrence(self.table.scaled(factor), self.batch, self.line)

    def in_line(self, line: int) -> "Occurrence":
        return Occurrence(self._given, self.batch, line)

    def total_table(self, by_claim: Piecewise) -> SurvivalTable:
        """Of Σ by_claim(claim)."""
        if self.batch is None:
            return table_through(self.table, by_claim)
        total = self._total(by_claim)
        return total.table if total else NO_AMOUNT

    def total_law(self, by_claim: Piecewise) -> ClaimLaw | None:
        """Likewise. None if that is always 0."""
        if self.batch is None:
            return net_law(self.claim, by_claim)
        total = self._total(by_claim)
        return None if total is None else ClaimLaw(total, None, self.claim.name)

    def _total(self, by_claim: Piecewise) -> BatchTotal | None:
        assert self.batch is not None
        key = by_claim.knots.tobytes() + by_claim.slopes.tobytes()
        if key not in self._totals:
            law, table = net_law(self.claim, by_claim), table_through(self.table, by_claim)
            if law is None or table is NO_AMOUNT:
                return None
            self._totals[key] = BatchTotal(law, table, self.batch.chances, self.batch.mean_count)
        return self._totals[key]

    def table_of(self, payment: Payment) -> SurvivalTable:
        """The payment must be a sum over the claims, or a function of one."""
        if not payment.by_event:
            return self.total_table(payment.by_claim)
        function = payment.of_total(payment.subject)
        assert function is not None
        return table_through(self.total_table(payment.subject), function)

    def law_of(self, payment: Payment) -> ClaimLaw | None:
        """Likewise. None if it is always 0."""
        if not payment.by_event:
            return self.total_law(payment.by_claim)
        total, function = self.total_law(payment.subject), payment.of_total(payment.subject)
        assert function is not None
        return total and net_law(total, function)

    def mean_of(self, payment: Payment) -> float:
        if not payment.by_event:
            return self.mean_count * mean_of(table_through(self.table, payment.by_claim))
        # An unlimited layer per event may take away all that makes the mean of the claims infinite.
        slope = payment.by_event.last_slope
        linear = Payment(payment.by_claim + payment.subject * slope)
        bounded, total = payment.by_event - Piecewise.line(slope), self.total_table(payment.subject)
        layers = [
            Piecewise.layer(*pair) for pair in zip(bounded.knots[:-1], np.diff(bounded.knots), strict=True)
        ]
        means = [table_through(total, layer).integral() for layer in layers]
        return self.mean_of(linear) + float(bounded.slopes[:-1] @ means)


@lru_cache(maxsize=16)
def _whole_table(claim: ClaimLaw) -> SurvivalTable:
    """Lone claims and clusters share their law."""
    return whole_table(claim, large_claim(claim))


class Occurrences:
    """A severity for `RiskProcess`: occurrences of several kinds, which treaties can tell apart."""

    def __init__(self, kinds: Sequence[Occurrence], shares: Sequence[float] | Floats) -> None:
        """The `shares` may be rates."""
        weights = np.asarray(shares, dtype=np.float64)
        weights = weights if weights.any() else weights + 1
        self.kinds = tuple(kind for kind, weight in zip(kinds, weights, strict=True) if weight)
        self.shares: Floats = weights[weights != 0] / weights.sum()

    def __repr__(self) -> str:
        return " + ".join(
            f"{share:.4g} {kind!r}" for kind, share in zip(self.kinds, self.shares, strict=True)
        )

    def law_of(self, payments: Sequence[Payment]) -> tuple[ClaimLaw | None, float]:
        """From a payment for each kind: its law among the kinds that have any, and their share."""
        laws = [kind.law_of(payment) for kind, payment in zip(self.kinds, payments, strict=True)]
        paying = [law for law in laws if law is not None]
        shares = self.shares[[law is not None for law in laws]]
        share = 1.0 if len(paying) == len(laws) else float(shares.sum())
        if len(paying) < 2:
            return (paying[0] if paying else None), share
        return ClaimLaw(mixed_claims(paying, shares), None, paying[0].name), share


def as_occurrences(severity: Any, name: str) -> Occurrences:
    if isinstance(severity, Occurrences):
        return severity
    return Occurrences([Occurrence(ClaimLaw(severity, None, name))], [1.0])
