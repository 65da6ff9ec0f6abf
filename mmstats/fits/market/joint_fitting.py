"""From claims and prices to one posterior."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from mmstats._checks import Seed, as_choice, as_integer, is_auto, options_of, require_options
from mmstats._errors import ConvergenceWarning, InputError, ModelWarning
from mmstats.data import Claims, Counts, Prices, schedule_of
from mmstats.fits.base import posterior_of, record_of
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.delay_summary import delay_cautions
from mmstats.fits.claims.fitting import NAMED_MODEL, Source, candidate_regimes, fit_claims
from mmstats.fits.claims.sampling import starting_point
from mmstats.fits.market import adequacy
from mmstats.fits.market.joint_fit import JointFit, with_tails
from mmstats.fits.market.returns_fitting import PriceSource, returns_plan, sample_finely, sample_returns
from mmstats.inference import Groups, Prior, Record, SamplerOptions, with_overrides
from mmstats.inference.convergence import worst_of
from mmstats.models.claims import planning
from mmstats.models.claims.identifiability import finish
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.models.claims.severity.piles import with_piles
from mmstats.models.claims.severity.tail_check import tail_cautions
from mmstats.models.claims.specification import ARRIVALS
from mmstats.models.market.smoothing import MarketSmoother
from mmstats.models.market.specification import CHAINS, MOST_REGIMES, JointPlan, apart, market_priors
from mmstats.models.market.steps import (
    FEWEST_RETURNS,
    as_prices,
    chosen_clock,
    on_axis_of,
    price_steps,
    shared_steps,
    stale_count,
)
from mmstats.projection.investment import Holding, checked_terms
from mmstats.wording import market_cautions
from mmstats.wording.market_cautions import SEPARATE
from mmstats.wording.options import option

_OF_CLAIMS = ("arrivals", "piles", "exposure", "covariates", *options_of(planning.with_options))
_DRAWS_FOR_CHECKS = 500

Run = tuple[Record[JointPlan], Groups]


def fit_joint(
    claims: Source,
    prices: PriceSource,
    *,
    chain: Literal["shared", "separate"] = "shared",
    regimes: int | Literal["auto"] = 2,
    market_regimes: int | None = None,
    clock: str = "auto",
    premium: Any = None,
    loading: float | None = None,
    retention: float | None = None,
    fraction: Any = 1.0,
    interest: Any = 0.0,
    priors: Mapping[str, Prior] | None = None,
    draws: int | None = None,
    tune: int = 1000,
    chains: int = 4,
    target_accept: float | None = None,
    seed: Seed = None,
    cores: int | None = None,
    progress: bool = True,
    **options: Any,
) -> JointFit:
    """Fit claims and the price of an asset together, and find (C, ξ) in every draw.

    Parameters
    ----------
    claims : Claims, path or DataFrame
        One portfolio, with amounts.
    prices : Prices, path, DataFrame or Series
        Their window may differ from that of the claims.
    chain : {"shared", "separate"}
        One hidden chain that sets the rate of claims and the price's drift and volatility, with
        regimes in order of rising volatility; or two independent ones. Windows that hardly
        overlap get separate chains in any case, with a warning.
    regimes : int or "auto"
        Of the shared chain, up to 6; or of the claims' own, as in `fit_claims`.
    market_regimes : int, optional
        Of the market's own chain. By default 2, or `regimes` if the chain was to be shared.
    clock : str
        As in `fit_returns`.
    premium, loading, retention, fraction, interest
        As in `JointFit.ruin`. They do not affect the sampling. The posterior's ξ and C are
        for these terms, and later questions take them as defaults.
    priors, draws, tune, chains, target_accept, seed, cores, progress
        As in `fit_claims`.
    **options
        Of `fit_claims`: severity, severity_by_regime, phases, piles, inflation, exposure, covariates,
        trend, season and, with separate chains, arrivals. There can be no factor.

    Returns
    -------
    JointFit

    Warns
    -----
    ConvergenceWarning, ModelWarning
        As `fit_claims` and `fit_returns` do, and if a shared chain does not explain how the claims vary.

    Examples
    --------
    >>> import mmstats as mm
    >>> claims = mm.read_claims(mm.dataset("danish"), threshold=1)
    >>> prices = mm.read_prices(mm.dataset("eustockmarkets"), price="DAX")
    >>> mm.fit_joint(claims, prices, chain="separate", premium=800, fraction=0.5).tail()  # doctest: +SKIP
    """
    schedule = schedule_of(claims) if isinstance(claims, Claims | Counts) else None
    if options.pop("factor", None) is not None or (schedule is not None and schedule.factors):
        raise InputError(
            f"a joint model takes no {option('factor')}: its regimes switch at constant rates. "
            "Leave out the factor or the prices"
        )
    require_options(options, _OF_CLAIMS, "the claims")
    if isinstance(claims, Mapping):
        raise InputError("a joint model takes one portfolio; fit each with the prices in turn")
    defaults = (fit_claims.__kwdefaults__ or {}) | NAMED_MODEL
    options = {name: defaults[name] for name in _OF_CLAIMS} | options
    sampler = SamplerOptions.checked(priors, draws, tune, chains, target_accept, seed, cores, progress)
    prices = as_prices(prices)
    trend = options["trend"] = planning.as_switch(options["trend"], "trend")
    portfolios, _ = planning.as_portfolios(claims, options.pop("exposure"), options.pop("covariates"), trend)
    (claims,), assumed = with_piles(
        [require_amounts(portfolios[0], "joint model")], options.pop("piles"), options["severity"]
    )

    sizes = _sizes(as_choice(chain, "chain", CHAINS), regimes, market_regimes, options["arrivals"])
    chain, cautions = _possible_chain(chain, claims, prices)
    holding = Holding.checked(sizes["market_regimes"], fraction, interest)
    if not (holding.fraction.any() or holding.interest.any()):
        raise InputError(
            "with a fraction of 0 and no interest the reserve earns nothing, so it has no (C, ξ). Fit the "
            "claims alone, or fit with another fraction and ask that fit for ruin with a fraction of 0"
        )
    terms = {"premium": premium, "loading": loading, "retention": retention}
    plan = JointPlan(
        severity=None, priors={}, chain=chain, clock=chosen_clock(prices, clock), **sizes, **terms,
        **sampler.settings, fraction=holding.fraction.tolist(), interest=holding.interest.tolist(),
    )  # fmt: skip
    checked = checked_terms(plan, **terms)
    if any(map(callable, checked.premium or ())):
        raise InputError(
            "(C, ξ) needs a premium that does not depend on the surplus; give such a one to ruin()"
        )
    plan = replace(plan, premium=checked.premium, loading=checked.loading, retention=checked.retention)

    if plan.is_shared:
        record, groups = _shared(claims, prices, plan, options, sampler)
    else:
        options |= {"regimes": regimes, "catastrophes": False, "piles": False, "draws": draws, "tune": tune}
        options |= {"chains": chains, "target_accept": target_accept}
        record, groups = _separate(claims, prices, plan, options, sampler)
    record = replace(record, cautions=(*cautions, *assumed, *record.cautions))
    fit = with_tails(claims, prices, record, groups, sampler.cores, progress)
    record_of(fit).warn()
    return fit


def _sizes(chain: str, regimes: Any, market_regimes: Any, arrivals: Any) -> dict[str, Any]:
    as_choice(arrivals, "arrivals", ARRIVALS)
    if chain == "separate":
        market_regimes = 2 if market_regimes is None else market_regimes
        market_regimes = as_integer(market_regimes, "market_regimes", 1, MOST_REGIMES)
        return {"regimes": candidate_regimes(regimes)[-1], "market_regimes": market_regimes}
    if arrivals != "mmpp":
        raise InputError(f"with arrivals={arrivals!r} the regimes have no meaning to share; use {SEPARATE}")
    if is_auto(regimes):
        raise InputError(f"a shared chain needs a number of regimes; give one, or use {SEPARATE}")
    regimes = as_integer(regimes, "regimes", 1, MOST_REGIMES)
    if market_regimes not in (None, regimes):
        raise InputError(f"a shared chain has one number of regimes; for market_regimes, use {SEPARATE}")
    return {"regimes": regimes, "market_regimes": regimes}


def _possible_chain(chain: Any, claims: Claims, prices: Prices) -> tuple[Any, list[str]]:
    """The chain to fit, and what must be said of it."""
    times = on_axis_of(claims, prices)
    if chain == "separate":
        return chain, []
    steps = shared_steps(claims, prices, "calendar", np.array([0, claims.duration]))
    both = (steps.spans > 0) & (steps.edges[:-1] >= 0) & (steps.edges[1:] <= claims.duration)
    if min(both.sum(), steps.counts[both].sum()) < FEWEST_RETURNS:
        overlap = times[0] < claims.duration and times[-1] > 0
        return "separate", [market_cautions.fitted_apart(overlap)]
    cautions = adequacy.of_dates(prices)
    if (covered := np.diff(steps.edges)[both].sum() / claims.duration) < 0.5:
        cautions.append(market_cautions.short_overlap(covered))
    used, fresh = int(np.count_nonzero(steps.spans)) + 1, len(prices) - stale_count(prices)
    if used < 0.9 * fresh:
        cautions.append(market_cautions.prices_thinned(used, fresh))
    return chain, cautions


def _shared(
    claims: Claims, prices: Prices, plan: Any, options: dict[str, Any], sampler: SamplerOptions
) -> Run:
    own = {name: options[name] for name in options_of(planning.with_options)}
    plan, severities = planning.with_options(plan, [claims], sampler, **own)
    plan = planning.with_regimes(plan, [claims], plan.regimes, {}, False)
    steps = shared_steps(claims, prices, plan.clock, rate_design(claims, plan).edges)
    defaults = plan.priors | market_priors(steps, plan.regimes)
    plan = replace(plan, priors=with_overrides(defaults, sampler.overrides))

    with sampler.loading():
        from mmstats.models.market.pymc_model import joint_model
    build = partial(joint_model, claims, steps)
    start = starting_point([claims], plan)
    smoother = MarketSmoother(steps, claims, plan)
    record, groups = sample_finely(build, plan, smoother, start, partial(finish, [claims], plan), sampler)
    checks = ClaimsFit(claims, record, groups).predictive_checks(draws=_DRAWS_FOR_CHECKS)
    found = *adequacy.of_prices(prices, steps, groups["posterior"]), *adequacy.of_sharing(checks)
    found += tuple(delay_cautions([claims], record.specification, groups["posterior"]))
    if severities is None:
        found += tail_cautions([claims], record.specification, groups["posterior"])
    return replace(record.with_cautions(*found), severity_comparison=severities), groups


def _separate(
    claims: Claims, prices: Prices, plan: JointPlan, options: dict[str, Any], sampler: SamplerOptions
) -> Run:
    """The two posteriors are independent, so each is sampled alone and their draws are paired."""
    overrides, settings = sampler.overrides, sampler.settings
    market = returns_plan(prices, plan.market_regimes, plan.clock, settings | {"seed": plan.seed ^ 1})
    own = {name: overrides[apart(name)] for name in market.priors if apart(name) in overrides}
    market = replace(market, priors=with_overrides(market.priors, own))
    if own:  # so that a bad one is refused before any sampling
        with sampler._replace(progress=False).loading():
            from mmstats.models.market.pymc_model import returns_model
        returns_model(price_steps(prices, plan.clock), market)
    others = {name: prior for name, prior in overrides.items() if name not in map(apart, own)}
    with warnings.catch_warnings():  # the joint fit repeats them
        for kind in (ConvergenceWarning, ModelWarning):
            warnings.simplefilter("ignore", kind)
        first = fit_claims(
            claims, **options, priors=others, seed=plan.seed, cores=sampler.cores, progress=sampler.progress
        )
    market = replace(market, draws=record_of(first).specification.draws)
    second, groups = sample_returns(prices, market, sampler, thin=True)

    posterior, stats = groups["posterior"], first._stored["sample_stats"]
    posterior = posterior.rename({name: apart(str(name)) for name in {*posterior.variables, *posterior.dims}})
    stats = stats.assign({f"market_{name}": values for name, values in groups["sample_stats"].items()})
    stats["diverging"] = stats["diverging"] | stats["market_diverging"]
    fields: dict[str, Any] = vars(record_of(first).specification) | {
        "priors": first.priors | {apart(name): prior for name, prior in market.priors.items()},
        "refinement": second.specification.refinement,
        "approximation_error": second.specification.approximation_error,
    }
    convergence = worst_of(first.convergence, second.convergence)
    record: Record[Any] = record_of(first).with_cautions(*second.cautions)
    record = replace(record, specification=replace(plan, **fields), convergence=convergence)
    return record, {"posterior": posterior_of(first).assign(posterior), "sample_stats": stats}
