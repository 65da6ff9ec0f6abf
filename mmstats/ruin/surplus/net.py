"""From a risk process's gross claims and premium to the net ones that the solvers read."""

from dataclasses import replace

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.occurrences import WHOLE, Occurrences
from mmstats.contracts.programme import Programme
from mmstats.contracts.totals import net_payments
from mmstats.processes import MAP
from mmstats.ruin.surplus.coefficient import Coefficient
from mmstats.ruin.surplus.risk import RiskSurplus


def net_claims(
    claims: tuple[Occurrences, ...], programme: Programme
) -> tuple[tuple[ClaimLaw, ...], Floats, bool]:
    """The net laws, the share of the occurrences that each describes, and whether the programme has memory.

    With memory, and where nothing at all is kept, the gross law stands in: it sets the scales.
    """
    payments = [net_payments(programme, each.kinds) if programme else None for each in claims]
    has_memory = bool(programme) and None in payments
    laws, shares = [], []
    for each, own in zip(claims, payments, strict=True):
        law, share = (None, 1.0) if own is None or has_memory else each.law_of(own)
        law = law or each.law_of((WHOLE,) * len(each.kinds))[0]
        assert law is not None
        laws.append(law)
        shares.append(share)
    return tuple(laws), np.array(shares), has_memory


def priced(surplus: RiskSurplus) -> RiskSurplus:
    """With a premium for every layer."""
    if not surplus.programme.unpriced:
        return surplus
    return replace(surplus, programme=surplus.programme.priced(pure_premiums(surplus)))


def pure_premiums(surplus: RiskSurplus) -> Floats:
    """By treaty, from a year in the long run."""
    from mmstats.ruin.aggregate.laws import BookTotals  # whose kernels other processes need not load
    from mmstats.ruin.aggregate.means import means_of

    year = replace(surplus, stages=(), returns=None).book(
        surplus.class_laws.mean(axis=0), surplus.programme.year
    )
    means = means_of(BookTotals(year))
    return means.recovery / (1 + means.reinstated)


def with_net_premium(surplus: RiskSurplus) -> RiskSurplus:
    entries = surplus.programme.net_premium(surplus.income.entries)
    by_regime = entries * (surplus.size // len(entries))
    premium = np.array(by_regime) if surplus.income.constant else by_regime
    return replace(
        surplus, premium=premium, income=Coefficient(list(entries), "premium", surplus.income.sign)
    )


def without_ceded(surplus: RiskSurplus, paying: Floats) -> RiskSurplus:
    """Occurrences of a kind that is wholly ceded no longer arrive."""
    if paying.min() == 1:
        return surplus
    D1 = surplus.arrivals.D1 * paying[surplus.law_of, None]
    return replace(surplus, arrivals=MAP(surplus.arrivals.generator - D1, D1))
