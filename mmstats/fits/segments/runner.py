"""One job for each segment of a book: run anywhere, saved as it ends, and not repeated."""

import hashlib
import json
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Seed, as_integer
from mmstats._errors import AccuracyWarning, InputError
from mmstats._files import as_path, folder_of, require_writable, temporary_folder
from mmstats._parallel.workers import Workers, map_chunks
from mmstats._progress import SlowWarning, stage
from mmstats._results import NOTICE, RESULTS, STAMP, ResultsFolder, files_in
from mmstats._version import __version__
from mmstats.data import Observed, to_dataset

_OF_THE_READING = ("source", "assumptions", "notes", "left_out")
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
    facts = {key: value for key, value in data.attrs.items() if key not in _OF_THE_READING}
    arrays = {name: _digest(array.values.tobytes()) for name, array in data.data_vars.items()}
    return _digest(json.dumps([__version__, facts, arrays, options], sort_keys=True, default=_plain).encode())


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        try:
            return _digest(as_path(value).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {value}: {error.strerror}") from None
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def run_segments(
    job: Job,
    segments: Mapping[str, Segment],
    out: Path,
    workers: Workers,
    progress: bool,
    book: ResultsFolder | None = None,
) -> Iterator[tuple[str, Outcome]]:
    """Each segment as it ends. Workers send its files back, so they need not share a disk.

    `book` is the folder `out`, if that has results of its own, which must agree with those of the segments.
    """
    require_writable(out / STAMP)
    due = []
    for name, segment in segments.items():
        folder = out / folder_of(name)
        if (finished := _finished(folder, segment.fingerprint)) is None:
            there = [f"{folder.name}/{file}" for file in RESULTS if os.path.lexists(folder / file)]
            if there:
                (book or ResultsFolder(out)).require(there)
            due.append(name)
            continue
        outcome, files = finished
        if book is not None:
            book.adopt(folder.name)
        if os.path.lexists(folder / NOTICE):  # its run may have been stopped just after the stamp
            with ResultsFolder(folder) as results:
                results.adopt(STAMP, *files)
                results.finish()
        yield name, outcome
    # Too few to fill this machine take turns, each on all its cores.
    cores, workers = (workers, 1) if isinstance(workers, int) and len(due) <= 2 * workers else (1, workers)
    tasks = [(name, segments[name].task) for name in due]
    with stage(f"Fitting {len(due):,} segments", progress and bool(due), len(due)) as advance:
        for position, result in map_chunks(partial(_run, job, cores), tasks, workers, forgiving=True):
            name = due[position]
            if isinstance(result, InputError):
                outcome = Outcome(str(result))
            elif isinstance(result, Exception):
                outcome = Outcome(f"{type(result).__name__}: {result}")
            else:
                files, outcome = result
                if files:
                    part = folder_of(name)
                    own = ResultsFolder(out / part) if book is None else book.inner(part)
                    _keep(own, segments[name].fingerprint, files, outcome)
            advance(1)
            yield name, outcome


def _run(job: Job, cores: int, named: tuple[str, Any]) -> tuple[dict[str, bytes], Outcome]:
    name, task = named
    caught = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if category is SlowWarning:  # which is of no use once the segment has ended
            print(f"Warning in the segment {name!r:.60}: {message}", file=sys.stderr, flush=True)
        else:
            caught.append(str(message))

    with _ONE_AT_A_TIME, temporary_folder() as scratch, warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        warnings.simplefilter("ignore")  # a fit records what it has to say
        warnings.simplefilter("always", AccuracyWarning)
        warnings.simplefilter("always", SlowWarning)
        error = ""
        try:
            job(task, scratch, cores)
        except InputError as problem:  # what it wrote before, such as the fit, is kept
            error = str(problem)
        files = files_in(scratch)
    return files, Outcome(error, tuple(dict.fromkeys(caught)))


def _keep(results: ResultsFolder, fingerprint: str, files: dict[str, bytes], outcome: Outcome) -> None:
    """The stamp comes last, and vouches for the rest."""
    files = {name: content for name, content in files.items() if name in RESULTS}
    if not outcome.error:
        digests = {name: _digest(content) for name, content in files.items()}
        stamp = {"fingerprint": fingerprint, "files": digests, "warnings": outcome.warnings}
        files[STAMP] = (json.dumps(stamp, indent=2) + "\n").encode()
    with results:
        results.write(files)
        results.finish()


def _finished(folder: Path, fingerprint: str) -> tuple[Outcome, list[str]] | None:
    """With the names of its files."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        stamp = json.loads((folder / STAMP).read_bytes())
        whole = all(
            _digest((folder / Path(name).name).read_bytes()) == its for name, its in stamp["files"].items()
        )
        if stamp["fingerprint"] == fingerprint and whole:
            return Outcome(warnings=tuple(stamp["warnings"]), resumed=True), list(stamp["files"])
    return None
