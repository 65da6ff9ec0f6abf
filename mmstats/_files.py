"""Writing files so that a failure never leaves half of one."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mmstats._errors import InputError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {path!r:.60}")
    return Path(path).expanduser()


def fit_inside(path: Path) -> str:
    """What to add to an error, if a folder of results was given in place of its fit."""
    there = os.path.isfile(path / "fit.nc")  # noqa: PTH113 (unlike `Path.is_file`, it never raises)
    return f"; the fit in it is {path / 'fit.nc'}" * there


def folder_of(name: str) -> str:
    """For a segment or a portfolio: plain and distinct whatever its name, and whichever others there are."""
    slug = re.sub(r"[^A-Za-z0-9]+", "-", name)[:40].strip("-")
    return f"{slug or 'segment'}-{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:10]}"


@contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    scratch = target.parent / f".{uuid.uuid4().hex[:12]}.part"
    try:
        if target.is_dir():
            raise InputError(f"cannot write {target}: it is a folder")
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot write {target}: {target.parent} is not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None


def require_writable(path: PathLike) -> None:
    """Create the file's folder, and raise now the error that writing would raise later."""
    with _scratch_beside(as_path(path)):
        pass


def write_atomically(path: PathLike, content: str | bytes | memoryview) -> Path:
    """Afterwards the file is whole and new, or as it was before."""
    target = as_path(path)
    with _scratch_beside(target) as scratch:
        with scratch.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    return target
