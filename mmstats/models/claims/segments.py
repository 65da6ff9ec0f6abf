"""One job for each segment of a book: run anywhere, saved as it ends, and not repeated."""

import hashlib
import json
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Seed, as_integer
from mmstats._errors import AccuracyWarning, InputError
from mmstats._files import folder_of, require_writable, write_atomically
from mmstats._progress import stage
from mmstats._version import __version__
from mmstats._workers import Workers, map_chunks
from mmstats.data import Observed, to_dataset

STAMP = "done.json"
_ONE_AT_A_TIME = threading.Lock()  # PyTensor cannot compile in two threads of one process

Job = Callable[[Any, Path, int], None]  # from a segment's task, into a folder, on so many cores


class Segment(NamedTuple):
    task: Any
    fingerprint: str  # of all that decides the result


class Outcome(NamedTuple):
    error: str = ""
    warnings: tuple[str, ...] = ()
    resumed: bool = False


def seed_of(name: str, seed: Seed) -> int | None:
    """Each segment has its own stream."""
    return None if seed is None else int(_digest(repr((as_integer(seed, "seed", 0), name)).encode())[:7], 16)


def fingerprint(claims: Observed, *options: Any) -> str:
    """Of the data, wherever they came from, and of options that show their values in full."""
    data = to_dataset(claims)
    facts = {key: value for key, value in data.attrs.items() if key not in ("source", "assumptions", "notes")}
    arrays = {name: _digest(array.values.tobytes()) for name, array in data.data_vars.items()}
    return _digest(json.dumps([__version__, facts, arrays, options], sort_keys=True, default=_plain).encode())


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        try:
            return _digest(value.read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {value}: {error.strerror}") from None
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def run_segments(
    job: Job, segments: Mapping[str, Segment], out: Path, workers: Workers, progress: bool
) -> Iterator[tuple[str, Outcome]]:
    """Each segment as it ends. Workers send its files back, so they need not share a disk."""
    require_writable(out / STAMP)
    due = []
    for name, segment in segments.items():
        if (outcome := _finished(out / folder_of(name), segment.fingerprint)) is None:
            due.append(name)
        else:
            yield name, outcome
    # Too few to fill this machine take turns, each on all its cores.
    cores, workers = (workers, 1) if isinstance(workers, int) and len(due) <= 2 * workers else (1, workers)
    tasks = [segments[name].task for name in due]
    with stage(f"Fitting {len(due):,} segments", progress and bool(due), len(due)) as advance:
        for position, result in map_chunks(partial(_run, job, cores), tasks, workers, forgiving=True):
            name = due[position]
            if isinstance(result, Exception):
                outcome = Outcome(
                    str(result) if isinstance(result, InputError) else f"{type(result).__name__}: {result}"
                )
            else:
                outcome = _keep(out / folder_of(name), segments[name].fingerprint, *result)
            advance(1)
            yield name, outcome


def _run(job: Job, cores: int, task: Any) -> tuple[dict[str, bytes], Outcome]:
    with _ONE_AT_A_TIME, TemporaryDirectory() as scratch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")  # a fit records what it has to say
        warnings.simplefilter("always", AccuracyWarning)
        error = ""
        try:
            job(task, Path(scratch), cores)
        except InputError as problem:  # what it wrote before, such as the fit, is kept
            error = str(problem)
        files = {file.name: file.read_bytes() for file in Path(scratch).iterdir()}
    return files, Outcome(error, tuple(dict.fromkeys(str(each.message) for each in caught)))


def _keep(folder: Path, fingerprint: str, files: dict[str, bytes], outcome: Outcome) -> Outcome:
    """The stamp comes last, and vouches for the rest."""
    for name, content in files.items():
        write_atomically(folder / Path(name).name, content)
    if not outcome.error:
        digests = {name: _digest(content) for name, content in files.items()}
        stamp = {"fingerprint": fingerprint, "files": digests, "warnings": outcome.warnings}
        write_atomically(folder / STAMP, json.dumps(stamp, indent=2) + "\n")
    return outcome


def _finished(folder: Path, fingerprint: str) -> Outcome | None:
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        stamp = json.loads((folder / STAMP).read_bytes())
        whole = all(
            _digest((folder / Path(name).name).read_bytes()) == its for name, its in stamp["files"].items()
        )
        if stamp["fingerprint"] == fingerprint and whole:
            return Outcome(warnings=tuple(stamp["warnings"]), resumed=True)
    return None
