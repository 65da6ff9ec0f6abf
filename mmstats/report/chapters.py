"""The chapters of the report, under its headline."""

import base64
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mmstats._text import TextTable, exact_percent, sections_of
from mmstats.fits.base import posterior_of, record_of
from mmstats.fits.claims import summary as claims_summary
from mmstats.fits.claims.checks import PredictiveChecks, checks_section, draw_all
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.event_summary import catastrophe_section
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.part_summary import parts_section
from mmstats.fits.claims.past.history import History, draw_history, history_section, panels_of
from mmstats.fits.market import summary as market_summary
from mmstats.fits.market.joint_fit import JointFit
from mmstats.models.claims.binning import binned
from mmstats.models.claims.evidence import draws_with, part_probabilities
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.occurrences.posterior import catastrophe_priors
from mmstats.models.claims.severity.averaging import rival_priors
from mmstats.models.claims.severity.likelihood import amounts_of
from mmstats.models.claims.severity.single_family import OneLaw
from mmstats.models.market.specification import market_part
from mmstats.plots import claims as claim_plots
from mmstats.plots import history as history_plots
from mmstats.plots import style
from mmstats.plots.checks import page_size
from mmstats.plots.ruin import plot_powers
from mmstats.posterior import RuinBands
from mmstats.posterior.bands import summary_of
from mmstats.posterior.tail_posterior import TailPosterior, tails_of
from mmstats.wording import on_parts

_WIDE, _LOW = (6.6, 3.8), (6.6, 2.5)
_WORTH_A_PICTURE = 0.1  # of the draws
_DRAWS_FOR_A_PICTURE = 200


class Picture(NamedTuple):
    source: str
    caption: str


class Chapter(NamedTuple):
    title: str
    pictures: Sequence[Picture]
    parts: Sequence[str | TextTable]


def _picture(draw: Callable[[Axes], Any], caption: str, size: tuple[float, float] = _WIDE) -> Picture:
    return _embedded(style.render(draw, size), caption)


def _embedded(image: bytes, caption: str) -> Picture:
    return Picture("data:image/png;base64," + base64.b64encode(image).decode(), caption)


def ruin(bands: RuinBands, target: float) -> Chapter:
    summary = summary_of(bands)
    caption = (
        f"The chance of {summary.kind} for each initial capital, on a logarithmic scale. At any one capital, "
        f"the band holds the true chance with {exact_percent(bands.level)} probability."
    )
    figure = _picture(lambda ax: bands.plot(target=target, ax=ax), caption)
    return Chapter(f"Probability of {summary.kind}", [figure], [*summary.table(25), *summary.answer(target)])


def history(past: History) -> Chapter:
    image = style.render_page(lambda page: draw_history(past, page), history_plots.page_size(panels_of(past)))
    caption = "What came in each year, beside what the model expects of it. The last is the year to come."
    title, parts = history_section(past)
    return Chapter(title, [_embedded(image, caption)], parts)


def parts(fitted: FittedClaims, bands: RuinBands | None, target: float) -> Chapter:
    title, found = parts_section(*fitted)
    if bands is not None and (split := summary_of(bands).parts_section(target)).parts:
        found = [*found, f"{split.title}:", *split.parts]
    return Chapter(title, [], found)


def catastrophes(fitted: FittedClaims) -> Chapter:
    title, found = catastrophe_section(fitted.claims, fitted.posterior)
    return Chapter(title, [], found)


def regimes(fitted: FittedClaims) -> Chapter:
    claims, plan, posterior = fitted.claims, fitted.plan, fitted.posterior
    smoothed = fitted.mean_laws()
    edges, counts = binned(ordinary_claims(claims, plan))
    observed = claims.calendar(edges), counts / np.diff(edges)
    plot_rate = partial(claim_plots.plot_rate, *observed, smoothed["rate"], claims.time_unit)
    outside = " outside catastrophes" if plan.catastrophes else ""
    caption = f"The rate of claims{outside} as observed, and as the model sees it with hindsight."
    pictures = [_picture(plot_rate, caption, _LOW)]
    has_regimes = part_probabilities(plan, posterior)["regimes"] >= on_parts.POSSIBLE
    if has_regimes and plan.is_mmpp:
        darker = "cost more" if plan.severity_by_regime else "have more claims"
        caption = f"Which regime held when. Darker regimes {darker}."
        laws = smoothed["probability"]
        if "regimes" in plan.weighed and (draws := draws_with(posterior, "regimes")) is not None:
            caption += " This is for the draws that have two regimes."
            laws = fitted._replace(posterior=draws).mean_laws()["probability"]
        pictures.append(_picture(partial(claim_plots.plot_regimes, laws), caption, _LOW))
    states = claims_summary.regimes_section(*fitted)
    level = claims_summary.level_section(claims, plan, posterior)
    switching = claims_summary.switching_section(claims, plan, posterior).parts if plan.factors else []
    title = "Regimes over time" if has_regimes else "The rate over time"
    return Chapter(title, pictures, [*states.parts, *level.parts, *switching])


