"""The options that every fitting function has, and the steps that every one takes with them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from mmstats._checks import Seed
from mmstats._errors import InputError
from mmstats._notices import load_arviz, load_pytensor
from mmstats._parallel.workers import core_count
from mmstats._progress import stage
from mmstats.inference.compatibility import Groups
from mmstats.inference.nuts.compile_space import blaming_a_full_disk
from mmstats.inference.plan import sampler_settings
from mmstats.inference.priors import Prior
from mmstats.inference.record import PlanKind, Record

if TYPE_CHECKING:
    import pymc as pm

# From the sampler's posterior to the one to keep, and the quantities on which to judge it.
Finish = Callable[[xr.Dataset], tuple[xr.Dataset, xr.Dataset]]


class SamplerOptions(NamedTuple):
    overrides: dict[str, Prior]
    settings: dict[str, Any]  # the fields of a `Plan` but its priors
    may_retry: bool
    cores: int
    progress: bool

    @classmethod
    def checked(
        cls,
        priors: Mapping[str, Prior] | None,
        draws: int | None,
        tune: int,
        chains: int,
        target_accept: float | None,
        seed: Seed,
        cores: int | None,
        progress: bool,
    ) -> "SamplerOptions":
        if not isinstance(priors, Mapping | None):
            raise InputError(f"priors must map names of parameters to Priors, not be {priors!r:.60}")
        settings = sampler_settings(draws, tune, chains, target_accept, seed)
        may_retry = draws is None and target_accept is None
        return cls(dict(priors or {}), settings, may_retry, core_count(cores), progress)

    @contextmanager
    def loading(self) -> Iterator[None]:
        """Import a model's builder inside this, once all input has been checked: PyMC takes seconds."""
        with stage("Loading PyMC", self.progress), blaming_a_full_disk():
            load_arviz()
            load_pytensor()
            import_module("mmstats.inference.nuts.sampling")
            yield

    def sample(
        self,
        model: "pm.Model",
        plan: PlanKind,
        start: dict[str, Any],
        finish: Finish,
        small: bool = True,
        causes: Sequence[str] = (),
    ) -> tuple[Record[PlanKind], Groups]:
        """Only a `small` fit is run twice. A parameter whose prior the user gave starts from that prior.

        `causes` are what may make the model slow, with what to try: they are said if it proves so.
        """
        from mmstats.inference.nuts import sampling

        start = {name: value for name, value in start.items() if name not in self.overrides}
        plan, groups, convergence = sampling.sample(
            model, plan, start, finish, self.may_retry and small, self.cores, self.progress, causes
        )
        return Record(plan, convergence), groups
