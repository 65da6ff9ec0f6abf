"""Piles of claims at one amount, which are taken for a cap or a fixed benefit.

Both are the least of a loss and a limit that some claims have. So a pile becomes a policy limit: its claims are
censored there, and of the claims that reach it, as large a share has that limit as stopped at it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.data import Claims, Observed
from mmstats.wording import on_amounts

_FEWEST_AT_TOP, _FEWEST_INSIDE = 3, 5
_LEAST_SHARE = 0.02  # of the claims that reach a pile
_NEAR, _NEIGHBOURS = 3.0, 3  # a factor in the amount, and a number of amounts to either side
_TIED_SHARE = 0.1  # of all claims, beyond which a few ties at the top may be chance
_WIDER, _WIDER_AT_A_DECADE = 1.5, 4  # how many times as far as its neighbours a round amount may draw claims
_CHANCE = 1e-3
_MOST_PILES, _FEWEST_OTHERS = 8, 5

Data = TypeVar("Data", bound=Observed)


class Pile(NamedTuple):
    amount: float
    claims: int
    share: float  # of those that reach it


def with_piles(
    portfolios: Sequence[Data], piles: Any, severity: Any, names: Sequence[str] = ()
) -> tuple[list[Data], tuple[str, ...]]:
    """The portfolios with their piles as limits, and what must be said of it."""
    if not isinstance(piles, bool | np.bool_ | None):
        raise InputError(f"piles must be True or False, not {piles!r:.60}")
    is_flexible = isinstance(severity, str) and severity in ("auto", "spliced")
    if not (is_flexible if piles is None else piles):
        return list(portfolios), ()
    limited: list[Any] = []
    said = []
    for claims, name in zip(portfolios, names or [""] * len(portfolios), strict=True):
        found = find_piles(claims) if isinstance(claims, Claims) and claims.amounts is not None else []
        limited.append(_limited(claims, found) if found else claims)
        if found and found[-1].share == 1:
            cap = found.pop()
            said.append(on_amounts.cap_assumed(name, cap.claims, cap.amount))
        if found:
            said.append(on_amounts.piles_assumed(name, found))
    return limited, tuple(said)


def find_piles(claims: Claims) -> list[Pile]:
    """In rising order. Rounding piles up the neighbouring amounts too, and so is told from them."""
    amounts = np.asarray(claims.amounts)
    values, counts = np.unique(amounts[~claims.censored], return_counts=True)
    ordered = np.sort(amounts)
    shares = counts / (len(amounts) - np.searchsorted(ordered, values))
    is_rounded = counts[:-1][counts[:-1] > 1].sum() > _TIED_SHARE * len(amounts)
    fewest = np.where((shares == 1) & (not is_rounded), _FEWEST_AT_TOP, _FEWEST_INSIDE)
    possible = (counts >= fewest) & (shares >= _LEAST_SHARE) & (values > claims.threshold)
    found = [at for at in np.flatnonzero(possible).tolist() if _stands_out(values, counts, shares, at)]
    found = sorted(found, key=lambda at: -shares[at])[:_MOST_PILES]
    if len(values) - len(found) < _FEWEST_OTHERS:  # nothing would be left to fit a law to
        return []
    return [Pile(float(values[at]), int(counts[at]), float(shares[at])) for at in sorted(found)]


def _stands_out(values: Floats, counts: np.ndarray, shares: Floats, at: int) -> bool:
    """Far above every count nearby; or above all but two, which may be piles as well, where ties are rare.

    A pile at the top also does if the amounts nearby stop so few claims that some should have passed it.
    """
    distance, is_top = np.abs(np.arange(len(values)) - at), shares[at] == 1
    near = (np.abs(np.log(values / values[at])) <= np.log(_NEAR)) | (distance <= _NEIGHBOURS * (1 + is_top))
    others = np.sort(counts[near & (distance > 0)])
    if len(others) < 3:
        return False
    wider = _WIDER_AT_A_DECADE if np.log10(values[at]) % 1 == 0 else _WIDER
    stopping = 1 - (1 - shares[near & (distance > 0)].max()) ** wider
    if is_top and stopping ** counts[at] < _CHANCE:
        return True
    ties_are_rare = others[-3] <= max(1, counts[at] / 20) and counts[distance == 1].max() <= counts[at] / 3
    return bool(ties_are_rare or counts[at] >= 2.5 * others[-1] + 2.5 * np.sqrt(others[-1]))


def _limited(claims: Any, piles: list[Pile]) -> Claims:
    """Which limit a smaller claim has is unknown, and leaves the likelihood as it is. They are dealt out evenly."""
    amounts = claims.amounts
    limits = np.full(len(amounts), np.inf) if claims.limits is None else claims.limits.copy()
    for pile in piles:
        free = limits > pile.amount
        share = pile.claims / np.count_nonzero(free & (amounts >= pile.amount))
        smaller = np.flatnonzero(free & (amounts < pile.amount))
        dealt = np.diff(np.round(share * np.arange(len(smaller) + 1))) > 0
        limits[smaller[dealt]] = limits[amounts == pile.amount] = pile.amount
    limits.flags.writeable = False
    return replace(claims, limits=limits)
