"""The chapters on when claims come, and on the market's regimes."""

from functools import partial

import numpy as np

from mmstats.fits.base import posterior_of, record_of
from mmstats.fits.claims import summary as claims_summary
from mmstats.fits.claims.event_summary import catastrophe_section
from mmstats.fits.claims.part_summary import parts_section
from mmstats.fits.claims.past.history import draw_history, history_section, panels_of
from mmstats.fits.market import summary as market_summary
from mmstats.models.claims.binning import binned
from mmstats.models.claims.evidence import draws_with, part_probabilities
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.market.specification import market_part
from mmstats.plots import claims as claim_plots
from mmstats.plots import history as history_plots
from mmstats.posterior.bands import summary_of
from mmstats.report.chapters.chapter import LOW, Chapter, picture, picture_of_panels, run_together
from mmstats.report.subject import Subject
from mmstats.wording import on_parts


def history(subject: Subject) -> Chapter:
    past = subject.history
    caption = "What came in each year, beside what the model expects of it. The last is the year to come."
    figure = picture_of_panels(partial(draw_history, past), caption, history_plots.page_size(panels_of(past)))
    title, parts = history_section(past)
    return Chapter(title, [figure], parts)


def parts(subject: Subject) -> Chapter:
    fitted, bands, target = subject.fitted, subject.bands, subject.target
    title, found = parts_section(*fitted)
    if bands is not None and (split := summary_of(bands).parts_section(target)).parts:
        found = [*found, *run_together(split)]
    return Chapter(title, [], found)


def regimes(subject: Subject) -> Chapter | None:
    if subject.joint is not None and subject.joint.chain == "shared":
        return None  # the market's chapter has them
    fitted = subject.fitted
    claims, plan, posterior = fitted.claims, fitted.plan, fitted.posterior
    smoothed = fitted.mean_laws()
    edges, counts = binned(ordinary_claims(claims, plan))
    observed = claims.calendar(edges), counts / np.diff(edges)
    plot_rate = partial(claim_plots.plot_rate, *observed, smoothed["rate"], claims.time_unit)
    outside = " outside catastrophes" if plan.catastrophes else ""
    caption = f"The rate of claims{outside} as observed, and as the model sees it with hindsight."
    pictures = [picture(plot_rate, caption, LOW)]
    has_regimes = part_probabilities(plan, posterior)["regimes"] >= on_parts.POSSIBLE
    if has_regimes and plan.is_mmpp:
        darker = "cost more" if plan.severity_by_regime else "have more claims"
        caption = f"Which regime held when. Darker regimes {darker}."
        laws = smoothed["probability"]
        if "regimes" in plan.weighed and (draws := draws_with(posterior, "regimes")) is not None:
            caption += " This is for the draws that have two regimes."
            laws = fitted._replace(posterior=draws).mean_laws()["probability"]
        pictures.append(picture(partial(claim_plots.plot_regimes, laws), caption, LOW))
    states = claims_summary.regimes_section(*fitted)
    level = claims_summary.level_section(claims, plan, posterior)
    switching = claims_summary.switching_section(claims, plan, posterior).parts if plan.factors else []
    title = "Regimes over time" if has_regimes else "The rate over time"
    return Chapter(title, pictures, [*states.parts, *level.parts, *switching])


def market(subject: Subject) -> Chapter | None:
    if (fit := subject.joint) is None:
        return None
    plan, posterior = record_of(fit).specification, posterior_of(fit)
    caption = "The price, over the probability of each regime. Darker regimes are more volatile."
    prices = market_part(posterior, plan)
    section = market_summary.market_section(prices, fit.claims.time_unit, plan.approximation_error)
    parts = [market_summary.chain_in_words(plan), *section.parts]
    if plan.is_shared:
        parts += claims_summary.level_section(fit.claims, plan, posterior).parts
    title = "Regimes over time" if plan.is_shared else "The market's regimes"
    return Chapter(title, [picture(lambda ax: fit.plot_regimes(ax=ax), caption, LOW)], parts)


def catastrophes(subject: Subject) -> Chapter:
    fitted = subject.fitted
    title, found = catastrophe_section(fitted.claims, fitted.posterior)
    return Chapter(title, [], found)
