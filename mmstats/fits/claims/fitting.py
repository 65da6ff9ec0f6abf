"""From claims to a posterior."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import pandas as pd

from mmstats._checks import Seed, as_choice, as_integer, is_auto, showing_defaults
from mmstats._errors import InputError
from mmstats._files import PathLike
from mmstats._progress import announce
from mmstats.data import Observed
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.comparison import ranked, score, title_of
from mmstats.fits.claims.pooled_fit import PooledFit
from mmstats.fits.claims.sampling import Run, sample
from mmstats.inference import Groups, Prior, Record, SamplerOptions
from mmstats.models.claims import parts as model_parts
from mmstats.models.claims import planning
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.parts import Parts
from mmstats.models.claims.severity.piles import with_piles
from mmstats.models.claims.severity.tail_check import tail_cautions
from mmstats.models.claims.specification import ARRIVALS, Specification
from mmstats.wording import fit_cautions, on_parts
from mmstats.wording.options import option
from mmstats.wording.phrases import counted

USUAL_REGIMES, MOST_REGIMES = 2, 10
_MOST_TRIED = 5
_TRIAL = {"chains": 2, "draws": 500, "tune": 500}  # enough to tell which parts are more likely than not
# What a model with named regimes or arrivals has, where the other options are not named.
NAMED_MODEL = {
    "regimes": USUAL_REGIMES,
    "arrivals": "mmpp",
    "trend": False,
    "season": False,
    "inflation": False,
}

Source: TypeAlias = Observed | PathLike | pd.DataFrame
Switch: TypeAlias = bool | Literal["auto"] | None


class _Options(TypedDict, total=False):
    """Those of `fit_claims`, for its overloads."""

    automatic: bool | None
    regimes: int | Literal["auto"] | None
    arrivals: str | None
    severity: str
    severity_by_regime: bool | Sequence[str]
    phases: int | None
    piles: bool | None
    exposure: Any
    covariates: Any
    factor: Any
    year_effects: Switch
    trend: Switch
    season: Switch | int
    inflation: Switch | float
    clustering: Switch
    catastrophes: Switch
    priors: Mapping[str, Prior] | None
    draws: int | None
    tune: int
    chains: int
    target_accept: float | None
    seed: Seed
    cores: int | None
    progress: bool


@overload
def fit_claims(claims: Mapping[Any, Source], **options: Unpack[_Options]) -> PooledFit: ...
@overload
def fit_claims(claims: Source, **options: Unpack[_Options]) -> ClaimsFit: ...
@showing_defaults(NAMED_MODEL)
def fit_claims(
    claims: Source | Mapping[Any, Source],
    *,
    automatic: bool | None = None,
    regimes: int | Literal["auto"] | None = None,
    arrivals: str | None = None,
    severity: str = "auto",
    severity_by_regime: bool | Sequence[str] = False,
    phases: int | None = None,
    piles: bool | None = None,
    exposure: Any = None,
    covariates: Any = None,
    factor: Any = None,
    year_effects: Switch = None,
    trend: Switch = None,
    season: Switch | int = None,
    inflation: Switch | float = None,
    clustering: Switch = None,
    catastrophes: Switch = None,
    priors: Mapping[str, Prior] | None = None,
    draws: int | None = None,
    tune: int = 1000,
    chains: int = 4,
    target_accept: float | None = None,
    seed: Seed = None,
    cores: int | None = None,
    progress: bool = True,
) -> ClaimsFit | PooledFit:
    """Fit a model of claims: by default the automatic one, which weighs each of its parts by the evidence.

    The parts are regimes, year effects, trend, season, inflation, clustering and catastrophes. Each of the
    last six may be forced on or off, or be "auto". Naming `regimes` or `arrivals`, or giving a `factor` or
    `severity_by_regime`, gives a model with only the parts that you ask for. The defaults in the signature
    are that model's.

    Parameters
    ----------
    claims : Claims, Counts, path or DataFrame; or a mapping from names to several
        From `read_claims`, `read_counts` or `read_portfolios`, or a list of claims that
        reads without options. Several portfolios are partly pooled.
    automatic : bool, optional
        Whether the parts that you do not name are weighed, or left out. So ``regimes=1, automatic=True``
        is the automatic model without regimes, and False alone gives two regimes and nothing else.
    regimes : int or "auto"
        From 1 to 10. They are numbered from 0 in order of rising claim rate. "auto" fits
        1, 2 and so on up to 5, for as long as `compare` chooses the last.
    arrivals : {"mmpp", "map", "renewal"}
        A Poisson process with a rate for each regime; a general MAP, whose claims may switch
        the regime; or independent phase-type waits, with `regimes` phases.
    severity : str
        The law of amounts above the threshold: "spliced", a flexible body with a generalised Pareto
        tail; "exponential", "gamma", "lognormal", "weibull", "gpd", "burr" or "lognormal-pareto"; or
        "phase-type", "matrix-pareto" or "matrix-weibull". "auto" averages over the first eight, by how
        well each predicts the claims, above all the large ones.
    severity_by_regime : bool or sequence of str
        True gives each regime its own size of claims, and names give it its own values of
        those parameters. Regimes are then numbered in order of rate times size.
    phases : int, optional
        Of the last three severities: from 2, the default, to 8.
    piles : bool, optional
        Whether many claims at one amount are taken for a cap or a fixed benefit, and so become limits
        of the fit's ``claims``. By default they are, unless you name a severity other than "spliced".
    exposure, covariates : path, DataFrame or Series, optional
        Dated tables, whose values hold from each date to the next. The rate is proportional
        to the exposure, and log-linear in the covariates. For several portfolios, each may
        be a mapping from their names, or have a column of them.
    factor : path, DataFrame or Series, optional
        A dated table like those, the same for all portfolios. The log of each rate of switching
        between regimes is linear in its columns.
    year_effects : bool or "auto"
        Good and bad years: an effect on the rate for each year, which may carry over to the next.
    trend : bool or "auto"
        Whether the rate grows or falls exponentially.
    season : bool, int or "auto"
        The number of harmonics in the rate's yearly pattern, up to 6. True is 2.
    inflation : bool, float or "auto"
        The yearly growth in the size of claims, continuously compounded. True estimates it.
    clustering : bool or "auto"
        Whether ordinary claims come several at a time, so that counts are negative binomial.
    catastrophes : bool or "auto"
        Events that bring many claims, with sizes of their own. They are those of ``read_claims(event=)``,
        which switches them on in any model, or else are found in the dates.
    priors : mapping of str to Prior, optional
        Replacements for the defaults, by parameter. A fit's ``priors`` shows them all.
    draws : int, optional
        The draws that each chain keeps: by default 2,000.
    tune, chains : int
        The tuning steps in each chain, and the number of chains.
    target_accept : float, optional
        Higher values than the default, 0.9, make NUTS slower and more careful. If neither this
        nor `draws` is given, a small fit that has not converged is run once more, with 4,000
        draws at 0.98. The automatic model's own sampler tunes itself, and goes on if it must.
    seed : int or numpy.random.Generator, optional
        By default one is drawn. Either way, the fit records it.
    cores : int, optional
        By default all. The result does not depend on it.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    ClaimsFit or PooledFit
        The second for a mapping of portfolios.

    Warns
    -----
    ConvergenceWarning
        If R-hat is above 1.01, an effective sample size below 400, or a draw diverged.
    ModelWarning
        If the data show little sign of the regimes, or are too few for them; or if the tail of a
        severity that you named is too light or too heavy for the claims.
    """
    sizes = candidate_regimes(USUAL_REGIMES if regimes is None else regimes)
    sampler = SamplerOptions.checked(priors, draws, tune, chains, target_accept, seed, cores, progress)
    by_regime = model_parts.is_asked_for(severity_by_regime)
    needs_regimes = arrivals is not None or by_regime or planning.has_factor(claims, factor)
    if regimes is None and needs_regimes:
        regimes = USUAL_REGIMES
    arrivals = as_choice("mmpp" if arrivals is None else arrivals, "arrivals", ARRIVALS)
    automatic = regimes is None if automatic is None else planning.as_switch(automatic, "automatic")
    given = {"year_effects": year_effects, "trend": trend, "season": season, "inflation": inflation}
    given |= {"clustering": clustering, "catastrophes": catastrophes}
    parts = model_parts.asked_for(given, automatic, weigh_regimes=automatic and regimes is None)

    portfolios, names = planning.as_portfolios(claims, exposure, covariates, bool(parts["trend"]), factor)
    parts = model_parts.possible(parts, portfolios, sampler.overrides, events_unnamed=catastrophes is None)
    cautions: tuple[str, ...] = ()
    if obstacle := model_parts.needs_nuts(portfolios, arrivals, sizes, by_regime, sampler.overrides):
        parts, cautions = _settled(parts, obstacle, portfolios, names, sampler)
    portfolios, assumed = with_piles(portfolios, piles, severity, names)
    cautions += assumed
    portfolios = model_parts.labelled(portfolios, parts["catastrophes"])
    plan = Specification(sizes[-1], None, arrivals, portfolios=names, priors={}, **sampler.settings)
    plan = model_parts.with_parts(plan, parts, portfolios, by_nuts=obstacle is not None)
    ordinary = [ordinary_claims(each, plan) for each in portfolios]
    plan, severities = planning.with_options(
        plan,
        ordinary,
        sampler,
        severity=severity,
        severity_by_regime=severity_by_regime,
        phases=phases,
        **{part: True if is_auto(parts[part]) else parts[part] for part in ("trend", "season", "inflation")},
    )
    record, groups = _choose_regimes(portfolios, planning.candidates(plan, ordinary, sizes, sampler), sampler)
    if severities is None:
        cautions += tail_cautions(ordinary, record.specification, groups["posterior"])
    record = record.with_cautions(*cautions)
    record.warn()
    return _as_fit(portfolios, replace(record, severity_comparison=severities), groups)


def _settled(
    parts: Parts, obstacle: str, portfolios: list[Observed], names: tuple[str, ...], sampler: SamplerOptions
) -> tuple[Parts, tuple[str, ...]]:
    """NUTS cannot move between models, so it gets the parts that a short automatic fit finds more likely than not."""
    if parts["clustering"] and not is_auto(parts["clustering"]):
        raise InputError(
            f"{option('clustering')} does not combine with {obstacle}; leave out one of them. "
            f"Large clusters can be fitted as {option('catastrophes')}"
        )
    if not model_parts.needs_months(parts):
        return parts, ()
    claims = dict(zip(names, portfolios, strict=True)) if names else portfolios[0]
    options: Any = parts | _TRIAL | {"seed": sampler.settings["seed"], "cores": sampler.cores}
    options |= {"regimes": USUAL_REGIMES, "progress": sampler.progress}
    with warnings.catch_warnings():  # they are of a fit that the user does not get
        warnings.simplefilter("ignore")
        trial = fit_claims(claims, **options).parts
    weighed = [part for part in parts if is_auto(parts[part]) and part not in ("regimes", "catastrophes")]
    kept = {part: trial[part] > 0.5 or part in sampler.overrides for part in weighed}
    said = on_parts.settled(obstacle, [part for part in weighed if kept[part]])
    return parts | kept | {"regimes": False, "clustering": False}, (said,)


def _choose_regimes(portfolios: list[Observed], plans: list[Specification], sampler: SamplerOptions) -> Run:
    """Fit the plans in turn, for as long as `compare` chooses the last."""
    if len(plans) == 1:
        return sample(portfolios, plans[0], sampler)
    runs, scores = {}, {}
    for plan in plans:
        if sampler.progress:
            announce(f"Trying {counted(plan.regimes, 'regime')}")
        run = sample(portfolios, plan, sampler)
        fit = _as_fit(portfolios, *run)
        title = title_of(fit)
        runs[title], scores[title] = run, score(fit, stacklevel=4)
        table = ranked(scores, stacklevel=4)
        record, groups = runs[table.index[0]]
        if table.index[0] != title:
            break
    else:
        record = record.with_cautions(fit_cautions.most_regimes_did_best(plans[-1].regimes))
    return replace(record, regime_comparison=table), groups


def candidate_regimes(regimes: Any) -> list[int]:
    if is_auto(regimes):
        return list(range(1, _MOST_TRIED + 1))
    return [as_integer(regimes, "regimes", 1, MOST_REGIMES, otherwise='"auto"')]


def _as_fit(portfolios: list[Observed], record: Record, groups: Groups) -> ClaimsFit | PooledFit:
    if names := record.specification.portfolios:
        return PooledFit(dict(zip(names, portfolios, strict=True)), record, groups)
    return ClaimsFit(portfolios[0], record, groups)
