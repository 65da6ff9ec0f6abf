"""The chapters on how the answer was reached, and how well."""

from functools import partial

from mmstats._text import TextTable
from mmstats.fits.base import record_of
from mmstats.fits.claims import summary as claims_summary
from mmstats.fits.claims.checks import checks_section, draw_all
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.market import summary as market_summary
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.occurrences.posterior import catastrophe_priors
from mmstats.models.claims.severity.averaging import rival_priors
from mmstats.models.claims.severity.likelihood import amounts_of
from mmstats.models.claims.severity.single_family import OneLaw
from mmstats.plots.checks import page_size
from mmstats.posterior.bands import summary_of
from mmstats.report.chapters.chapter import Chapter, picture_of_panels
from mmstats.report.subject import Subject


def predictive_checks(subject: Subject) -> Chapter:
    checks = subject.checks
    title, parts = checks_section(checks)
    if not checks.figures:
        return Chapter(title, [], parts)
    caption = "The data, in black, should lie among the portfolios that the fitted model produces, in blue."
    figure = picture_of_panels(partial(draw_all, checks), caption, page_size(len(checks.figures)))
    return Chapter(title, [figure], parts)


def convergence(subject: Subject) -> Chapter:
    fitted = subject.fitted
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


def assumptions(subject: Subject) -> Chapter:
    fitted, joint, bands = subject.fitted, subject.joint, subject.bands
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
