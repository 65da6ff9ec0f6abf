"""What every fit has: draws, their diagnostics, a model and a file."""

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import xarray as xr

from mmstats._errors import InputError
from mmstats._files import PathLike
from mmstats._text import Summarized
from mmstats.data import Observed
from mmstats.models import claims_summary, storage
from mmstats.models.evidence import arrival_parameters
from mmstats.models.levels import covariates_of
from mmstats.models.priors import Prior
from mmstats.models.record import Record
from mmstats.models.stack import Groups, load_arviz, to_groups, to_idata

if TYPE_CHECKING:
    import pymc as pm


class Fit(Summarized, ABC):
    """The part that `ClaimsFit` and `PooledFit` share."""

    _kind: ClassVar[str]

    def __init__(self, record: Record, groups: Groups) -> None:
        plan = self._specification = record.specification
        self._record, self._stored = record, groups
        self.regimes, self.arrivals, self.severity, self.seed = (
            plan.regimes,
            plan.arrivals,
            plan.severity,
            plan.seed,
        )
        self.priors: dict[str, Prior] = dict(plan.priors)
        self.convergence, self.cautions = record.convergence, record.cautions
        self.severity_comparison, self.regime_comparison = (
            record.severity_comparison,
            record.regime_comparison,
        )

    @abstractmethod
    def _portfolios(self) -> list[Observed]: ...

    @abstractmethod
    def _pointwise(self, draws: int | None, most: int | None) -> xr.DataArray:
        """`log_likelihood`, with each portfolio's observations in at most `most` blocks."""

    @abstractmethod
    def _observations(self) -> list[Any]:
        """Equal for fits whose likelihoods are densities of the same things."""

    @cached_property
    def idata(self) -> Any:
        """The draws, for ArviZ: an InferenceData under ArviZ 0, a DataTree under ArviZ 1."""
        return to_idata(self._stored, self._attributes())

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model."""
        if len(self._specification.portfolios) > len(self._portfolios()):
            raise InputError("this is one portfolio of a pooled fit; ask that fit for its model")
        load_arviz()
        from mmstats.models.claims_model import build_model

        return build_model(self._portfolios(), self._specification)

    def log_likelihood(self, *, draws: int | None = 2000) -> xr.DataArray:
        """The log density of each observation given all earlier ones, for at most `draws` draws (None for all).

        The dimensions are (draw, observation), and each row sums to the log-likelihood. An
        observation is a row of a count table; or else the wait for the next time or period that
        has claims, with their number and amounts; or the last wait, to the end of the window.
        The coordinate ``time`` says when each ends.
        """
        return self._pointwise(draws, None)

    def save(self, path: PathLike) -> Path:
        """Write one NetCDF file, which `load` and ArviZ open, and return its path."""
        return storage.write(path, self._groups(), self._attributes())

    def _groups(self) -> Groups:
        """Once `idata` has been handed out, it is the record, with whatever the user added to it."""
        return to_groups(self.idata) if "idata" in vars(self) else self._stored

    @property
    def _posterior(self) -> xr.Dataset:
        return self._groups()["posterior"]

    def _attributes(self) -> dict[str, Any]:
        return storage.file_attributes(self._kind, self._record.as_dict())

    def _doubts(self, what: str) -> tuple[str, ...]:
        """What a result from this fit must say of it."""
        if self.convergence.converged:
            return self.cautions
        return (f"The sampler has NOT converged: {what} unreliable.", *self.cautions)

    def _title(self) -> str:
        return claims_summary.title(self._portfolios()[0], self._specification)

    def _parameter_count(self) -> int:
        plan = self._specification
        count = (
            arrival_parameters(plan)
            + plan.trend
            + 2 * plan.season
            + len(covariates_of(self._portfolios()[0]))
        )
        if plan.severity is not None:
            count += len(plan.family.parameters) + (plan.inflation is True)
            count += (plan.regimes - 1) * len(plan.severity_by_regime) + 2 * max(plan.phases - 2, 0)
        return count + (len(self._portfolios()) - 1) * (1 + len(plan.pooled_parameters))
