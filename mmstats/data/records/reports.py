"""When claims entered the file, and which dates of entry the file could hold."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Reports:
    """Dates are counted in whole periods, from 0 at the start of the window, so a delay is a whole number.

    A period is a day, a month or a year, whichever is the coarser of the two dates. Exact times are put on a fine grid.
    """

    occurred: np.ndarray  # by claim, the period of its loss
    reported: np.ndarray  # by claim, the period in which it entered the file
    edges: np.ndarray  # of the periods, as times. The last is the valuation: the window's end, or later
    first: int = 0  # the earliest period whose entries the file holds
    unit: str = "day"  # or "month", "year", "step"
    settled: bool = False  # whether a claim enters the file when it is settled, and not when it is reported
    times: np.ndarray | None = None  # by claim, the time of entry as it was read; else its period's start

    def __post_init__(self) -> None:
        for array in (self.occurred, self.reported, self.edges, self.times):
            if array is not None:
                array.flags.writeable = False

    def __reduce__(self) -> tuple[type, tuple]:
        # Through the constructor, so that a copy is read-only too.
        return type(self), tuple(vars(self).values())

    @property
    def last(self) -> int:
        """The period of the valuation."""
        return len(self.edges) - 2

    @property
    def delays(self) -> np.ndarray:
        return self.reported - self.occurred

    def take(self, index: np.ndarray | slice) -> "Reports":
        times = None if self.times is None else self.times[index]
        return replace(self, occurred=self.occurred[index], reported=self.reported[index], times=times)
