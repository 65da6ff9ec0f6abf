"""Opening a saved fit."""

from importlib import import_module
from typing import Any

from mmstats._errors import InputError
from mmstats._files import PathLike
from mmstats.models import storage
from mmstats.models.fit import Fit

# By the kind in the file, the public name of its class.
_FITS = {
    "claims": "ClaimsFit",
    "portfolios": "PooledFit",
    "returns": "ReturnsFit",
    "joint": "JointFit",
    "tail": "TailFit",
    "chain": "ChainFit",
    "common_jump": "CommonJumpFit",
}


def load(path: PathLike) -> Fit[Any]:
    """Open a fit that its `save` or the command line wrote. It gives the same results as before.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    Fit
        Of the class that was saved.
    """
    groups, kind, details = storage.read(path)
    if kind not in _FITS:
        raise InputError(f"{path} holds a fit of the kind {kind!r:.40}, from a newer mmstats; upgrade it")
    try:
        return getattr(import_module("mmstats"), _FITS[kind])._restore(groups, details)
    except (KeyError, TypeError, AttributeError) as error:
        raise storage.damaged(path, error) from error
