"""Why a fit will take too long, and what to try."""

from mmstats._text import number, time_in_words
from mmstats.wording.finding import finding
from mmstats.wording.options import flag, option


@finding
def too_slow(seconds: float, causes: list[str]) -> str:
    return " ".join([f"At this pace, sampling needs another {time_in_words(seconds)}.", *causes])


@finding
def cost_of_a_draw(steps: int, seconds_a_step: float) -> str:
    return f"A draw takes about {steps:,} steps of {number(1000 * seconds_a_step, 2)} ms."


@finding
def many_draws(draws: int) -> str:
    return f"The chains are to make {draws:,} draws in all: try fewer {option('draws')} or chains."


@finding
def long_trajectories() -> str:
    return (
        "So many steps mean that the data hardly tell some parameters apart: "
        "try a simpler model, or firmer priors."
    )


@finding
def simpler_model() -> str:
    return f"Try a simpler model, fewer {option('draws')}, or more {option('cores')}."


@finding
def crowded_period(count: int) -> str:
    return (
        f"As many as {count:,} claims share one date, which regimes can explain only by switching very fast. "
        f"Leave out {option('regimes')} and arrivals for the automatic model, or fit such events apart with "
        f"{option('catastrophes', True)}."
    )


@finding
def many_regimes(regimes: int) -> str:
    return f"The cost of a step grows steeply with the {regimes} regimes: try fewer ({flag('regimes')})."


@finding
def amounts_in_the_chain() -> str:
    return f"With {option('severity_by_regime')}, every amount enters the hidden chain: try without it."


@finding
def many_observations(count: int) -> str:
    return (
        f"Each step goes through {count:,} dates or claims. The automatic model takes counts by month: "
        f"for that, leave out {option('regimes')} and arrivals."
    )


@finding
def many_months(count: int) -> str:
    return (
        f"Each step goes through {count:,} periods, of all portfolios and between changes of any covariate: "
        "try covariates by month, or fewer portfolios at once."
    )
