"""Why bands on ruin, and the capital read from them, may mislead."""

from collections.abc import Mapping

import numpy as np

from mmstats._checks import Floats
from mmstats._text import exact, exact_percent, number, percent
from mmstats.wording.assumptions import misses
from mmstats.wording.finding import finding
from mmstats.wording.options import flag, option
from mmstats.wording.phrases import listed


@finding
def assumed_premium() -> str:
    return "No premium was given, so one was assumed. The capital depends on it."


@finding
def loading_as_percentage(loading: float) -> str:
    return f"The loading is {exact_percent(loading)}. For {exact(loading)} %, give {exact(loading / 100)}."


@finding
def premium_without_far_tail(whole: float, counted: float, counted_up_to: float, seen: float) -> str:
    """`whole` is the median cost of claims, and `counted` is that without what lies beyond `counted_up_to`."""
    size = "infinite" if whole == np.inf else f"{number(whole / counted, 2)} times as much"
    return (
        f"The premium pays for each claim only up to {number(counted_up_to)}; the largest seen is {number(seen)}. "
        f"With the fitted tail beyond that, the expected cost would be {size}. Ruin counts whole "
        f"claims. Give {option('premium')}, or {option('largest_loss')}."
    )


@finding
def rests_on_far_claims(target: float, reach: float, seen: float, capitals: Mapping[float, float]) -> str:
    """`reach` is the claim whose chance is the target. The `capitals` are by largest loss, if they were solved."""
    said = (
        f"The capital rests on claims far beyond any seen: the one with a chance of {exact_percent(target)} is "
        f"{number(reach, 2)}, or {number(reach / seen, 2)} times the largest so far."
    )
    if capitals:
        caps = listed((number(cap) for cap in capitals), "or")
        amounts = listed((number(capital, 2) for capital in capitals.values()), "or")
        said += f" If no claim could exceed {caps}, it would be about {amounts}."
    if len(capitals) < 2:
        said += " capital_by_largest_loss() shows it under a few caps."
    return f"{said} If the book has such a bound, give {option('largest_loss')}."


@finding
def target_as_survival(target: float) -> str:
    return (
        f"The target is the probability of ruin, not of survival: for {exact_percent(target)} security, "
        f"give {1 - target:.6g}."
    )


@finding
def uneven_claims(early: float, late: float) -> str:
    return f"Claims are far from even over the horizon. If the premium is even, {misses(early, late)}."


@finding
def rough_simulation(target: float, error: float) -> str:
    return (
        f"The simulation was cut short to save time, so a probability of {exact_percent(target)} has a standard "
        f"error of {percent(error, 2)} of itself. Classical ruin within a short horizon is the most precise."
    )


@finding
def few_simulated_years(draws: int) -> str:
    return (
        f"Each draw has one simulated run of good and bad years, and {draws:,} are too few to show the worst, "
        f"so capitals are too low. Use more draws ({flag('band_draws')})."
    )


@finding
def unprofitable(share: float, *, invested: bool, doomed: bool) -> str:
    fate = ""
    if invested:
        fate = ", so that only the returns on the reserve can save the business"
    elif doomed:
        fate = ", and ruin is certain in the end"
    return (
        f"With {percent(share, 2)} probability (the share of draws), the premium does not "
        f"cover the long-run cost of claims{fate}. The figures include that case."
    )


@finding
def reserve_does_not_grow(share: float, *, pays_dividends: bool) -> str:
    dividends = ", or the dividends keep it from growing" if pays_dividends else ""
    return (
        f"With {percent(share, 2)} probability, ruin is certain in the end whatever the capital: the "
        f"reserve's returns are too low for their volatility{dividends}. The figures include that case."
    )


@finding
def drained_by_dividends(share: float) -> str:
    return (
        f"With {percent(share, 2)} probability, the premium covers the claims, but the dividends make "
        "ruin certain in the end."
    )


@finding
def infinite_mean(share: float) -> str:
    return f"With {percent(share, 2)} probability, the mean claim is infinite."


@finding
def no_capital_is_enough(share_certain: float, *, for_want_of_premium: bool) -> str:
    remedy = "a higher premium" if for_want_of_premium else "other terms"
    return (
        f"Ruin is certain in the end with {percent(share_certain, 2)} probability, whatever the "
        f"capital. Ask for a finite horizon ({flag('horizon')}), or try {remedy}."
    )


@finding
def barrier_too_low() -> str:
    return "Capital above the barrier is paid out, so try a higher one."


@finding
def rough_xi(errors: Floats) -> str:
    return (
        f"ξ is rough in {(errors != 0).sum():,} of {len(errors):,} draws, and may be off by up to "
        f"{errors.max():.1g}: it needs a moment of a jump in the price that is close to infinite"
    )
