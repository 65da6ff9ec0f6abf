"""Progress on standard error: a bar for a person, a plain line for a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn


def on_screen() -> bool:
    console = Console(stderr=True)
    return console.is_terminal or console.is_jupyter


def announce(description: str) -> None:
    print(f"{description} ...", file=sys.stderr, flush=True)


@contextmanager
def stage(description: str, shown: bool, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes each amount of work done."""
    if not (shown and on_screen()):
        if shown:
            announce(description)
        yield lambda _: None
        return
    columns = TextColumn(description, markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(description, total=total)
        yield lambda done: progress.advance(task, done)
