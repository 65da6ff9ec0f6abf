"""Which claims belong to which catastrophe."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mmstats._checks import frozen
from mmstats.wording.phrases import counted

ORDINARY = -1  # in place of an event's number


@dataclass(frozen=True, eq=False)
class EventLabels:
    """Arrays are by claim, or for a table of counts by period. Events are numbered in the order of time."""

    numbers: np.ndarray  # each one's place in `names`, or `ORDINARY`
    names: tuple[str, ...]
    found: bool = False  # in the dates, and not named by a column
    fewest: int = 1  # the claims of the smallest event that would have been labelled
    excess: np.ndarray | None = None  # in a table of counts, the claims of each period that are its event's

    def __post_init__(self) -> None:
        for name in ("numbers", "excess"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, frozen(np.array(values, dtype=np.int64)))

    def __reduce__(self) -> tuple[type, tuple]:
        # Through the constructor, so that a copy is read-only too.
        return type(self), (self.numbers, self.names, self.found, self.fewest, self.excess)

    def sums(self, values: np.ndarray | None) -> np.ndarray:
        """By event. None counts the rows."""
        return np.bincount(self.numbers - ORDINARY, values, len(self.names) + 1)[1:]

    def sizes(self) -> np.ndarray:
        """The number of claims in each event."""
        return self.sums(self.excess).astype(np.int64)

    def spelled(self) -> np.ndarray:
        """Each row's event by name, or an empty string."""
        return np.array([*self.names, ""], dtype=object)[self.numbers]

    def summary(self, amounts: np.ndarray | None) -> dict[str, Any]:
        total = None if amounts is None else float(self.sums(amounts).sum())
        return {
            "count": len(self.names),
            "claims": int(self.sizes().sum()),
            "total": total,
            "found": self.found,
        }

    def fact(self) -> str:
        if not self.names:
            return "Catastrophes: none"
        sizes = self.sizes()
        extent = " to ".join(dict.fromkeys(f"{size:,}" for size in (sizes.min(), sizes.max())))
        each = "" if len(sizes) == 1 else f", {extent} in each"
        how = " found in the dates" if self.found else ""
        return f"Catastrophes: {len(sizes):,}{how}, with {counted(int(sizes.sum()), 'claim')}{each}"
