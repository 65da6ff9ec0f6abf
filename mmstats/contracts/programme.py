"""A programme of reinsurance: treaties in their inuring order, checked, with what they cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from mmstats._checks import Floats, as_choice, as_positive, options_of, require_options
from mmstats._errors import InputError
from mmstats._text import exact, number
from mmstats.contracts.treaties import (
    Layer,
    QuotaShare,
    Treaty,
    arguments_of,
    at_premium,
    has_memory,
    loading_of,
)

ALL_LINES = -1
_CLASSES: dict[str, Any] = {"QuotaShare": QuotaShare, "Layer": Layer}


@dataclass(frozen=True)
class Programme:
    """Each stage applies to what the earlier ones left. The members of a stage, a tower, see the same loss."""

    stages: tuple[tuple[Treaty, ...], ...] = ()
    lines: tuple[int, ...] = ()  # by stage, the line of business that it covers
    year: float = 1.0  # its length, in the unit of time

    @classmethod
    def of(
        cls, reinsurance: Any, *, retention: float | None = None, year: float | None = None
    ) -> "Programme":
        """From None, a treaty, a programme, or a list of treaties and towers. A treaty may be as in `to_data`.

        A `retention` comes first, as an unlimited layer that costs nothing.
        """
        if isinstance(reinsurance, Programme):
            stages, lines, year = reinsurance.stages, reinsurance.lines, year or reinsurance.year
        else:
            entries = () if reinsurance is None else _listed(reinsurance)
            stages = tuple(_tower(_listed(entry)) for entry in entries)
            lines = (ALL_LINES,) * len(stages)
        if retention is not None:
            cap = Layer(None, excess=as_positive(retention, "retention"), premium=0.0)
            stages, lines = ((cap,), *stages), (ALL_LINES, *lines)
        return cls(stages, lines, year or 1.0)

    @classmethod
    def of_lines(cls, own: Sequence["Programme"], common: "Programme | None" = None) -> "Programme":
        """Each line's own programme, and then one for what they all leave."""
        stages = [(stage, line) for line, programme in enumerate(own) for stage in programme.stages]
        stages += [(stage, ALL_LINES) for stage in (common.stages if common else ())]
        year = next((programme.year for programme in (*own, common) if programme), 1.0)
        return cls(tuple(stage for stage, _ in stages), tuple(line for _, line in stages), year)

    def __bool__(self) -> bool:
        return bool(self.stages)

    def __str__(self) -> str:
        return ", then ".join(" and ".join(map(str, stage)) for stage in self.stages) or "no reinsurance"

    def to_list(self) -> list[Any]:
        """As a user would write it."""
        return [list(stage) if len(stage) > 1 else stage[0] for stage in self.stages]

    def to_data(self) -> list[Any]:
        """That list, with each treaty as a dictionary of its class, under "treaty", and its arguments."""
        stages = [[{"treaty": type(t).__name__, **arguments_of(t)} for t in stage] for stage in self.stages]
        return [stage if len(stage) > 1 else stage[0] for stage in stages]

    @cached_property
    def treaties(self) -> tuple[Treaty, ...]:
        """In order. All that is by treaty follows this."""
        return tuple(treaty for stage in self.stages for treaty in stage)

    @property
    def treaty_lines(self) -> list[int]:
        return [line for stage, line in zip(self.stages, self.lines, strict=True) for _ in stage]

    @property
    def names(self) -> list[str]:
        """Of the treaties, made distinct."""
        names = [str(treaty) for treaty in self.treaties]
        return [
            f"{name} ({names[: at + 1].count(name)})" if names.count(name) > 1 else name
            for at, name in enumerate(names)
        ]

    @cached_property
    def has_memory(self) -> bool:
        """Whether it has yearly terms."""
        return any(map(has_memory, self.treaties))

    @property
    def unpriced(self) -> list[int]:
        """The positions of the layers that lack a premium."""
        return [at for at, t in enumerate(self.treaties) if isinstance(t, Layer) and t.premium is None]

    def priced(self, pure_premiums: Sequence[float] | Floats) -> "Programme":
        """With a loaded premium for each layer that lacked one, from the pure premiums by treaty.

        A pure premium is the expected yearly recovery over 1 + the expected charges for each unit of premium.
        """
        treaties = list(self.treaties)
        for at in self.unpriced:
            layer = treaties[at]
            assert isinstance(layer, Layer)
            if not np.isfinite(pure_premiums[at]):
                raise InputError(
                    f"the layer {layer} has no pure premium, since its expected recovery is infinite; "
                    "give it a limit or a premium"
                )
            treaties[at] = at_premium(layer, (1 + loading_of(layer)) * max(float(pure_premiums[at]), 0.0))
        remaining = iter(treaties)
        return replace(self, stages=tuple(tuple(next(remaining) for _ in stage) for stage in self.stages))

    def costs(self, premium: float) -> Floats:
        """By treaty, its premium for a unit of time, less any commission, where the insurer's is `premium`.

        A layer that lacks a premium counts for nothing, and so does a treaty for which one line has paid.
        """
        costs, subject = [], premium
        for treaty, line in zip(self.treaties, self.treaty_lines, strict=True):
            if line != ALL_LINES:
                costs.append(0.0)
            elif isinstance(treaty, QuotaShare):
                costs.append(subject * treaty.share * (1 - treaty.commission))
                subject *= 1 - treaty.share
            else:
                costs.append((treaty.premium or 0.0) / self.year)
        return np.array(costs)

    def net_premium(self, premium: Any) -> Any:
        """What the treaties leave of a premium: a number, a function of the surplus, or a sequence of those."""
        if not self:
            return premium
        if callable(premium):
            fixed = self.costs(0.0).sum()
            return _NetPremium(premium, 1 - (self.costs(1.0).sum() - fixed), fixed)
        if np.iterable(premium):
            return tuple(map(self.net_premium, premium))
        costs = self.costs(premium)
        if costs.sum() >= premium:
            by_name = zip(self.names, costs.tolist(), strict=True)
            each = "; ".join(f"{name} costs {number(cost, 4)}" for name, cost in by_name if cost)
            raise InputError(
                f"the treaties cost {number(costs.sum(), 4)}, which leaves nothing of the premium of "
                f"{number(premium, 4)}: {each}. With reinsurance, the insurer's premium is gross"
            )
        return float(premium - costs.sum())


