"""From a specification to its posterior: by the automatic model's sampler or by NUTS, and the catastrophes apart."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mmstats._progress import stage
from mmstats.data import Observed
from mmstats.fits.claims.delay_summary import delay_cautions
from mmstats.fits.claims.event_summary import event_cautions
from mmstats.inference import Groups, Record, SamplerOptions
from mmstats.inference.convergence import diagnose, worst_of
from mmstats.models.claims.adequacy import part_cautions, regime_cautions
from mmstats.models.claims.automatic.sampling import sample_automatic
from mmstats.models.claims.draws import inflation_by_draw
from mmstats.models.claims.frequency.smoothing import final_laws
from mmstats.models.claims.identifiability import finish
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.intensity.design import starting_effects
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.occurrences.posterior import sample_catastrophes
from mmstats.models.claims.pooling import own_posteriors
from mmstats.models.claims.severity.likelihood import amounts_of
from mmstats.models.claims.severity.single_family import starting_values
from mmstats.models.claims.slowness import causes_of_slowness
from mmstats.models.claims.specification import PORTFOLIO, REGIME, Specification
from mmstats.posterior.draws import flat_draws

_MOST_WORK_TO_RETRY = 40_000  # steps of the likelihood times K²; beyond it a second run takes minutes

Run = tuple[Record[Specification], Groups]


def sample(portfolios: list[Observed], plan: Specification, sampler: SamplerOptions) -> Run:
    ordinary = [ordinary_claims(claims, plan) for claims in portfolios]
    record, groups = (sample_automatic if plan.automatic else _by_nuts)(ordinary, plan, sampler)
    if plan.catastrophes:
        record, groups = _with_catastrophes(portfolios, record, groups)
    if plan.automatic:
        record = record.with_cautions(*part_cautions(ordinary[0], plan, groups["posterior"]))
    record = record.with_cautions(*delay_cautions(ordinary, plan, groups["posterior"]))
    if "regimes" not in plan.weighed:
        own = zip(ordinary, own_posteriors(ordinary, plan, groups["posterior"]), strict=True)
        record = record.with_cautions(*regime_cautions(own, record.specification))
    return record, groups


def _by_nuts(portfolios: list[Observed], plan: Specification, sampler: SamplerOptions) -> Run:
    with sampler.loading():
        from mmstats.models.claims.pymc_model import build_model

    steps = sum(
        len(claims) if (periods := claims.periods()) is None else len(periods[0]) for claims in portfolios
    )
    small = steps * plan.regimes**2 <= _MOST_WORK_TO_RETRY
    model, start = build_model(portfolios, plan), starting_point(portfolios, plan)
    causes = causes_of_slowness(portfolios, plan)
    record, groups = sampler.sample(model, plan, start, partial(finish, portfolios, plan), small, causes)

    plan, posterior = record.specification, groups["posterior"]
    own = list(zip(portfolios, own_posteriors(portfolios, plan, posterior), strict=True))
    with stage("Finding the regime at the end", sampler.progress and plan.regimes > 1):
        laws = np.stack([final_laws(claims, plan, flat_draws(draws)) for claims, draws in own], axis=1)
    laws = laws.reshape(plan.chains, plan.draws, len(own), plan.regimes)
    final = xr.Variable(("chain", "draw", PORTFOLIO, REGIME), laws)
    groups["posterior"]["final_regime"] = final if plan.portfolios else final.squeeze(PORTFOLIO)
    return record, groups


def starting_point(portfolios: list[Observed], plan: Specification) -> dict[str, Any]:
    """Where the chains begin, for the parameters that a simpler model can estimate."""
    start = {} if plan.severity is None else starting_values(plan, amounts_of(portfolios))
    return start | starting_effects([rate_design(claims, plan) for claims in portfolios])


def _with_catastrophes(portfolios: list[Observed], record: Record[Specification], groups: Groups) -> Run:
    """Each portfolio has its own. Their amounts are brought to today's prices at the mean rate of inflation."""
    plan, posterior = record.specification, groups["posterior"]
    rng, inflation = np.random.default_rng([plan.seed, 3]), float(inflation_by_draw(plan, posterior).mean())
    each = [sample_catastrophes(claims, inflation, plan.chains, plan.draws, rng) for claims in portfolios]
    events = xr.concat(each, PORTFOLIO).transpose("chain", "draw", ...) if plan.portfolios else each[0]
    convergence = worst_of(record.convergence, diagnose(events))
    cautions = dict.fromkeys(caution for claims in portfolios for caution in event_cautions(claims))
    record = replace(record.with_cautions(*cautions), convergence=convergence)
    return record, groups | {"posterior": posterior.assign(events.drop_vars(["chain", "draw"]))}
