"""A fit of prices in words and tables."""

import numpy as np
import xarray as xr

from mmstats._intervals import LEGEND, interval
from mmstats._text import Section, TextTable, exact, exact_percent, number, percent, sections_of
from mmstats.data import Prices
from mmstats.fits.claims import summary as claims_summary
from mmstats.fits.claims.delay_summary import delay_section
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.models.market.specification import JointPlan, ReturnsPlan, market_part
from mmstats.models.market.steps import stale_count
from mmstats.posterior.tails import Tails
from mmstats.processes import Investment
from mmstats.projection.terms import DEFAULT_LOADING
from mmstats.ruin.description import investment_in_words


def approximation(regimes: int, error: float) -> str | None:
    if regimes == 1:
        return None
    return (
        "Switches between two prices are timed by the midpoint rule. That shifts no posterior mean by more "
        f"than about {number(max(error, 0.001), 1)} standard deviations, as judged by a finer rule."
    )


def prices_section(prices: Prices, plan: ReturnsPlan | JointPlan) -> Section:
    ((title, parts),) = sections_of(prices)
    parts = list(parts)
    if stale := stale_count(prices):
        parts.append(
            f"{stale:,} prices repeat the one before, and count as times when the market was closed."
        )
    if plan.clock == "trading":
        parts.append("Prices move on weekdays only: a weekend adds nothing to a return's variance.")
    return Section(title, parts)


def market_section(market: xr.Dataset, unit: str, error: float) -> Section:
    """`market` has the variables of a `ReturnsFit`. It has the rates of claims too, if they share the chain."""
    size = market.sizes["regime"]
    columns = {"Drift (%)": 100 * market["drift"].values, "Volatility (%)": 100 * market["volatility"].values}
    if "rates" in market:
        columns[f"Claims a {unit}"] = market["rates"].values
    lead = (
        f"The price is a geometric Brownian motion with, over a {unit}, this drift and volatility. {LEGEND}"
    )
    rows = [[str(k), *(interval(values[..., k]) for values in columns.values())] for k in range(size)]
    parts: list[str | TextTable] = [lead, TextTable(["Regime", *columns], rows)]
    if size > 1:
        parts += [claims_summary.regimes_table(market.drop_vars("rates", errors="ignore"), unit)]
    return Section("Market", [*parts, *filter(None, [approximation(size, error)])])


def index_sentences(xi: np.ndarray) -> list[str]:
    certain = float(np.mean(xi == 0))
    if np.isinf(xi).any():
        return ["The reserve bears no risk of the market, so ξ is infinite."]
    return [
        f"The tail index ξ is {interval(xi)}: unless claims are heavier, ruin falls with the capital u as C·u^−ξ.",
        f"With {percent(certain, 2)} probability (the share of draws) the reserve does not grow in the long run. "
        "Then ξ is 0, and ruin is certain in the end."
        if certain
        else "In no draw is ruin certain.",
    ]


def chain_in_words(plan: JointPlan) -> str:
    if plan.is_shared:
        return "One hidden chain of regimes drives both the claims and the price. Given it, they are independent."
    return "The claims and the price each have a hidden chain of regimes, and are independent."


def joint_sections(fitted: FittedClaims, prices: Prices) -> list[Section]:
    """All but that on the tail of ruin, which depends on the terms."""
    claims, record, posterior = fitted
    plan = record.specification
    market = market_section(market_part(posterior, plan), claims.time_unit, plan.approximation_error)
    regimes = [] if plan.is_shared else [claims_summary.regimes_section(claims, record, posterior)]
    sections = [
        claims_summary.data_section(claims, plan),
        delay_section(claims, posterior),
        prices_section(prices, plan),
        *regimes,
        Section("Regimes" if plan.is_shared else "Market", [chain_in_words(plan), *market.parts]),
        claims_summary.level_section(claims, plan, posterior),
        claims_summary.severity_section(claims, record, posterior),
    ]
    return [section for section in sections if section.parts]


def tail_section(fitted: FittedClaims, tails: Tails | None) -> Section:
    plan, unit = fitted.record.specification, fitted.claims.time_unit
    terms = investment_in_words(Investment(0, 0, fraction=plan.fraction, interest=plan.interest))
    if plan.premium_used is not None:
        premiums = ", ".join(number(each, 4) for each in np.atleast_1d(plan.premium_used))
        terms += f" Premium: {premiums} a {unit}."
        if plan.premium is None:
            loading = DEFAULT_LOADING if plan.loading is None else plan.loading
            terms += f" That is {'the default' if plan.loading is None else 'a'} loading of {exact_percent(loading)}."
    if plan.retention is not None:
        terms += f" Retention: {exact(plan.retention)}."
    tail = index_sentences(fitted.posterior["xi"].values) if tails is None else tails.parts()
    return Section("Ruin at a large capital, on the fit's terms", [terms, *tail])
