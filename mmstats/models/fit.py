"""What every fit has: draws, their diagnostics, a model and a file."""

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self

import numpy as np
import xarray as xr

from mmstats._checks import Seed, as_generator
from mmstats._files import PathLike
from mmstats._text import Summarized
from mmstats.models import storage
from mmstats.models.priors import Prior
from mmstats.models.record import PlanKind, Record
from mmstats.models.stack import Groups, load_arviz, to_groups, to_idata
from mmstats.posterior.draws import flat_draws

if TYPE_CHECKING:
    import pymc as pm


class Fit(Summarized, ABC, Generic[PlanKind]):
    """The base of all fits. `groups` must hold the data too, so that `_restore` can find them."""

    _kind: ClassVar[str]  # as saved, and as `loading` lists it

    def __init__(self, record: Record[PlanKind], groups: Groups) -> None:
        self._record, self._specification, self._stored = record, record.specification, groups
        self.seed = record.specification.seed
        self.priors: dict[str, Prior] = dict(record.specification.priors)
        self.convergence, self.cautions = record.convergence, record.cautions

    @classmethod
    @abstractmethod
    def _restore(cls, groups: Groups, details: dict[str, Any]) -> Self:
        """The fit that was saved. Anything missing raises a KeyError."""

    @abstractmethod
    def _build_model(self) -> "pm.Model": ...

    @cached_property
    def idata(self) -> Any:
        """The draws, for ArviZ: an InferenceData under ArviZ 0, a DataTree under ArviZ 1."""
        return to_idata(self._stored, self._attributes())

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model."""
        load_arviz()
        return self._build_model()

    def save(self, path: PathLike) -> Path:
        """Write one NetCDF file, which `load` and ArviZ open, and return its path."""
        return storage.write(path, self._groups(), self._attributes())

    def _groups(self) -> Groups:
        """Once `idata` has been handed out, it is the record, with whatever the user added to it."""
        return to_groups(self.idata) if "idata" in vars(self) else self._stored

    @property
    def _posterior(self) -> xr.Dataset:
        return self._groups()["posterior"]

    def _draws(self, most: int | None) -> xr.Dataset:
        return flat_draws(self._posterior, most)

    def _generator(self, seed: Seed) -> np.random.Generator:
        return as_generator(self.seed if seed is None else seed)

    def _attributes(self) -> dict[str, Any]:
        return storage.file_attributes(self._kind, self._record.as_dict())

    def _doubts(self, what: str) -> tuple[str, ...]:
        """What a result from this fit must say of it."""
        if self.convergence.converged:
            return self.cautions
        return (f"The sampler has NOT converged: {what} unreliable.", *self.cautions)
