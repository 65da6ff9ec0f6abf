"""Running the sampler."""

from typing import Any

import nutpie
import pymc as pm

from mmstats._errors import InputError
from mmstats._progress import announce, on_screen, stage
from mmstats.models.specification import Specification
from mmstats.models.stack import Groups, low_rank_adaptation, to_groups


def sample(model: pm.Model, plan: Specification, start: dict[str, Any], cores: int, progress: bool) -> Groups:
    """The groups ``posterior`` and ``sample_stats``."""
    names = [variable.name for variable in model.free_RVs + model.deterministics]
    with stage("Compiling the model (a minute or two the first time)", progress):
        compiled = nutpie.compile_pymc_model(model, initial_points=start, var_names=names, freeze_model=True)
    if progress:
        announce(f"Sampling {plan.chains} chains of {plan.draws:,} draws")
    sampler = nutpie.sample(
        compiled,
        draws=plan.draws,
        tune=plan.tune,
        chains=plan.chains,
        cores=min(cores, plan.chains),
        seed=plan.seed,
        target_accept=plan.target_accept,
        save_warmup=False,
        progress_bar=progress and on_screen(),
        blocking=False,  # when it blocks, nutpie answers Ctrl-C with a short trace, as if it had finished
        **low_rank_adaptation(),
    )
    try:
        groups = to_groups(sampler.wait())
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    except RuntimeError as error:
        reason = str(error).strip().splitlines()[0]
        raise InputError(
            f"the sampler failed ({reason}); check that the priors are valid and allow the data"
        ) from error
    stats = groups["sample_stats"]
    numeric = [name for name in stats.data_vars if stats[name].dtype.kind in "biuf"]
    return {"posterior": groups["posterior"][names], "sample_stats": stats[numeric]}
