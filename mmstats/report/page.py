"""One self-contained page for a reader who will not read code."""

from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup

from mmstats._checks import as_fraction
from mmstats._errors import InputError
from mmstats._files import PathLike, require_writable, write_atomically
from mmstats._text import as_html, exact, exact_percent, number, percent
from mmstats._version import __version__
from mmstats.fits.base import posterior_of, record_of
from mmstats.fits.claims import summary as claims_summary
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.part_summary import found_in_brief
from mmstats.fits.market.joint_fit import JointFit
from mmstats.models.market.specification import market_part
from mmstats.posterior import RuinBands
from mmstats.posterior.bands import summary_of
from mmstats.posterior.tail_posterior import tails_of
from mmstats.report.concerns import concerns_of
from mmstats.report.headlines import headlines_on
from mmstats.report.subject import Subject
from mmstats.wording import assumptions
from mmstats.wording.finding import among


def write_report(fit: ClaimsFit | JointFit, path: PathLike, bands: RuinBands | None, target: float) -> Path:
    target = as_fraction(target, "target")
    origin = summary_of(bands).setting.origin if isinstance(bands, RuinBands) else None
    if bands is not None and origin != FittedClaims.of(fit).fingerprint:
        raise InputError("bands must come from this fit's ruin()")
    require_writable(path)
    if bands is None and fit.severity is not None:
        bands = fit.ruin()
    return write_atomically(path, render(Subject(fit, bands, target)))


def render(subject: Subject) -> str:
    """The page. Without bands it reports the fit alone."""
    from mmstats.report.chapters import chapters_on  # only here, since Matplotlib is slow to load

    fit, fitted, joint = subject.fit, subject.fitted, subject.joint
    bands, target, tail = subject.bands, subject.target, subject.tail
    concerns = concerns_of(subject)
    data = f"{len(fit.claims):,} claims" + ("" if joint is None else f" and {len(joint.prices):,} prices")
    headline, *regime = _rates(fitted)
    answer = [headline, *regime] if bands is None else [*_capital(bands, target, data), *regime]
    answer += headlines_on(subject)
    if found := found_in_brief(*fitted):
        answer.append(found)
    if joint is not None:
        answer += _market_today(joint)
    if tail is not None:
        answer.append(tails_of(tail).verdict())

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mmstats", "report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["parts"] = lambda parts: Markup(as_html(parts))
    return environment.get_template("page.html").render(
        title="Claims" if bands is None else "Capital and ruin",
        source=fit.claims.source + ("" if joint is None else f" and {joint.prices.source}"),
        answer=answer,
        alarms=concerns.alarms,
        cautions=concerns.cautions,
        chapters=chapters_on(subject),
        version=__version__,
    )


def _rates(fitted: FittedClaims) -> list[str]:
    """A headline on the rate of claims, then today's regime if there are several."""
    plan, posterior = fitted.plan, fitted.posterior
    per_unit = f"a {fitted.claims.time_unit}{claims_summary.at_average_level(fitted.claims, plan)}"
    if plan.regimes == 1 or not plan.is_mmpp or "regimes" in plan.weighed:
        kind = "Outside catastrophes, claims" if plan.catastrophes else "Claims"
        return [f"{kind} arrive at about {number(posterior['mean_rate'].median().item())} {per_unit}."]
    rates = posterior["rates"].median(("chain", "draw")).values
    now = posterior["final_regime"].mean(("chain", "draw")).values
    ending = "claims" if getattr(plan, "chain", "") == "separate" else "data"
    return [
        f"The rate of claims moves between about {number(rates.min())} and {number(rates.max())} {per_unit}.",
        f"At the end of the {ending} the likeliest regime, with {percent(now.max(), 2)} probability, "
        f"is regime {now.argmax()}, with about {number(rates[now.argmax()])} claims {per_unit}.",
    ]


def _capital(bands: RuinBands, target: float, data: str) -> list[str]:
    """A headline on the required capital, then the sentences under it."""
    summary = summary_of(bands)
    goal = f"the chance of {summary.kind} {summary.period} to {exact_percent(target)}"
    if (required := bands.required_capital(target)) < np.inf:
        said = [f"A capital of about {number(required)} holds {goal}."]
    else:
        said = summary.out_of_reach(target, goal)
    premium = " or ".join(exact(float(f"{value:.4g}")) for value in np.atleast_1d(bands.premium or []))
    income = f"The premium is {premium} a {summary.setting.time_unit}, and amounts" if premium else "Amounts"
    caps = among(
        bands.assumptions,
        assumptions.largest_loss,
        assumptions.retention,
        assumptions.policy_limits,
        assumptions.rounded_policy_limits,
    )
    said.append(" ".join([*summary.meaning(), f"{income} are in the unit of the file.", *caps]))
    if (spread := bands.capital_spread(target)).lower < np.inf:
        said.append(
            f"{data} leave the true risk uncertain, and the answer allows for that. With unlimited data, the "
            f"capital would {summary.range_of(spread)}."
        )
    return said


def _market_today(fit: JointFit) -> list[str]:
    if fit.market_regimes == 1:
        return []
    market = market_part(posterior_of(fit), record_of(fit).specification)
    now = market["final_regime"].mean(("chain", "draw")).values
    volatility = market["volatility"][..., now.argmax()].median().item()
    return [
        f"At the end of the {'data' if fit.chain == 'shared' else 'prices'} the market is, with "
        f"{percent(now.max(), 2)} probability, in a regime with a volatility of about {percent(volatility, 2)}."
    ]
