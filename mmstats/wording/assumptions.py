"""What bands and forecasts assume of the future: the premium, the start, the claims and their level."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from mmstats._text import exact, exact_percent, number, percent, span
from mmstats.wording.finding import finding
from mmstats.wording.options import option

_SLIGHT = 0.01  # a part that is less likely is not mentioned


def cost_of_claims(
    cost: float, unit: str, *, over_horizon: bool, has_factor: bool, counted_up_to: float = np.inf
) -> str:
    """What a premium is measured against."""
    kind = "cost of claims at the horizon's average level" if over_horizon else "long-run cost of claims"
    if has_factor:
        kind += " with the factor at its mean"
    if counted_up_to < np.inf:
        kind += f", each counted up to {number(counted_up_to)}"
    amount = f"{number(cost)} a {unit}" if cost < np.inf else "which is infinite"
    return f"the posterior median of the {kind}, {amount}"


@finding
def given_premium(premium: Sequence[Any], unit: str, basis: str) -> str:
    if any(map(callable, premium)):
        return f"Premium: as given, against {basis}."
    by_regime = " by regime" if len(premium) > 1 else ""
    return f"Premium: {', '.join(map(exact, premium))} a {unit}{by_regime}, against {basis}."


@finding
def loaded_premium(premium: float, unit: str, basis: str, loading: float, *, is_default: bool) -> str:
    origin = f"{'the default loading' if is_default else 'a loading'} of {exact_percent(loading)}"
    return f"Premium: {number(premium, 4)} a {unit} in every draw: {origin} on {basis}."


@finding
def no_expenses(*, invested: bool) -> str:
    return "There are no expenses." if invested else "There are no expenses and no interest."


@finding
def start(initial: Any, regimes: int) -> str:
    if not isinstance(initial, str):
        if np.ndim(initial) == 0:
            return f"Start: in regime {initial}."
        return f"Start: in the regimes with probabilities {', '.join(map(percent, np.asarray(initial)))}."
    if initial == "stationary":
        return "Start: from the long-run law of the regimes."
    own = ", from each draw's own law of the regime then" if regimes > 1 else ""
    return f"Start: at the end of the data{own}."


@finding
def retention(amount: float) -> str:
    return f"Retention: at most {exact(amount)} is paid on each claim."


@finding
def largest_loss(amount: float, seen: float) -> str:
    return (
        f"Largest loss: no claim costs more than {exact(amount)}, which is {number(amount / seen, 2)} times "
        "the largest seen. One that the model makes larger counts at that amount."
    )


@finding
def policy_limits(only: float | None) -> str:
    """`only` is the limit of every claim, if all have the same."""
    return f"Policy limits: {'mixed as among the past claims' if only is None else exact(only)}."


@finding
def rounded_policy_limits(count: int, rise: float) -> str:
    return (
        f"Policy limits: mixed as among the past claims, but rounded up to {count} values, "
        f"by {100 * rise:.2g} % on average."
    )


@finding
def threshold(amount: float, *, priced: bool) -> str:
    consequence = ", so the premium is for those alone" if priced else ""
    return f"Only claims of {exact(amount)} or more count{consequence}."


@finding
def future_claims_only(*, reserved_at_mean: bool) -> str:
    said = "Ruin is about the claims that occur from now on, whenever they are reported."
    if reserved_at_mean:
        said += (
            " Those that have occurred and are not yet reported are taken to be reserved at their mean, and to cost "
            f"just that; {option('reserve_risk', True)} adds the risk that they cost more."
        )
    return said


@finding
def reserve_risk(reserve: float, costs: int, dearest: float, *, is_reinsured: bool) -> str:
    """Each draw has so many simulated `costs`, and the mean leaves out the excess of the `dearest` share."""
    cover = " The reinsurance does not cover them." if is_reinsured else ""
    return (
        f"Reserve risk: the unreported claims are reserved at their mean, {number(reserve)}, in which the dearest "
        f"{exact_percent(dearest)} of outcomes count as the least of them. What they cost more, or less, changes the "
        f"capital at once, and ruins it if it is not enough. Each draw has {costs:,} simulated costs.{cover}"
    )


@finding
def averaged_families(count: int) -> str:
    return f"The draws are shared among {count} families of amounts, by how well each fits."


@finding
def heavy_tail(share: float, *, invested: bool) -> str:
    often = "" if share == 1 else f" in about {percent(share, 2)} of the draws"
    if invested:
        return (
            f"The claims' tail is heavy{often}: far out, ruin follows it or the risk of the investment, "
            "whichever falls slower."
        )
    return f"The tail is heavy{often}: there is no Lundberg coefficient, and ruin falls slowly with capital."


def exposure(amount: float | None, unit: str = "", *, given: bool = False) -> str:
    if amount is None:
        return "Exposure: as in the data."
    origin = "as given" if given else "the latest in the data"
    return f"Exposure: {exact(float(f'{amount:.6g}'))} {unit} throughout, {origin}."


def covariates(values: Mapping[str, float], given: Collection[str]) -> str:
    each = (f"{name} = {x:.6g}{'' if name in given else ' (the latest)'}" for name, x in values.items())
    return f"Covariates: {', '.join(each)}."


def _with_chance(subject: str, probability: float) -> str:
    return subject if probability > 1 - _SLIGHT else f"{subject} (probability {percent(probability, 2)})"


@finding
def level_of_claims(
    scenario: Sequence[str],
    plan: Any,
    parts: Mapping[str, float],
    unit: str,
    rate: float | None,
    price: float,
    events: float,
    *,
    has_horizon: bool,
) -> str:
    """One paragraph, which opens with `exposure` and `covariates`. `rate` is None if only the regimes move it.

    `parts` has the probability of each, and `events` is the rate of catastrophes.
    """
    said, has = list(scenario), {part: probability >= _SLIGHT for part, probability in parts.items()}
    going = "goes on" if has_horizon else "stops at the end of the data, since there is no horizon"
    if has["trend"]:
        said.append(f"{_with_chance('The trend', parts['trend'])} {going}.")
    if has["year_effects"]:
        said.append(f"{_with_chance('Good and bad years', parts['year_effects'])} keep coming.")
    if rate is not None:
        period = " over the horizon" if has_horizon and (plan.trend or plan.season) else ""
        usual = " at the factor's mean" if plan.factors else ""
        regimes = f", averaged over the regimes{usual}" if has["regimes"] else ""
        said.append(f"That makes {number(rate)} claims a {unit}{period}{regimes}.")
    if has["clustering"]:
        said.append(f"{_with_chance('Clusters', parts['clustering'])} bring several claims at once.")
    if has["catastrophes"]:
        said.append(
            f"Catastrophes come on top, {number(events, 2)} a {unit}, each with all its claims at once."
        )
    if has["inflation"]:
        rise = f", so prices average {number(price, 4)} times the latest" if has_horizon else ""
        said.append(f"{_with_chance('Inflation', parts['inflation'])} {going}{rise}.")
    elif plan.severity is not None:
        said.append("The sizes of claims stay as they were in the data.")
    return " ".join(said)


@finding
def years_simulated(swing: float, *, held_even: bool) -> str:
    """`swing` is the standard deviation of a year's cost. With `held_even`, several years share one level."""
    even = f" Their average is held throughout, so capitals may be too low by about {number(swing / 2, 2)}."
    return (
        "Approximation: each draw has one simulated run of good and bad years, so the bands include that risk, "
        f"and a probability below one in the number of draws is too low.{even if held_even else ''}"
    )


