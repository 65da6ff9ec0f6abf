"""The draws of a posterior, whatever holds them."""

from typing import Any

import numpy as np
import xarray as xr

from mmstats._checks import as_integer
from mmstats._errors import InputError


def as_dataset(group: Any) -> xr.Dataset:
    """A group of an InferenceData or of a DataTree."""
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def flat_draws(idata: Any, most: int | None = None) -> xr.Dataset:
    """The posterior with its chains end to end along ``draw``, evenly thinned to at most `most`."""
    posterior = as_dataset(idata if isinstance(idata, xr.Dataset) else getattr(idata, "posterior", idata))
    if not isinstance(posterior, xr.Dataset) or not posterior.sizes.get("draw"):
        raise InputError("idata must have a posterior group, or be a Dataset, with draws along 'draw'")
    if "chain" not in posterior.dims:
        posterior = posterior.expand_dims("chain")
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    count = chains * length if most is None else min(as_integer(most, "draws", 1), chains * length)
    chain, draw = np.divmod(np.arange(count) * (chains * length) // count, length)
    posterior = posterior.drop_vars(["chain", "draw"], errors="ignore")
    return posterior.isel(chain=xr.DataArray(chain, dims="draw"), draw=xr.DataArray(draw, dims="draw")).load()
