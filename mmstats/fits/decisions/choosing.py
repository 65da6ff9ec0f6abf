"""Comparing programmes of reinsurance, and searching for the best layer."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmstats._checks import Seed, as_fraction, as_generator, as_integer, as_nonnegative
from mmstats._errors import InputError
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import DEFAULT_LOADING, Layer
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.pooled_fit import PooledFit
from mmstats.fits.decisions.business import Business
from mmstats.fits.decisions.choice import ReinsuranceChoice
from mmstats.fits.decisions.contest import LEAST_BEYOND, Candidate, Contest, loadings_of
from mmstats.fits.decisions.layer_grid import LayerGrid, as_fractions
from mmstats.fits.decisions.ranking import GROSS, Ranking
from mmstats.fits.decisions.search import LayerSearch, widest
from mmstats.fits.market.joint_fit import JointFit, setup_of
from mmstats.posterior.curves import USUAL_TARGET
from mmstats.wording import decisions
from mmstats.wording.options import option

COST_OF_CAPITAL = 0.06
_FRACTIONS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
_MOST_PATHS, _LEAST_TARGET = 2_000_000, 1e-4


def compare_reinsurance(
    fit: ClaimsFit | JointFit,
    programmes: Mapping[str, Any],
    *,
    premium: float | None = None,
    loading: float | None = None,
    cost_of_capital: float = COST_OF_CAPITAL,
    target: float = USUAL_TARGET,
    fraction: float | None = None,
    largest_loss: float | None = None,
    exposure: float | None = None,
    covariates: Mapping[str, float] | None = None,
    factor: Any = None,
    initial: ArrayLike | str | None = "current",
    paths: int | None = None,
    seed: Seed = None,
    cores: int | None = None,
    progress: bool = True,
) -> ReinsuranceChoice:
    """Rank programmes by the reinsurers' expected margin plus the cost of the capital that each leaves.

    All meet the same simulated years. The capital of the best is then confirmed by the fit's `ruin`.

    Parameters
    ----------
    fit : ClaimsFit or JointFit
    programmes : mapping of str to treaty or list
        By name, each as the `reinsurance` of `ClaimsFit.ruin`. Buying none is added, as "gross".
    premium, loading, largest_loss, exposure, covariates, factor, initial, cores, progress
        As in `ClaimsFit.ruin`. The premium is one number, gross, and the same for all programmes.
    cost_of_capital : float
        What a unit of capital costs in a year, beyond the interest that it earns.
    target : float
        The capital holds the probability of ruin within a year to this.
    fraction : float, optional
        For a joint fit, the share of the reserve in the asset. By default as it was fitted.
    paths : int, optional
        The number of years to simulate: by default 300,000, or fewer if a layer takes very many claims.
        Twice as many again are simulated draw by draw.
    seed : int or numpy.random.Generator, optional
        By default the fit's own.

    Returns
    -------
    ReinsuranceChoice
    """
    options = {"exposure": exposure, "covariates": covariates, "factor": factor, "initial": initial}
    options |= {"premium": premium, "loading": loading, "largest_loss": largest_loss}
    question = _Question(fit, options, cost_of_capital, target, paths, seed, cores, progress)
    (held,) = question.fractions(None if fraction is None else [fraction], None)
    if not isinstance(programmes, Mapping) or not programmes:
        raise InputError(f"programmes must map one or more names to programmes, not be {programmes!r:.60}")
    named = {str(name): question.candidate(str(name), each, held) for name, each in programmes.items()}
    if all(each.programme for each in named.values()):
        if GROSS in named:
            raise InputError(f'"{GROSS}" stands for buying no reinsurance; give that programme another name')
        named = {GROSS: Candidate(GROSS, Programme(), (), held), **named}
    candidates = list(named.values())
    probes = [each.programme for each in candidates]
    contest = question.contest(probes)
    trial = contest.trial(probes)
    verdicts = [trial.verdicts(each.programme, [held], each.loadings)[0] for each in candidates]
    ranking = Ranking(candidates, verdicts, question.cost_of_capital, is_search=False)
    loadings = {each for candidate in candidates for each in candidate.loadings if each is not None}
    return question.answer(
        contest, ranking, probes, [decisions.loaded_layers(sorted(loadings))] if loadings else []
    )


def choose_reinsurance(
    fit: ClaimsFit | JointFit,
    *,
    premium: float | None = None,
    loading: float | None = None,
    cost_of_capital: float = COST_OF_CAPITAL,
    target: float = USUAL_TARGET,
    retentions: ArrayLike | None = None,
    limits: Sequence[float | None] | None = None,
    shares: ArrayLike | None = None,
    fractions: ArrayLike | None = None,
    per: str | None = None,
    reinstatements: Sequence[float] | None = None,
    layer_loading: float = DEFAULT_LOADING,
    largest_loss: float | None = None,
    exposure: float | None = None,
    covariates: Mapping[str, float] | None = None,
    factor: Any = None,
    initial: ArrayLike | str | None = "current",
    paths: int | None = None,
    seed: Seed = None,
    cores: int | None = None,
    progress: bool = True,
) -> ReinsuranceChoice:
    """Search for the layer with the least sum of the reinsurers' expected margin and the cost of capital.

    Parameters
    ----------
    fit : ClaimsFit or JointFit
    premium, loading, cost_of_capital, target, largest_loss, exposure, covariates, factor, initial, paths, seed, \
