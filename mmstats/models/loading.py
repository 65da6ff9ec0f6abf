"""Opening a saved fit."""

from typing import Any

from mmstats._errors import InputError
from mmstats._files import PathLike
from mmstats.models import storage
from mmstats.models.claims_fit import ClaimsFit
from mmstats.models.fit import Fit
from mmstats.models.pooled_fit import PooledFit

_FITS: list[type[Fit[Any]]] = [
    ClaimsFit,
    PooledFit,
]


def load(path: PathLike) -> Any:
    """Open a fit of any kind that its `save` or the command line wrote. It gives the same results as before."""
    groups, kind, details = storage.read(path)
    fit = next((fit for fit in _FITS if fit._kind == kind), None)
    if fit is None:
        raise InputError(f"{path} holds a fit of the kind {kind!r:.40}, from a newer mmstats; upgrade it")
    try:
        return fit._restore(groups, details)
    except (KeyError, TypeError, AttributeError) as error:
        raise storage.damaged(path, error) from error
