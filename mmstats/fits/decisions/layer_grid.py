"""The layers that a search tries, and their default ranges."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats, as_floats, as_positive, require
from mmstats._errors import InputError
from mmstats.contracts.treaties import Layer
from mmstats.projection.years.sampling import Years

_SHARES = (1.0, 0.75, 0.5)
_RETENTIONS, _MOST_OFTEN = 12, 5.0  # they are exceeded from so many times a year down to `_RAREST` targets
_RAREST = 3.0
_TOPS = np.array([20, 6, 2, 1, 0.6, 0.35, 0.2, 0.1, 0.04])  # how often a layer's top is exceeded, in targets
_MOST_LAYERS = 5000


class LayerGrid(NamedTuple):
    """Where the retentions or the limits are None, they follow from the claims."""

    retentions: tuple[float, ...] | None
    limits: tuple[float | None, ...] | None
    shares: tuple[float, ...]
    terms: dict[str, Any]  # the other arguments of each layer

    @classmethod
    def checked(cls, retentions: Any, limits: Any, shares: Any, **terms: Any) -> "LayerGrid":
        if retentions is not None:
            retentions = tuple(sorted({as_positive(each, "a retention") for each in _listed(retentions)}))
        if limits is not None:
            limits = tuple(dict.fromkeys(Layer(each).limit for each in _listed(limits)))
        shares = (
            _SHARES if shares is None else tuple({Layer(1, share=each).share for each in _listed(shares)})
        )
        if limits == () or not shares:
            raise InputError("limits and shares must each hold at least one value")
        for limit in limits or [1.0]:
            Layer(limit, **terms)
        count = len(retentions or range(_RETENTIONS)) * len(limits or _TOPS) * len(shares)
        if count > _MOST_LAYERS:
            raise InputError(f"the ranges make {count:,} layers; give at most {_MOST_LAYERS:,}")
        return cls(retentions, limits, tuple(sorted(shares, reverse=True)), terms)

    def layers(self, years: Years, least: float, target: float, *, unlimited: bool) -> list[Layer]:
        """No default retention is below `least`. A default limit may be None only if `unlimited`."""
        losses = _Losses(years, self.terms["per"])
        retentions = self.retentions
        if retentions is None:
            often = min(_MOST_OFTEN, losses.frequency / 2)
            exceeded = losses.exceeded(np.geomspace(often, min(_RAREST * target, often / 4), _RETENTIONS))
            retentions = tuple(each for each in _rounded(exceeded) if least <= each < losses.greatest)
        tops, found = losses.exceeded(np.minimum(target * _TOPS, losses.frequency / 2)), []
        for retention in retentions:
            limits = self.limits
            if limits is None:
                limits = tuple(_rounded(tops[tops > losses.half_as_often(retention)] - retention, 0.15))
                if unlimited and self.terms["reinstatements"] is None:
                    limits += (None,)
            found += [
                Layer(limit, excess=retention, share=share, **self.terms)
                for limit in limits
                for share in self.shares
            ]
        return found


def as_fractions(fractions: Any) -> tuple[float, ...]:
    values = np.unique(as_floats(fractions, "fractions", (0, 1)))
    if not len(values):
        raise InputError("fractions must hold at least one value")
    require(values, values >= 0, "fractions", "must not be negative")
    return tuple(values.tolist())


def _listed(values: Any) -> Sequence[Any]:
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


class _Losses:
    """The simulated claims, events or years, the largest first."""

    def __init__(self, years: Years, per: str) -> None:
        claims, chance = years.claims, years.weights.chance
        sizes, rates = claims.amount, chance[claims.path] * claims.number
        if per == "year":
            sizes, rates = claims.totals(claims.cost), chance
        elif per == "event":
            apart = claims.event < 0
            _, first, event = np.unique(claims.event[~apart], return_index=True, return_inverse=True)
            sizes = np.append(sizes[apart], np.bincount(event, claims.cost[~apart]))
            rates = np.append(rates[apart], chance[claims.path[~apart][first]])
        if not sizes.any():
            raise InputError(
                "the fit expects next to no claims in the coming year, so there is nothing to reinsure"
            )
        order = np.argsort(-sizes)[: np.count_nonzero(sizes)]
        self._sizes, self._rates = sizes[order], np.cumsum(rates[order])
        self.frequency, self.greatest = float(self._rates[-1]), float(self._sizes[0])

    def half_as_often(self, amount: float) -> float:
        """An amount that is reached half as often, or just short of an atom there."""
        frequency = self._rates[max(int(np.count_nonzero(self._sizes > amount)) - 1, 0)]
        return max(float(self.exceeded(frequency / 2)) * (1 - 1e-9), amount)

    def exceeded(self, frequencies: Floats) -> Floats:
        return self._sizes[np.searchsorted(self._rates, frequencies)]


def _rounded(amounts: Floats, most: float = 0.12) -> list[float]:
    """Rising amounts as round numbers. Each moves by at most that share of it, and half way to a neighbour."""
    amounts = np.unique(amounts)
    gaps = np.diff(amounts, prepend=-np.inf, append=np.inf)
    found = set()
    for amount, room in zip(amounts, np.minimum(gaps[1:], gaps[:-1]) / 2, strict=True):
        steps = 10.0 ** np.floor(np.log10(amount)) * np.array([1, 0.5, 0.1, 0.05, 0.01, 0.001])
        near = np.round(amount / steps) * steps
        close = np.abs(near - amount) <= min(room, most * amount)
        found.add(float(f"{near[np.argmax(close) if close.any() else -1]:.6g}"))
    return sorted(found)
