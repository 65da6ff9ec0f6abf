"""Treaties of reinsurance: the quota share, and the layer of excess of loss or stop loss."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mmstats._checks import Floats, as_choice, as_floats, as_nonnegative, as_positive, options_of, require
from mmstats._errors import InputError
from mmstats._text import exact, exact_percent
from mmstats.processes.immutable import Immutable

BASES = ("claim", "event", "year")
DEFAULT_LOADING = 0.3
_MOST_REINSTATEMENTS = 100


class _Treaty(Immutable):
    name: str | None

    def _arguments(self) -> dict[str, Any]:
        """Those that build it, less the ones at their defaults. The first is the positional one."""
        first = "share" if isinstance(self, QuotaShare) else "limit"
        defaults = type(self).__init__.__kwdefaults__ or {}
        options = {name: getattr(self, name) for name in options_of(type(self))}
        named = {name: value for name, value in options.items() if value != defaults[name]}
        if "reinstatements" in named:
            named["reinstatements"] = list(named["reinstatements"])
        return {first: getattr(self, first), **named}

    def __repr__(self) -> str:
        return self._call

    @cached_property
    def _call(self) -> str:
        (_, first), *options = self._arguments().items()
        shown = [repr(first), *(f"{name}={value!r}" for name, value in options)]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(repr(self))


class QuotaShare(_Treaty):
    """A treaty that takes a share of every claim, and that share of the premium less a commission.

    Parameters
    ----------
    share : float
        The share that is ceded: above 0, and at most 1.
    commission : float
        The share of the ceded premium that the reinsurer pays back.
    name : str, optional
        What tables and errors call it.

    Examples
    --------
    >>> print(QuotaShare(0.25, commission=0.2))
    25 % quota share
    """

    share: float
    commission: float

    def __init__(self, share: float, *, commission: float = 0.0, name: str | None = None) -> None:
        self._set(name=_as_name(name))
        try:
            self._set(share=_as_share(share, "share"))
            self._set(commission=_as_share(commission, "commission", may_be_zero=True))
        except InputError as problem:
            raise InputError(f"in the quota share {name or _shown(share)}, {problem}") from None

    def __str__(self) -> str:
        return self.name or f"{exact_percent(self.share)} quota share"


class Layer(_Treaty):
    """A treaty that pays the part of a loss above `excess`, up to `limit`: excess of loss, or stop loss.

    Yearly terms start afresh at times 0, 1, 2, …. The limits and the deductible are for the whole layer,
    before its `share`. Recoveries and reinstatement charges fall due with the claim.

    Parameters
    ----------
    limit : float or None
        The most that the layer takes of one loss. None is unlimited.
    excess : float
        The amount of a loss above which it pays.
    per : {"claim", "event", "year"}
        What one loss is: a claim, all the claims of an event, or all those of a year (a stop loss).
    share : float
        The share of the layer that is placed. It scales the recovery.
    aggregate_deductible : float
        The insurer keeps this much of each year's losses to the layer.
    aggregate_limit : float, optional
        The most that the layer pays in a year.
    reinstatements : sequence of float, optional
        The charge for each reinstatement of the limit, as a share of the premium and in proportion to the cover
        used: ``[0, 1]`` is one free and one at 100 %. n of them make the yearly limit (n + 1) × `limit`, so
        ``[]`` is none. By default they are free and unlimited.
    premium : float, optional
        For the placed share and a year. It is paid evenly. By default, the pure premium plus `loading`.
    loading : float, optional
        On the pure premium, if no `premium` is given. By default 0.3.
    name : str, optional
        What tables and errors call it.

    Examples
    --------
    >>> print(Layer(80, excess=20, reinstatements=[1.0]))
    80 xs 20
    >>> print(Layer(200, excess=100, per="event", share=0.8))
    80 % of 200 xs 100 per event
    """

    limit: float | None
    excess: float
    per: str
    share: float
    aggregate_deductible: float
    aggregate_limit: float | None
    reinstatements: tuple[float, ...] | None
    premium: float | None
    loading: float | None

    def __init__(
        self,
        limit: float | None,
        *,
        excess: float = 0.0,
        per: str = "claim",
        share: float = 1.0,
        aggregate_deductible: float = 0.0,
        aggregate_limit: float | None = None,
        reinstatements: Sequence[float] | None = None,
        premium: float | None = None,
        loading: float | None = None,
        name: str | None = None,
    ) -> None:
        self._set(name=_as_name(name))
        try:
            self._set(
                limit=_as_limit(limit, "limit"),
                excess=float(as_nonnegative(excess, "excess", 0)),
                per=as_choice(per, "per", BASES),
                share=_as_share(share, "share"),
                aggregate_deductible=float(as_nonnegative(aggregate_deductible, "aggregate_deductible", 0)),
                aggregate_limit=_as_limit(aggregate_limit, "aggregate_limit"),
                reinstatements=_as_reinstatements(reinstatements),
                premium=None if premium is None else float(as_nonnegative(premium, "premium", 0)),
                loading=None if loading is None else _as_loading(loading),
            )
            self._check_together()
        except InputError as problem:
            called = name or f"{_shown(limit)} xs {_shown(excess)}"
            raise InputError(f"in the layer {called}, {problem}") from None

    def _check_together(self) -> None:
        if self.premium is not None and self.loading is not None:
            raise InputError("give premium or loading, not both")
        if self.per == "year" and (self.reinstatements or self.aggregate_deductible or self.aggregate_limit):
            raise InputError(
                "the limit and the excess of a stop loss are yearly already, "
                "so it takes no reinstatements, aggregate_deductible or aggregate_limit"
            )
        if self.reinstatements is None:
            return
        if self.limit is None:
            raise InputError("reinstatements need a limit to reinstate")
        reinstated = (len(self.reinstatements) + 1) * self.limit
        if self.aggregate_limit and self.aggregate_limit > reinstated * (1 + 1e-12):
            raise InputError(
                f"the reinstatements give a yearly limit of {exact(reinstated)}, which is less than the "
                f"aggregate_limit of {exact(self.aggregate_limit)}; list a charge for each reinstatement, 0 if free"
            )

    def __str__(self) -> str:
        share = "" if self.share == 1 else f"{exact_percent(self.share)} of "
        basis = "" if self.per == "claim" else f" per {self.per}"
        return self.name or f"{share}{_shown(self.limit)} xs {_shown(self.excess)}{basis}"


Treaty = QuotaShare | Layer


def arguments_of(treaty: Treaty) -> dict[str, Any]:
    """Plain data from which its class builds it again."""
    return treaty._arguments()


def at_premium(layer: Layer, premium: float) -> Layer:
    arguments = arguments_of(layer)
    arguments.update(premium=premium, loading=None)
    return Layer(**arguments)


def loading_of(layer: Layer) -> float:
    return DEFAULT_LOADING if layer.loading is None else layer.loading


def yearly_limit(layer: Layer) -> float:
    """The most that the whole layer pays in a year."""
    limit = layer.limit or np.inf
    if layer.per == "year":
        return limit
    if layer.aggregate_limit is not None:
        return layer.aggregate_limit
    return np.inf if layer.reinstatements is None else (len(layer.reinstatements) + 1) * limit


def has_memory(treaty: Treaty) -> bool:
    """Whether what it pays on a loss depends on the year's earlier ones."""
    if isinstance(treaty, QuotaShare):
        return False
    return treaty.per == "year" or treaty.aggregate_deductible > 0 or yearly_limit(treaty) < np.inf


