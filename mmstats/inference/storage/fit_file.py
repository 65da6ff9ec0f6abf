"""The file of a fit: NetCDF 4 in ArviZ's layout. docs/saved-fits.md describes the format."""

import io
import json
import mmap
import re
import sys
from contextlib import nullcontext
from importlib import metadata
from typing import Any, NamedTuple

import h5py
import xarray as xr

from mmstats._errors import InputError
from mmstats._files import PathLike, as_path, fit_inside
from mmstats._version import __version__
from mmstats.inference.compatibility import Groups
from mmstats.inference.storage import attributes, checksums, heaps, old_formats, screening

FORMAT = 7
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_OURS = "mmstats_"
_DATA = re.compile(r"observed_data(_\d+)?|observed_prices|constant_data")
COMPARISONS = {"severity_comparison": "severity", "regime_comparison": "model"}  # with each one's index
_DETAILS = ("specification", "convergence", *COMPARISONS, "cautions", "versions")


class Saved(NamedTuple):
    """All that a fit's file holds."""

    kind: str
    details: dict[str, Any]  # the fit's record
    data: Groups  # as they were fitted, whatever has become of the groups of these names in `idata`
    groups: Groups  # those of `idata`
    root: xr.Dataset  # what the user put at the root of `idata`


def current_versions() -> dict[str, str]:
    packages = ("pymc", "pytensor", "nutpie", "numba", "numpy", "scipy")
    return {"mmstats": __version__} | {name: metadata.version(name) for name in packages}


def looks_like_a_fit(path: PathLike) -> bool:
    try:
        with as_path(path).open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE or as_path(path).suffix == ".nc"
    except OSError:
        return as_path(path).suffix == ".nc"


def data_among(groups: Groups) -> Groups:
    return {name: group for name, group in groups.items() if _DATA.fullmatch(name)}


def file_attributes(kind: str, details: dict[str, Any]) -> dict[str, Any]:
    """Every kind of fit has these attributes at its root. Each detail is one JSON text."""
    texts = {_OURS + name: json.dumps(value) for name, value in details.items()}
    return {"mmstats_format": FORMAT, "mmstats_kind": kind, **texts}


def _without_ours(root: xr.Dataset) -> xr.Dataset:
    ours = [_OURS + name for name in ("format", "kind", *_DETAILS)]
    root = root.copy()
    root.attrs = {name: value for name, value in root.attrs.items() if name not in ours}
    return root


def pack(saved: Saved) -> bytes:
    root = _without_ours(saved.root).assign_attrs(file_attributes(saved.kind, saved.details))
    data = {_OURS + name: group for name, group in saved.data.items()}
    groups = {
        f"/{name}": attributes.encoded(group.drop_encoding())
        for name, group in ({"": root} | _with_data_shown(saved) | data).items()
    }
    # The checksum turns a damaged block into an error, where it would have been wrong draws.
    packing = {"zlib": True, "complevel": 1, "fletcher32": True}
    tree = xr.DataTree.from_dict(groups)
    encoding = {
        node.path: {
            key: packing
            for key, array in node.to_dataset(inherit=False).variables.items()
            if array.ndim and array.dtype.kind in "biufcmM"
        }
        for node in tree.subtree
    }
    # Beside a Dask client, xarray would ask the cluster to lock a file that is only in memory, and fail.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        content = io.BytesIO(tree.to_netcdf(engine="h5netcdf", encoding=encoding))
    with h5py.File(content, "r+") as file:
        checksums.add(file)
    return content.getvalue()


def _with_data_shown(saved: Saved) -> Groups:
    """PyMC leaves an empty group of data where a model's likelihood is a potential. The fit's own fill it again."""
    groups = dict(saved.groups)
    for name, data in saved.data.items():
        shown = groups.get(name, xr.Dataset())
        if not shown.variables:
            groups[name] = data.assign_attrs(shown.attrs)
    return groups


def unpack(content: bytes, name: str) -> Saved:
    """What `pack` packed. Errors call it `name`."""
    return _read(io.BytesIO(content), content, name)


def read(path: PathLike) -> Saved:
    """All in memory, with the file closed again."""
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            start = stream.read(len(_SIGNATURE))
            if not _SIGNATURE.startswith(start):
                raise InputError(
                    f"{file} is not a saved fit: it is not a NetCDF 4 file. "
                    "'mmstats fit' and 'mmstats ruin' write one, as fit.nc"
                )
            if start != _SIGNATURE:
                raise damaged(file, EOFError("it ends within its first bytes"))
            with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
                return _read(str(file.absolute()), content, str(file))
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}{fit_inside(file)}") from None


def _read(source: str | io.BytesIO, content: bytes | mmap.mmap, name: str) -> Saved:
    try:
        with h5py.File(source, "r") as file:
            version = _format_of(file, name)
            screening.screen(file, name, len(content), heaps.longest_text(content))
            if version >= 5:
                checksums.verify(file)
            else:
                checksums.verify_plain_texts(file)
        with xr.open_datatree(source, engine="h5netcdf", phony_dims="access") as tree:
            groups = {
                node.path.removeprefix("/"): attributes.decoded(node.to_dataset().load())
                for node in tree.subtree
            }
        return _as_saved(groups.pop(""), groups, version)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{name} does not fit into the memory that is free") from None
    except Exception as error:  # HDF5 reports damage through half a dozen types of exception
        raise damaged(name, error) from error


def _as_saved(root: xr.Dataset, groups: Groups, version: int) -> Saved:
    details = {name: json.loads(root.attrs[_OURS + name]) for name in _DETAILS if _OURS + name in root.attrs}
    if version >= 5:
        ours = {name.removeprefix(_OURS): group for name, group in groups.items() if name.startswith(_OURS)}
        data = data_among(ours)
        for name in data:
            del groups[_OURS + name]
    else:
        data = data_among(groups)
        old_formats.require_plausible(details, data)
    return Saved(str(root.attrs["mmstats_kind"]), details, data, groups, _without_ours(root))


def damaged(path: PathLike, error: Exception) -> InputError:
    return InputError(f"{path} is truncated or damaged ({error!r:.150}); copy it again, or fit again")


def _format_of(file: h5py.File, name: str) -> int:
    if "mmstats_format" not in file.attrs:
        raise InputError(f"{name} is a NetCDF file, but not a fit that mmstats saved")
    if file.attrs.get_id("mmstats_format").dtype.hasobject:  # the heaps have not been looked at yet
        raise ValueError("its format is not a number")
    version = int(file.attrs["mmstats_format"].item())
    if version > FORMAT:
        raise InputError(
            f"{name} has format {version}, from a newer mmstats; "
            f"mmstats {__version__} reads up to format {FORMAT}, so upgrade it"
        )
    return version
