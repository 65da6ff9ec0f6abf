"""The file of a fit: NetCDF 4 in ArviZ's layout. docs/saved-fits.md describes the format."""

import json
import sys
from contextlib import nullcontext
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mmstats._errors import InputError
from mmstats._files import PathLike, as_path, fit_inside, write_atomically
from mmstats._version import __version__
from mmstats.models.stack import Groups

FORMAT = 4
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def current_versions() -> dict[str, str]:
    packages = ("pymc", "pytensor", "nutpie", "numba", "numpy", "scipy")
    return {"mmstats": __version__} | {name: metadata.version(name) for name in packages}


def looks_like_a_fit(path: PathLike) -> bool:
    try:
        with as_path(path).open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE or as_path(path).suffix == ".nc"
    except OSError:
        return as_path(path).suffix == ".nc"


def file_attributes(kind: str, details: dict[str, Any]) -> dict[str, Any]:
    """Every kind of fit has these attributes at its root. Each detail is one JSON text."""
    texts = {f"mmstats_{name}": json.dumps(value) for name, value in details.items()}
    return {"mmstats_format": FORMAT, "mmstats_kind": kind, **texts}


def write(path: PathLike, groups: Groups, attributes: dict[str, Any]) -> Path:
    groups = {
        name: group.drop_encoding().assign_attrs(_storable(group.attrs)) for name, group in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
    # The checksum turns a damaged block into an error, where it would have been wrong draws.
    packing = {"zlib": True, "complevel": 1, "fletcher32": True}
    encoding = {
        f"/{name}": {
            key: packing
            for key, array in group.variables.items()
            if array.ndim and array.dtype.kind in "biuf"
        }
        for name, group in groups.items()
    }
    # Beside a Dask client, xarray would ask the cluster to lock a file that is only in memory, and fail.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        content = tree.to_netcdf(engine="h5netcdf", encoding=encoding)
    return write_atomically(path, content)


def _storable(attributes: dict[Any, Any]) -> dict[Any, Any]:
    """As JSON, the attributes for which NetCDF has no type."""
    odd = {key: value for key, value in attributes.items() if np.asarray(value).dtype.kind not in "iufU"}
    return {key: json.dumps(value, default=str) for key, value in odd.items()}


def read(path: PathLike) -> tuple[Groups, str, dict[str, Any]]:
    """The groups, the kind of fit and its details, all in memory, with the file closed again."""
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            start = stream.read(len(_SIGNATURE))
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}{fit_inside(file)}") from None
    if not _SIGNATURE.startswith(start):
        raise InputError(
            f"{file} is not a saved fit: it is not a NetCDF 4 file. "
            "'mmstats fit' and 'mmstats ruin' write one, as fit.nc"
        )
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="access") as tree:
            attributes = {str(key): value for key, value in tree.attrs.items()}
            _check_format(file, attributes)
            groups = {str(name): node.to_dataset().load() for name, node in tree.children.items()}
        details = {
            key.removeprefix("mmstats_"): json.loads(text)
            for key, text in attributes.items()
            if key.startswith("mmstats_") and key not in ("mmstats_format", "mmstats_kind")
        }
        return groups, str(attributes["mmstats_kind"]), details
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage through half a dozen types of exception
        raise damaged(file, error) from error


def damaged(path: PathLike, error: Exception) -> InputError:
    return InputError(f"{path} is truncated or damaged ({error!r:.150}); copy it again, or fit again")


def _check_format(file: Path, attributes: dict[Any, Any]) -> None:
    if "mmstats_format" not in attributes:
        raise InputError(f"{file} is a NetCDF file, but not a fit that mmstats saved")
    if int(attributes["mmstats_format"]) > FORMAT:
        raise InputError(
            f"{file} has format {int(attributes['mmstats_format'])}, from a newer mmstats; "
            f"mmstats {__version__} reads up to format {FORMAT}, so upgrade it"
        )
