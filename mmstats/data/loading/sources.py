"""From any source to a table. A file's kind is told by its contents, not by its name."""

import os
import stat
from pathlib import Path

import pandas as pd

from mmstats._errors import InputError
from mmstats._files import fit_inside
from mmstats.data import limits
from mmstats.data.loading.delimited import read_delimited
from mmstats.data.loading.frames import read_frame, read_parquet
from mmstats.data.loading.header import Wanted
from mmstats.data.loading.workbook import read_workbook
from mmstats.data.messages import printable
from mmstats.data.table import Table

_SIGNATURES = {b"PAR1": "Parquet", b"PK\x03\x04": "Excel", b"\xd0\xcf\x11\xe0": "Excel"}
_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def _kind_of_file(path: Path) -> str:
    shown = printable(path)
    try:
        status = path.stat()
    except (FileNotFoundError, ValueError):
        raise InputError(f"{shown}: there is no such file.") from None
    if not stat.S_ISREG(status.st_mode):
        what = "a directory" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{shown} is {what}, not a file{fit_inside(path)}.")
    if status.st_size == 0:
        raise InputError(f"{shown} is empty.")
    limits.check_limit(shown, status.st_size, limits.MAX_BYTES, "bytes")
    with path.open("rb") as file:
        signature = file.read(4)
    if signature in _NETCDF:
        raise InputError(
            f"{shown} is a NetCDF or HDF5 file, not a table. It looks like a saved fit, "
            "which mmstats.load or 'mmstats ruin' opens."
        )
    return _SIGNATURES.get(signature, "text")


def _read_file(path: Path, wanted: Wanted, sheet: str | None, encoding: str | None) -> Table:
    kind, source = _kind_of_file(path), printable(path.name)
    if sheet is not None and kind != "Excel":
        raise InputError(f"sheet (--sheet) was given, but {source} is not an Excel workbook.")
    if kind == "text":
        return read_delimited(path, source, wanted, encoding)
    try:
        return read_parquet(path, source) if kind == "Parquet" else read_workbook(path, source, wanted, sheet)
    except (InputError, KeyboardInterrupt, MemoryError, SystemExit):
        raise
    except BaseException as error:
        # Damage surfaces as many kinds of error, and a panic in calamine's Rust is not even an Exception.
        raise InputError(
            f"{source} cannot be read as {kind}: it may be damaged, protected by a password, "
            f"or another kind of file ({printable(error)})."
        ) from error


def load_table(
    source: object, wanted: Wanted, *, sheet: str | None = None, encoding: str | None = None
) -> Table:
    """Load a file or a DataFrame. `wanted` recognises names, which helps to find the header."""
    if isinstance(source, pd.DataFrame):
        if sheet is not None:
            raise InputError("sheet was given, but a DataFrame has no sheets.")
        return read_frame(source)
    if isinstance(source, str | os.PathLike):
        # Unlike Path.expanduser, this leaves Excel's "~$claims.xlsx" alone.
        path = Path(os.path.expanduser(os.fsdecode(source)))  # noqa: PTH111
        try:
            return _read_file(path, wanted, sheet, encoding)
        except OSError as error:
            raise InputError(f"{printable(path)} cannot be read: {error.strerror}.") from error
    raise InputError(f"source must be a path or a pandas DataFrame, not {type(source).__name__}.")
