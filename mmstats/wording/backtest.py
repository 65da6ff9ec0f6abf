"""The sentences of a back-test's verdict."""

from collections.abc import Collection, Mapping

from mmstats._text import exact_percent
from mmstats.wording.finding import finding
from mmstats.wording.fit_cautions import what_to_try
from mmstats.wording.history import for_level, for_spread, for_thin_end, year_in_words
from mmstats.wording.options import option
from mmstats.wording.phrases import counted, listed

FAULTS = {
    "above": "came in above their forecasts by more than chance explains, so the capital is probably too low",
    "below": "came in below their forecasts by more than chance explains, so the capital is probably too high",
    "narrow": "strayed from their forecasts further than the model allows, so the capital is probably too low",
    "wide": "stayed far closer to their forecasts than the model expects, so the capital is probably too high",
}


@finding
def outcome(passed: bool) -> str:
    return "The back-test finds no fault in the model." if passed else "The model fails the back-test."


@finding
def fault(of: str, kind: str, remedies: Collection[str]) -> str:
    """`of` is "count" or "total"."""
    advice = for_level(of, remedies)
    if kind == "narrow":
        advice = for_spread(of, remedies)
    elif kind == "wide":
        advice = what_to_try(
            remedies, otherwise=option("regimes", 1) if of == "count" else f"another {option('severity')}"
        )
    elif kind == "below":
        advice += f" {for_thin_end(remedies)}"
        if of == "total":
            advice += " The amounts of the latest claims may also be still to grow."
    return f"The {of}s {FAULTS[kind]}. {advice}"


@finding
def intervals_held(level: float, held: Mapping[str, int], years: int) -> str:
    tallies = [f"{inside} of {counted(years, of)}" for of, inside in held.items()]
    return f"Its {exact_percent(level)} intervals held {listed(tallies)}."


@finding
def forecasts_are_thinned() -> str:
    return (
        "Each fit had the claims that were in the file at the time, at today's amounts. Each forecast is cut to "
        "the share of its year that the file holds now, the totals approximately. Years of which it holds too "
        "little are not tested."
    )


@finding
def beyond_quantile(years: int, probability: float) -> str:
    return f"Yet {years} lay above the {exact_percent(probability)} quantile, so the capital may be too low."


@finding
def shows_little(years: int, unit: str) -> str:
    period = "year" if unit == "year" else "period"
    return (
        f"With {counted(years, period)}, that rules out only a gross error in the level or the spread of claims. "
        f"It cannot confirm a capital for one {period} in 200."
    )


@finding
def years_not_forecast(years: list[str]) -> str:
    return f"This leaves out {listed(map(year_in_words, years))}, for which the fit failed."


@finding
def years_not_converged(years: list[str]) -> str:
    return f"The sampler has NOT converged for {listed(map(year_in_words, years))}, so try more {option('draws')}."