def severity(fit: ClaimsFit) -> Chapter:
    section = claims_summary.severity_section(*FittedClaims.of(fit))
    caption = "The sizes of claims, on logarithmic scales. The largest few points scatter even when the model is right."
    return Chapter("Severity fit", [_picture(lambda ax: fit.plot_severity(ax=ax), caption)], section.parts)


def predictive_checks(checks: PredictiveChecks) -> Chapter:
    title, parts = checks_section(checks)
    if not checks.figures:
        return Chapter(title, [], parts)
    image = style.render_page(lambda page: draw_all(checks, page), page_size(len(checks.figures)))
    caption = "The data, in black, should lie among the portfolios that the fitted model produces, in blue."
    return Chapter(title, [_embedded(image, caption)], parts)


def convergence(fitted: FittedClaims) -> Chapter:
    plan = fitted.plan
    chains = f"{plan.chains} independent chains of {plan.draws:,} draws"
    if plan.automatic:
        run = [f"The arrivals were sampled by Gibbs and Metropolis steps on counts by month, in {chains}."]
        if plan.severity is not None:
            run.append(f"The amounts were sampled apart, by {_sampler_of_amounts(fitted)}.")
    else:
        tuning = f"{plan.tune:,} tuning steps at a target acceptance of {plan.target_accept:g}"
        run = [f"The posterior was sampled by NUTS in {chains}, after {tuning}."]
        if plan.rivals:
            run.append("The other families of amounts were sampled by Metropolis chains.")
    if plan.catastrophes:
        run.append("The catastrophes were sampled apart.")
    run.append("R-hat near 1 means that the chains agree.")
    return Chapter("Convergence", [], [str(fitted.record.convergence), " ".join(run)])


def _sampler_of_amounts(fitted: FittedClaims) -> str:
    plan = fitted.plan
    if plan.portfolios or plan.family.of_phases:
        return "NUTS"
    defaults = OneLaw(plan, amounts_of([ordinary_claims(fitted.claims, plan)])).priors
    has_defaults = all(plan.priors[name] == prior for name, prior in defaults.items())
    return "Metropolis chains" if has_defaults else "NUTS"


def assumptions(fitted: FittedClaims, joint: JointFit | None, bands: RuinBands | None) -> Chapter:
    claims, plan = fitted.claims, fitted.plan
    parts = [claims_summary.in_words(plan), *claims_summary.data_section(claims, plan).parts]
    if joint is not None:
        parts.insert(
            1, "A fit with prices has only the parts that were asked for: none was weighed by its evidence."
        )
        parts += market_summary.prices_section(joint.prices, record_of(joint).specification).parts
    if bands is not None:
        parts += [*bands.assumptions, summary_of(bands).method()]
    priors = {**plan.priors, **rival_priors(plan, ordinary_claims(claims, plan))}
    if plan.catastrophes:
        priors |= catastrophe_priors(claims)
    parts.append(TextTable(["Parameter", "Prior"], [[name, str(prior)] for name, prior in priors.items()]))
    versions = ", ".join(f"{name} {version}" for name, version in fitted.record.versions.items())
    parts.append(f"Seed {plan.seed}. Fitted with {versions}.")
    return Chapter("Assumptions, seed and versions", [], parts)


def large_capital(tail: TailPosterior) -> Chapter:
    bands = (
        "The chance of ruin at any time. Both scales are logarithmic, so a power law is a straight line. "
        "The asymptote holds only where the median has joined it."
    )
    pair = "Each dot is a draw of the posterior. C and ξ move together, so neither means much alone."
    powers = "The power by which ruin would fall through the investment alone, and through the claims."
    pictures = [_picture(lambda ax: tail.plot(draws=_DRAWS_FOR_A_PICTURE, ax=ax), bands)]
    has_pair = np.isfinite(tail.log_constant.values).mean() >= _WORTH_A_PICTURE
    if has_pair:
        pictures.append(_picture(lambda ax: tail.plot_pair(ax=ax), pair))
    if tail.shares["claims"] >= _WORTH_A_PICTURE or (not has_pair and np.isfinite(tail.xi.values).any()):
        pictures.append(_picture(lambda ax: plot_powers(*tails_of(tail).rival_powers(), ax), powers))
    *_, (title, parts) = sections_of(tail)
    return Chapter(title, pictures, parts)


def market(fit: JointFit) -> Chapter:
    plan, posterior = record_of(fit).specification, posterior_of(fit)
    caption = "The price, over the probability of each regime. Darker regimes are more volatile."
    prices = market_part(posterior, plan)
    section = market_summary.market_section(prices, fit.claims.time_unit, plan.approximation_error)
    parts = [market_summary.chain_in_words(plan), *section.parts]
    if plan.is_shared:
        parts += claims_summary.level_section(fit.claims, plan, posterior).parts
    title = "Regimes over time" if plan.is_shared else "The market's regimes"
    return Chapter(title, [_picture(lambda ax: fit.plot_regimes(ax=ax), caption, _LOW)], parts)