@dataclass(frozen=True)
class _NetPremium:
    gross: Any
    kept: float
    fixed: float

    def __call__(self, surplus: Any) -> Any:
        return self.kept * np.asarray(self.gross(surplus)) - self.fixed


def _listed(entry: Any) -> Sequence[Any]:
    return entry if isinstance(entry, list | tuple) else [entry]


def _treaty(entry: Any) -> Treaty:
    if isinstance(entry, QuotaShare | Layer):
        return entry
    if not isinstance(entry, Mapping):
        raise InputError(
            "reinsurance must be a QuotaShare, a Layer, or a list of those and of towers, which are lists of "
            f"layers; it cannot hold {entry!r:.60}"
        )
    kind = as_choice(entry.get("treaty"), 'the key "treaty"', _CLASSES)
    first = "share" if kind == "QuotaShare" else "limit"
    arguments = {key: value for key, value in entry.items() if key != "treaty"}
    require_options(arguments, [first, *options_of(_CLASSES[kind])], f"a {kind}")
    if first not in arguments:
        raise InputError(f"a {kind} needs its {first}, which {dict(entry)!r:.80} lacks")
    return _CLASSES[kind](**arguments)


def _tower(entries: Sequence[Any]) -> tuple[Treaty, ...]:
    members = tuple(map(_treaty, entries))
    if not members:
        raise InputError("a tower of the reinsurance has no layers")
    if len(members) == 1:
        return members
    layers = []
    for member in members:
        if isinstance(member, QuotaShare):
            raise InputError(f"a tower holds only layers; put the treaty {member} before or after it")
        layers.append(member)
    for lower, upper in pairwise(sorted(layers, key=lambda layer: layer.excess)):
        if lower.per != upper.per:
            raise InputError(
                f"the layers of a tower see the same loss, but {lower} is per {lower.per} and {upper} is per "
                f"{upper.per}; put one after the other"
            )
        top = lower.excess + (lower.limit or np.inf)
        if top > upper.excess * (1 + 1e-12):
            ends = "has no limit" if lower.limit is None else f"ends at {exact(top)}"
            raise InputError(
                f"the layers {lower} and {upper} of a tower overlap: the first {ends}, and the second starts at "
                f"{exact(upper.excess)}"
            )
    return members
