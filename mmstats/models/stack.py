"""PyMC, ArviZ and nutpie, with what differs between their two generations.

Python 3.11 has PyMC 5 and ArviZ 0, whose results are InferenceData. Later versions
have PyMC 6 and ArviZ 1, whose results are DataTrees.
"""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._notices import load_arviz
from mmstats.posterior.draws import as_dataset

Groups = dict[str, xr.Dataset]


def to_idata(groups: Groups, attrs: dict[str, Any]) -> Any:
    arviz = load_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(attrs=attrs, **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def to_groups(idata: Any) -> Groups:
    names = idata.children if isinstance(idata, xr.DataTree) else idata.groups()
    return {str(name): as_dataset(idata[name]) for name in names}


def low_rank_adaptation() -> dict[str, Any]:
    """The options that make nutpie learn correlations between parameters."""
    import inspect

    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def smoothed_log_weights(log_weights: Floats) -> tuple[Floats, Floats]:
    """Each row Pareto-smoothed, and each row's shape k."""
    arviz = load_arviz()
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # k says what they would
        if arviz.__version__.startswith("0."):
            return arviz.psislw(np.array(log_weights, order="C"))
        from arviz_stats.base import array_stats

        return array_stats.psislw(-log_weights, axis=-1)  # it takes log-likelihoods
