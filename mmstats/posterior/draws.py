"""The draws of a posterior, whatever holds them."""

from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from mmstats._checks import Floats, as_integer, is_auto
from mmstats._errors import InputError

Draws: TypeAlias = int | Literal["auto"] | None  # how many of a posterior's draws to use; None is all
AUTO_DRAWS, SLOW_AUTO_DRAWS = 4000, 400  # for ruin: by the classical solvers, and by all others
COURSE_AUTO_DRAWS = 1500  # and by the solver that follows changing claims
_BATCHES = 20


def as_draws(draws: Draws, auto: int) -> int | None:
    """The most draws to use, where "auto" stands for `auto`."""
    if draws is None:
        return None
    return auto if is_auto(draws) else as_integer(draws, "draws", 1, otherwise='"auto" or None')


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


def standard_error(values: Floats) -> float:
    """Of the mean, by batch means along the first axis, which allow for correlation between neighbours."""
    means = [batch.mean() for batch in np.array_split(values, _BATCHES)]
    return float(np.std(means, ddof=1) / np.sqrt(_BATCHES))
