"""Running the sampler."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import nutpie
import pymc as pm
import xarray as xr

from mmstats._errors import InputError
from mmstats._progress import stage
from mmstats.inference.compatibility import Groups, low_rank_adaptation, to_groups
from mmstats.inference.convergence import Convergence, diagnose
from mmstats.inference.nuts.callbacks import compile_model
from mmstats.inference.nuts.compile_space import blaming_a_full_disk
from mmstats.inference.nuts.monitor import Monitor
from mmstats.inference.record import PlanKind
from mmstats.kernels.disk_cache import safe_caches

_SECONDS_BETWEEN_LOOKS = 0.2


def sample(
    model: pm.Model,
    plan: PlanKind,
    start: dict[str, Any],
    finish: Callable[[xr.Dataset], tuple[xr.Dataset, xr.Dataset]],
    retry: bool,
    cores: int,
    progress: bool,
    causes: Sequence[str] = (),
) -> tuple[PlanKind, Groups, Convergence]:
    """The settings that were used, the groups ``posterior`` and ``sample_stats``, and their diagnostics.

    `finish` gives the posterior to keep, and the quantities on which to judge it.
    With `retry`, a run that has not converged is replaced by a longer and more careful one.
    `causes` are what may make this model slow, with what to try: they are said if it proves so.
    """
    names = [variable.name for variable in model.free_RVs + model.deterministics]
    with stage("Compiling the model (a minute or two the first time)", progress), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # the model uses none
        warnings.filterwarnings("ignore", "Loop fusion failed")  # without g++, long loops stay apart
        with safe_caches(), blaming_a_full_disk():
            compiled = compile_model(model, start, names)
    plans = [plan, replace(plan, draws=2 * plan.draws, target_accept=0.98)] if retry else [plan]
    for used in plans:
        running = min(cores, used.chains)
        monitor = Monitor(compiled, used, running, causes)
        reason = "Sampling" if used is plan else "Not converged yet. Sampling with more care"
        description = f"{reason}: {used.chains} chains of {used.draws:,} draws"
        with stage(description, progress, monitor.total, if_slow=monitor.warning) as advance:
            groups = _run(monitor, used, names, running, advance)
        groups["posterior"], judged = finish(groups["posterior"])
        convergence = diagnose(judged, groups["sample_stats"])
        if convergence.converged:
            break
    return used, groups, convergence


def _run(
    monitor: Any, plan: PlanKind, names: list[str], cores: int, advance: Callable[[int], None]
) -> Groups:
    sampler = nutpie.sample(
        monitor,
        draws=plan.draws,
        tune=plan.tune,
        chains=plan.chains,
        cores=cores,
        seed=plan.seed,
        target_accept=plan.target_accept,
        save_warmup=False,
        progress_bar=False,
        blocking=False,  # when it blocks, nutpie answers Ctrl-C with a short trace, as if it had finished
        **low_rank_adaptation(),
    )
    try:
        groups = to_groups(_trace_of(sampler, monitor, advance))
    except (
        KeyboardInterrupt,
        SystemExit,
        Warning,
    ):  # a filter can turn the warning of slowness into an error
        sampler.cancel()
        raise
    except RuntimeError as error:
        reason = str(error).strip().splitlines()[0]
        raise InputError(f"the sampler failed ({reason}); check that the priors allow the data") from error
    stats = groups["sample_stats"]
    numeric = [name for name in stats.data_vars if stats[name].dtype.kind in "biuf"]
    return {"posterior": groups["posterior"][names], "sample_stats": stats[numeric]}


def _trace_of(sampler: Any, monitor: Monitor, advance: Callable[[int], None]) -> Any:
    counted = 0
    while True:
        with suppress(TimeoutError):
            return sampler.wait(timeout=_SECONDS_BETWEEN_LOOKS)
        done = monitor.done
        advance(done - counted)
        counted = done