@finding
def years_of_lines_simulated() -> str:
    return (
        "The lines have good and bad years independently. Each draw averages over those of the line where they "
        "matter most, and simulates the others once, so the bands include that risk."
    )


@finding
def years_as_chain(swing: float) -> str:
    """`swing` is the standard deviation of a year's cost."""
    return (
        "Approximation: good and bad years are replaced by a rate that drifts between levels, with the same mean, "
        f"spread and long-run variance. Capitals may be off by about {number(swing, 2)}, or a quarter if that is more."
    )


@finding
def years_as_clusters(swing: float) -> str:
    """`swing` is the standard deviation of a year's cost, with what it carries over to later years."""
    return (
        "Approximation: good and bad years are replaced by clusters of claims with the same long-run mean and "
        f"variance. These come all at once, so capitals may be too high by about {number(swing, 2)}, or by several "
        "times that where a run of years lasts long."
    )


@finding
def catastrophes_among_phases() -> str:
    return (
        "Approximation: whether a claim is a catastrophe is drawn apart from the move that the arrivals make with it. "
        "The number of each kind and the law of its size stay right."
    )


def misses(early: float, late: float) -> str:
    """`early` is the most by which claims run ahead of an even premium, and `late` behind it."""
    return "capitals may be " + " or ".join(
        f"too {way} by up to about {number(lead, 2)}"
        for way, lead in (("low", early), ("high", late))
        if lead > max(early, late) / 20
    )


