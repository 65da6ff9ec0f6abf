"""Which claims belong to which catastrophe."""

from dataclasses import dataclass

import numpy as np

from mmstats._checks import frozen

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
