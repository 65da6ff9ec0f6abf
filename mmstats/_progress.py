"""Progress on standard error, with the time left: a bar for a person, a plain line now and then for a log."""

import sys
import threading
import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from time import monotonic

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from mmstats._text import time_in_words

_BAR_WIDTH = 20
# In seconds.
REASONABLE_TIME = 600.0
_TIME_TO_JUDGE = 8.0
_FIRST_LINE, _BETWEEN_LINES = 10.0, 30.0

# From the seconds that are left to a warning, or to None if it is too early to tell.
IfSlow = Callable[[float], str | None]


class SlowWarning(RuntimeWarning):
    """At its present pace, the work will not end in a reasonable time."""


def on_screen() -> bool:
    console = Console(stderr=True)
    return console.is_terminal or console.is_jupyter


def announce(description: str) -> None:
    print(f"{description} ...", file=sys.stderr, flush=True)


class Pace:
    """How fast work gets done. One thread may record it while another asks."""

    def __init__(self, total: int | None) -> None:
        self.total = total
        self._start = monotonic()
        self._marks = [(0.0, 0)]  # the seconds from the start, and the work done by then

    @property
    def elapsed(self) -> float:
        return monotonic() - self._start

    @property
    def done(self) -> int:
        return self._marks[-1][1]

    def advance(self, amount: int) -> None:
        if amount:
            self._marks.append((self.elapsed, self.done + amount))

    def seconds_left(self) -> float:
        """At the pace of the latter half of the time so far. Before any work is done, it is a lower bound."""
        last = len(self._marks) - 1
        latest, done = self._marks[last]
        remaining, waited = (self.total or 0) - done, self.elapsed - latest
        if last == 0:
            return max(remaining - 1, 0) * waited
        middle = bisect_right(self._marks, latest / 2, hi=last, key=lambda mark: mark[0]) - 1
        earlier, done_earlier = self._marks[middle]
        usual = (latest - earlier) / (done - done_earlier)
        stalled = waited / (done - self._marks[last - 1][1])
        return max(remaining * max(usual, stalled) - waited, 0.0)

    def in_words(self) -> str:
        if not (self.total and self.done):
            return f"still at work after {time_in_words(self.elapsed)}"
        return f"{100 * self.done // self.total} % done, about {time_in_words(self.seconds_left())} left"


@contextmanager
def stage(
    description: str, shown: bool, total: int | None = None, *, if_slow: IfSlow | None = None
) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes each amount of work done.

    With `if_slow`, that function warns once if the end is too far off, whether or not progress is `shown`.
    """
    pace = Pace(total)

    def advance(amount: int) -> None:
        nonlocal if_slow
        pace.advance(amount)
        if if_slow is None or pace.elapsed < _TIME_TO_JUDGE:
            return
        left = pace.seconds_left()
        if left > REASONABLE_TIME and (warning := if_slow(left)):
            if_slow = None
            warnings.warn(warning, SlowWarning, stacklevel=2)

    display = _bar if shown and on_screen() else _lines
    with display(description, pace) if shown else nullcontext():
        yield advance


@contextmanager
def _bar(description: str, pace: Pace) -> Iterator[None]:
    """Without a total, it pulses beside the time so far."""

    def line() -> Table:
        time = f"{time_in_words(pace.seconds_left())} left" if pace.done else time_in_words(pace.elapsed)
        row = Table.grid(padding=(0, 1))
        row.add_row(Text(description), ProgressBar(pace.total, pace.done, width=_BAR_WIDTH), Text(time))
        return row

    with Live(console=Console(stderr=True), transient=True, get_renderable=line):
        yield


@contextmanager
def _lines(description: str, pace: Pace) -> Iterator[None]:
    """A thread writes them, so that they come even while one step takes minutes."""
    ended = threading.Event()

    def write() -> None:
        pause = _FIRST_LINE
        while not ended.wait(pause):
            announce(f"{description}: {pace.in_words()}")
            pause = _BETWEEN_LINES

    announce(description)
    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield
    finally:
        ended.set()
        writer.join()