@finding
def claims_held_even(early: float, late: float) -> str:
    return (
        "Approximation: the solver holds claims at their average level, as if the premium were earned in step "
        f"with them. If it is earned evenly, {misses(early, late)}."
    )


@finding
def records_end_apart(lead: float, unit: str, *, carried: bool) -> str:
    """`lead` is how long after the claims the prices end. A chain of its own is `carried` over the gap."""
    first, last = ("claims", "prices") if lead > 0 else ("prices", "claims")
    ending = f"The data end with the {last}, {span(float(f'{abs(lead):.2g}'), unit)} after the {first}."
    if carried:
        return f"{ending} Ruin starts then, and the regime of the {first} is carried forward to it."
    return ending


@finding
def level_from_end_of_claims() -> str:
    return "Trend, season and inflation go on from the end of the claims, not that of the prices."


@finding
def fraction_follows_regime() -> str:
    return "The fraction invested follows the regime at once, as if the regime could be seen."


@finding
def simulated(paths: int, draws: int) -> str:
    return f"{paths:,} paths from {draws:,} draws; ± is the standard error of simulation."


@finding
def small_claims_pooled(amount: float) -> str:
    return (
        f"Claims below {number(amount, 2)} reach no layer by themselves. They are simulated in sums, each with the "
        "right mean and variance."
    )


@finding
def ruin_simulated(paths: int, target: float, error: float, table_error: float, draws: int) -> str:
    """The errors are shares of the target: at its required capital, and in the table."""
    table = f", and {percent(table_error, 2)} in the table" if table_error > 1.1 * error else ""
    return (
        f"Ruin is simulated, with {paths:,} paths for each capital. At a mean probability of {exact_percent(target)}, "
        f"the standard error is {percent(error, 2)} of it{table}. A single draw's is about "
        f"{percent(table_error * draws**0.5, 1)}, which widens the bands."
    )


@finding
def reinsurance(programme: str, cost: float | None, left: float | None, unit: str, *, is_yearly: bool) -> str:
    """Without one number as the premium, there is no `cost` and nothing `left` to state."""
    said = f"Reinsurance: {programme}."
    if cost is not None and left is not None:
        said += f" It costs {number(cost, 4)} a {unit}, paid evenly, which leaves {number(left, 4)} of the premium."
    if is_yearly:
        said += f" Yearly terms start afresh now, and after each {unit}."
    return f"{said} Recoveries and reinstatement premiums fall due with the claim, and the reinsurers always pay."


@finding
def what_an_event_is(*, has_catastrophes: bool) -> str:
    if has_catastrophes:
        return "A layer per event takes the claims of a catastrophe together, and each other claim by itself."
    return (
        "The fit has no catastrophes, so a layer per event takes each claim by itself. "
        f"{option('event')} names the claims that belong together."
    )


@finding
def treaty_prices(
    prices: Sequence[tuple[str, float, float]], draws: int, rarest: float | None, *, is_default: bool
) -> str:
    """Each of the `prices` has a layer's name, pure premium and loading. The far tail is cut if there is a `rarest`."""
    each = (
        f"{name} at {number((1 + loading) * pure)}, which is {exact_percent(loading)} above {number(pure)}"
        for name, pure, loading in prices
    )
    said = f"Layers without a premium are priced from their pure premium over {draws:,} draws: {'; '.join(each)}."
    if rarest is not None:
        said += (
            f" No claim counts in that for more than the one with a chance of {exact_percent(rarest)} a year."
        )
    return said + (" That loading is a default, not a quote." if is_default else "")


@finding
def lattice_approximation(relative_error: float, absolute_error: float) -> str:
    return (
        "The premium is earned evenly, while claims follow their level and prices month by month. The solver's "
        f"estimated error is at most {percent(relative_error, 2)} of any mean probability in the table, or "
        f"{exact_percent(absolute_error)} outright."
    )


@finding
def phase_type_approximation(relative_error: float, absolute_error: float) -> str:
    return (
        "The law of the amounts is replaced by a phase-type approximation. Its estimated error, "
        f"with the solver's, is at most {percent(relative_error, 2)} of any mean probability in "
        f"the table, or {exact_percent(absolute_error)} outright."
    )