def _shown(amount: Any) -> str:
    if amount is None:
        return "unlimited"
    return exact(float(amount)) if isinstance(amount, int | float | np.number) else f"{amount!r:.30}"


def _as_name(name: Any) -> str | None:
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"the name of a treaty must be some text, not {name!r:.60}")
    return name


def _as_limit(limit: Any, name: str) -> float | None:
    unlimited = limit is None or (isinstance(limit, float) and limit == np.inf)
    return None if unlimited else as_positive(limit, name)


def _as_share(share: Any, name: str, may_be_zero: bool = False) -> float:
    value = float(as_nonnegative(share, name, 0)) if may_be_zero else as_positive(share, name)
    if value > 1:
        hint = f"; for that percentage give {value / 100:g}" if 2 <= value <= 100 else ""
        raise InputError(f"{name} must be at most 1, but it is {value:g}{hint}")
    return value


def _as_loading(loading: Any) -> float:
    value = as_floats(loading, "loading", 0)
    require(value, value > -1, "loading", "must be above -1")
    return float(value)


def _as_reinstatements(charges: Any) -> tuple[float, ...] | None:
    if charges is None:
        return None
    if isinstance(charges, str) or not np.iterable(charges):
        raise InputError(
            "reinstatements must list the charge for each, such as [1, 1] for two at 100 % or [0] for a "
            f"free one; not {charges!r:.60}"
        )
    values: Floats = as_nonnegative(charges, "reinstatements", 1)
    require(values, values <= 10, "reinstatements", "are shares of the premium, such as 1 for 100 %")
    if len(values) > _MOST_REINSTATEMENTS:
        raise InputError(f"there are {len(values):,} reinstatements; the limit is {_MOST_REINSTATEMENTS}")
    return tuple(values.tolist())
