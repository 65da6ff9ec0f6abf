"""A folder of results, which is one run's or says that it is not."""

import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from mmstats._errors import InputError
from mmstats._files import (
    USUAL_MODE,
    Content,
    PathLike,
    Replacement,
    as_path,
    is_folder_of_a_name,
    require_writable,
    same_file,
    write_atomically,
    writing,
)
from mmstats.wording.options import flag

NOTICE = "INCOMPLETE-OR-MIXED.txt"
STAMP = "done.json"
MARK_OF_A_CHOICE = "# The programme that mmstats chose."

_BANDS = b"mean,median,lower,upper"
# All that any command writes, in the order of writing. A name that a user's own file may well have
# counts as a result only if the file has these bytes near its start.
RESULTS = {
    "fit.nc": b"",
    "ruin.csv": b"",
    "ruin.png": b"",
    "rates.csv": _BANDS,
    "hazard_ratios.csv": _BANDS,
    "transition_probabilities.csv": _BANDS,
    "sojourn_times.csv": _BANDS,
    "prevalence.csv": _BANDS,
    "prevalence.png": b"",
    "segments.csv": b"segment,claims,premium",
    "backtest.csv": b"count_median",
    "backtest.png": b"",
    "programmes.csv": b"programme,",
    "programmes.png": b"",
    "chosen.toml": MARK_OF_A_CHOICE.encode(),
    "report.html": b"",
    "summary.json": b"",
    STAMP: b'"fingerprint"',
}

_UNFINISHED = """\
The results in this folder are incomplete, and may not be from one run.
A run of mmstats began to write here and has not finished: it is still running, it failed, or it was stopped.
Each file is whole, but it may be from an earlier run. Run the command again.
"""
_MIXED = """\
The results in this folder are not all from one run.
The last run of mmstats finished, but these are left from an earlier run, wholly or in part:

{}

Once you have moved or deleted them, delete this file too.
"""


class ResultsFolder:
    """Held by one run at a time. From the run's first change until `finish`, the folder has a notice.

    Nothing but that notice is ever deleted, and no result replaces one of `inputs`.
    """

    def __init__(self, path: PathLike, inputs: Iterable[Any] = ()) -> None:
        self.path = as_path(path)
        self._inputs = [as_path(file) for file in inputs if isinstance(file, Path)]
        self._own: set[str] = set()  # the files and folders of this run
        self._has_begun = False
        self._lock: int | None = None

    def __enter__(self) -> Self:
        with writing(self.path / "summary.json"):
            self.path.mkdir(parents=True, exist_ok=True)
        self._lock = _locked(self.path)
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock is not None:
            os.close(self._lock)

    def require(self, names: Iterable[str]) -> None:
        """Raise now what writing these would raise later. A name may lie in a folder that is not there yet."""
        for name in [*names, NOTICE]:
            file = self.path / name
            if any(same_file(file, source) for source in self._inputs):
                raise InputError(f"the result {file} would replace the input; choose another {flag('out')}")
            if os.path.lexists(file.parent):
                require_writable(file)

    def begin(self) -> None:
        """Put up the notice."""
        if not self._has_begun:
            write_atomically(self.path / NOTICE, _UNFINISHED)
            self._has_begun = True

    def write(self, files: Mapping[str, Content], modes: Mapping[str, int] | None = None) -> None:
        """All are on the disk before the first replaces anything. `modes` are for files that are new."""
        with ExitStack() as stack:
            ready = {}
            for name in sorted(files, key=list(RESULTS).index):
                ready[name] = stack.enter_context(Replacement(self.path / name))
                ready[name].write(files[name], (modes or {}).get(name, USUAL_MODE))
            self.begin()
            for name, replacement in ready.items():
                replacement.commit()
                self._own.add(name)

    def adopt(self, *names: str) -> None:
        """Count as this run's these files or folders, which are there already."""
        self._own.update(names)

    def inner(self, name: str) -> "ResultsFolder":
        """That of a portfolio or a segment."""
        self.begin()
        self.adopt(name)
        return ResultsFolder(self.path / name, self._inputs)

    def finish(self) -> None:
        """Take the notice down, or have it name what is left from an earlier run."""
        if earlier := self._earlier():
            write_atomically(self.path / NOTICE, _MIXED.format("\n".join(earlier)))
        else:
            with writing(self.path / NOTICE):
                (self.path / NOTICE).unlink(missing_ok=True)

    def left_over(self) -> str:
        """A line about results that this run has not replaced, and that would pass for its own."""
        if earlier := self._earlier():
            return f"\nLeft in {self.path} from an earlier run, and not from this one: {', '.join(earlier)}"
        return ""

    def _earlier(self) -> list[str]:
        found = [name for name in RESULTS if name not in self._own and self._is_result(self.path / name)]
        with suppress(OSError):
            for folder in sorted(self.path.iterdir()):
                if is_folder_of_a_name(folder.name) and self._holds_earlier(folder):
                    found.append(f"{folder.name}/")
        return found

    def _holds_earlier(self, folder: Path) -> bool:
        if folder.name in self._own:
            return os.path.lexists(folder / NOTICE)
        return any(self._is_result(folder / name) for name in RESULTS)

    def _is_result(self, file: Path) -> bool:
        if not os.path.isfile(file):  # noqa: PTH113 (unlike `Path.is_file`, it never raises)
            return False
        try:
            with file.open("rb") as stream:
                return RESULTS[file.name] in stream.read(200)
        except OSError:
            return True


def files_in(folder: Path) -> dict[str, bytes]:
    """By name, the content of each."""
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def _locked(folder: Path) -> int | None:
    """A descriptor that holds the folder. The system lets go when the process ends, however that happens."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        return None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        remedy = f"wait for it, or choose another {flag('out')}"
        raise InputError(f"another run is writing to {folder}; {remedy}") from None
    except OSError:  # a file system without locks
        pass
    return descriptor