cores, progress
        As in `compare_reinsurance`.
    retentions : array_like, optional
        The excesses to try. By default round amounts, from one that is exceeded five times a year to one with three
        times the chance `target`. An empty list leaves only the fraction to choose.
    limits : sequence of float or None, optional
        The limits to try; None among them is unlimited. By default those that end a layer at amounts with from 20
        times to a 25th of the chance `target`, and unlimited if that has a steady price.
    shares : array_like, optional
        The placed shares to try: by default 1, 0.75 and 0.5.
    fractions : array_like, optional
        For a joint fit, the shares of the reserve in the asset to try: by default from 0 to 1. What the asset is
        expected to earn beyond the interest is taken off the cost.
    per : {"claim", "event", "year"}, optional
        As in `Layer`. By default "event" if the fit has catastrophes, and else "claim".
    reinstatements : sequence of float, optional
        As in `Layer`.
    layer_loading : float
        Every layer costs its pure premium times 1 plus this.

    Returns
    -------
    ReinsuranceChoice
    """
    options = {"exposure": exposure, "covariates": covariates, "factor": factor, "initial": initial}
    options |= {"premium": premium, "loading": loading, "largest_loss": largest_loss}
    question = _Question(fit, options, cost_of_capital, target, paths, seed, cores, progress)
    held = question.fractions(fractions, _FRACTIONS)
    if per is None:
        per = "event" if np.any(question.business.fitted.posterior.get("catastrophe_rate", 0)) else "claim"
    terms = {"per": per, "reinstatements": reinstatements, "loading": layer_loading}
    grid = LayerGrid.checked(retentions, limits, shares, **terms)

    contest = question.contest(
        [Programme.of(Layer(1, excess=each, per=per)) for each in grid.retentions or ()]
    )
    least = 0.0 if per == "year" else contest.futures.line.listed_from
    layers = grid.layers(contest.pilot.years, least, question.target, unlimited=contest.judge.counts_far)
    probes = [Programme(), *(contest.pilot.priced(Programme.of(each)) for each in widest(layers))]
    search = LayerSearch(contest.trial(probes), layers, question.cost_of_capital, progress)
    ranking = search.over(held)
    return question.answer(
        contest, ranking, probes, [decisions.searched_layers(layer_loading, search.too_dear)]
    )


class _Question:
    """What a comparison and a search share, checked."""

    def __init__(
        self,
        fit: Any,
        options: dict[str, Any],
        cost_of_capital: float,
        target: float,
        paths: int | None,
        seed: Seed,
        cores: int | None,
        progress: bool,
    ) -> None:
        if not isinstance(fit, ClaimsFit | JointFit):
            hint = "; give one portfolio, as fit[name]" if isinstance(fit, PooledFit) else ""
            raise InputError(f"fit must be a ClaimsFit or a JointFit, not a {type(fit).__name__}{hint}")
        self.fit, self.business = fit, Business.of(fit, **options)
        self.cost_of_capital = as_fraction(cost_of_capital, "cost_of_capital")
        self.target = as_fraction(target, "target")
        if self.target < _LEAST_TARGET:
            raise InputError(
                f"{option('target')} must be at least {_LEAST_TARGET:g}, since the years are simulated"
            )
        fewest = int(np.ceil(LEAST_BEYOND / self.target))
        self._paths = None if paths is None else as_integer(paths, "paths", fewest, _MOST_PATHS)
        self._rng = as_generator(fit.seed if seed is None else seed)
        self._cores = None if cores is None else as_integer(cores, "cores", 1)
        self._progress = progress
        given = {name: value for name, value in options.items() if value is not None and name != "loading"}
        self._options = given | {"premium": self.business.premium}

    def fractions(self, given: Any, usual: tuple[float, ...] | None) -> tuple[float, ...]:
        """Without `usual` ones, the default is that of the fit."""
        if not isinstance(self.fit, JointFit):
            if given is not None:
                raise InputError("only a joint fit has an asset to invest a fraction in; see fit_joint")
            return (0.0,)
        if given is None and usual is None:
            given = as_nonnegative(self.fit.terms["fraction"], "the fit's fraction", (0, 1))
            if np.ptp(given):
                raise InputError(f"the fit's fraction follows the regime; give one {option('fraction')}")
        return as_fractions(usual if given is None else given)

    def candidate(self, name: str, reinsurance: Any, fraction: float) -> Candidate:
        try:
            programme = Programme.of(reinsurance)
            priced = self.business.priced(programme)
            priced.net_premium(self.business.premium)
        except InputError as error:
            raise InputError(f"in the programme {name!r}, {error}") from None
        return Candidate(name, priced, loadings_of(programme), fraction)

    def contest(self, programmes: Sequence[Programme]) -> Contest:
        invested = setup_of(self.fit, 1.0, **self._options) if isinstance(self.fit, JointFit) else None
        return Contest(
            self.business, invested, programmes, self.target, self._paths, self._rng, self._progress
        )

    def answer(
        self, contest: Contest, ranking: Ranking, probes: Sequence[Programme], prices: list[str]
    ) -> ReinsuranceChoice:
        rivals = ranking.rivals()
        costs = contest.costs_by_draw([ranking.candidates[at] for at in rivals], probes, self.cost_of_capital)
        best, invests = ranking.candidates[ranking.best], isinstance(self.fit, JointFit)
        options: dict[str, Any] = self._options | ({"fraction": best.fraction} if invests else {})
        bands = self.fit.ruin(
            reinsurance=best.programme or None, cores=self._cores, progress=self._progress, **options
        )
        unit, line = self.business.fitted.claims.time_unit, contest.futures.line
        assumptions = [
            decisions.total_cost(self.cost_of_capital, self.target, unit, invested=invests),
            self.business.premium_assumption(),
            *prices,
            *contest.futures.assumptions,
            *([] if contest.judge.counts_far else [decisions.means_without_far_claims(line.large)]),
            decisions.weighted_years(
                contest.paths, len(contest.futures.draws), pooled=bool(line.listed_from)
            ),
        ]
        confirmed = bands.required_capital(self.target)
        cautions = [*ranking.cautions(confirmed), *bands.cautions]
        cautions += [each for each in self.business.premium_cautions() if each not in cautions]
        return ReinsuranceChoice(
            ranking, rivals, costs, bands, confirmed, self.target, invests, assumptions, cautions
        )
