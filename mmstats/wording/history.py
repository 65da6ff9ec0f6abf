"""What the past years say of a model, a premium or a capital. Each first sentence says how the capital errs."""

from collections.abc import Collection

from mmstats._text import exact_percent, number
from mmstats.wording.finding import finding
from mmstats.wording.fit_cautions import what_to_try
from mmstats.wording.options import SKIP_OUTSIDE_OPTION, WINDOW_OPTION, option

_SERIES = {"count": "counts", "total": "totals"}


def _period(unit: str) -> str:
    return "year" if unit == "year" else "period"


def year_in_words(label: str) -> str:
    """A year that is not one of the calendar is labelled by its end."""
    return f"the period {label}" if label.startswith("to ") else label


def _so(too_low: bool) -> str:
    return f"so the capital is probably too {'low' if too_low else 'high'}"


def for_level(of: str, remedies: Collection[str]) -> str:
    if of == "count":
        return what_to_try(remedies, "trend", "year_effects")
    return what_to_try(remedies, "inflation", also=f"another {option('severity')}")


def for_thin_end(remedies: Collection[str]) -> str:
    if "valuation" in remedies:
        return f"Check that the file holds all claims reported by its {option('valuation')}, or give an earlier one."
    return (
        f"If claims are still to be reported, give their dates of report as {option('reported')}, "
        f"or end {WINDOW_OPTION} earlier, with {SKIP_OUTSIDE_OPTION}."
    )


def for_spread(of: str, remedies: Collection[str]) -> str:
    if of == "count":
        return what_to_try(remedies, "year_effects", "trend")
    return (
        f"Check the largest claims, and try a higher {option('threshold')} or another {option('severity')}."
    )


@finding
def past_is_thinned() -> str:
    return "The past years' intervals are for the claims that the file holds, and the next year's for all that occur."


@finding
def counts_drift(rising: bool, remedies: Collection[str]) -> str:
    return (
        f"History contradicts the model: the number of claims {'rises' if rising else 'falls'} over time beyond "
        f"what it allows, {_so(rising)}. {what_to_try(remedies, 'trend')}"
    )


@finding
def sizes_drift(rising: bool, remedies: Collection[str]) -> str:
    return (
        f"History contradicts the model: claims {'grow' if rising else 'shrink'} in size over time beyond what "
        f"it allows, {_so(rising)}. {what_to_try(remedies, 'inflation')}"
    )


@finding
def latest_years_on_one_side(of: str, above: bool, years: int, unit: str, remedies: Collection[str]) -> str:
    return (
        f"History contradicts the model: the {_SERIES[of]} of the last {years} {_period(unit)}s are all well "
        f"{'above' if above else 'below'} its own, {_so(above)}. {for_level(of, remedies)}"
    )


@finding
def year_far_outside(of: str, year: str, value: float, median: float, remedies: Collection[str]) -> str:
    seen = f"{value:,.0f} claims" if of == "count" else f"a total of {number(value)}"
    when = year_in_words(year)
    # A model that cannot produce a very quiet year understates the spread, unless that year is incomplete.
    reason = _so(True) if value > median else "so it understates the spread, and the capital may be too low"
    advice = for_spread(of, remedies)
    if value < median:
        advice = f"Check that its claims are complete. {what_to_try(remedies, 'year_effects')}"
    return (
        f"History contradicts the model: {when} had {seen}, far from its {number(median)}, {reason}. {advice}"
    )


@finding
def years_scattered(of: str, unit: str, remedies: Collection[str]) -> str:
    return (
        f"History contradicts the model: the {_SERIES[of]} vary far more from {_period(unit)} to {_period(unit)} "
        f"than it allows, {_so(True)}. {for_spread(of, remedies)}"
    )


@finding
def forecast_far_from_recent(
    of: str, median: float, recent: float, years: int, unit: str, remedies: Collection[str]
) -> str:
    what = f"{number(median)} claims" if of == "count" else f"a total of {number(median)}"
    advice = for_thin_end(remedies)
    if median > recent:
        causes = f"another {option('severity')}, or any cap as {option('limit')}"
        advice = f"Check the latest claims. {what_to_try(remedies, also=causes if of == 'total' else '')}"
    return (
        f"The model forecasts {what}, but the last {years} {_period(unit)}s averaged {number(recent)} on the same "
        f"terms, so unless the book has changed, the capital is too {'low' if median < recent else 'high'}. {advice}"
    )


@finding
def premium_far_above_history(premium: float, cost: float, unit: str, given: bool, loading: float) -> str:
    advice = (
        f"Give {option('premium')}, or cap the model's tail with {option('retention')} or {option('limit')}."
    )
    if given:
        advice = (
            f"Check that it is for one {unit}, in the claims' units, and net of expenses and reinsurance."
        )
    elif loading >= 1:
        advice = f"Check {option('loading')}, which adds {exact_percent(loading)} to the cost."
    return (
        f"The premium, {number(premium)}, is {number(premium / cost, 2)} times what past claims would cost "
        f"a {unit} on these terms, {number(cost)}, {_so(True)}. {advice}"
    )


@finding
def premium_far_below_history(
    premium: float, cost: float, unit: str, given: bool, remedies: Collection[str]
) -> str:
    lead = (
        f"The premium, {number(premium)}, is far below what past claims would cost a {unit} on these terms, "
        f"{number(cost)}"
    )
    if given:
        return (
            f"{lead}: the capital mostly pays for expected claims, and is too high if that premium is a slip. "
            f"Check that it is for one {unit}, and in the claims' units."
        )
    return (
        f"{lead}: unless {option('loading')} explains that, the model expects too little, and the capital is too "
        f"low. {for_level('total', remedies)}"
    )


@finding
def capital_far_above_history(target: float, ratio: float, worst: float, unit: str) -> str:
    return (
        f"The capital for {exact_percent(target)} is probably far too high: at least {number(ratio, 2)} times the "
        f"worst {_period(unit)}'s claims, {number(worst)}. It rests on claims far larger than any seen. Give any "
        f"cap as {option('limit')} or {option('retention')}, or try a higher {option('threshold')}."
    )


@finding
def capital_far_below_history(
    target: float, short: int, years: int, worst: str, need: float, unit: str, remedies: Collection[str]
) -> str:
    when = year_in_words(worst)
    advice = what_to_try(
        remedies, "year_effects", otherwise=f"another {option('severity')}, or {option('event')}"
    )
    return (
        f"The capital for {exact_percent(target)} is probably too low: at this premium it would have run out in "
        f"{short} of the last {years} {_period(unit)}s, and {when} needed {number(need)}. {advice}"
    )


ALARMS = (
    capital_far_above_history,
    capital_far_below_history,
    premium_far_above_history,
    premium_far_below_history,
    counts_drift,
    sizes_drift,
    latest_years_on_one_side,
    year_far_outside,
    years_scattered,
    forecast_far_from_recent,
)
