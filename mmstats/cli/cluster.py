"""Where a command does its work."""

from collections.abc import Iterator
from contextlib import contextmanager

from mmstats._errors import InputError
from mmstats._workers import Workers, as_workers

_PATIENCE = 20  # seconds


@contextmanager
def workers_at(scheduler: str | None, cores: int | None) -> Iterator[Workers]:
    if scheduler is None:
        yield as_workers(cores, None)
        return
    if cores is not None:
        raise InputError("give --cores or --scheduler, not both")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'mmstats[dask]'") from None
    try:
        client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, ImportError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler!r:.100}: {error}") from None
    with client:
        yield as_workers(None, client)
