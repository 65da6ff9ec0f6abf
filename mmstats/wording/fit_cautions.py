"""Where the data do not bear out a fit of claims, of a tail or of a chain."""

from collections.abc import Collection

from mmstats._text import exact, exact_percent, number
from mmstats.wording.finding import finding
from mmstats.wording.options import SKIP_OUTSIDE_OPTION, WINDOW_OPTION, flag, option
from mmstats.wording.phrases import listed

_LATER_YEARS = f"the later years alone, with {WINDOW_OPTION} and {SKIP_OUTSIDE_OPTION}"
_NAMED_EVENTS = f"naming each claim's catastrophe, with {option('event')}"


@finding
def not_converged(what: str) -> str:
    return f"The sampler has NOT converged: {what} unreliable."


def what_to_try(remedies: Collection[str], *parts: str, also: str = "", otherwise: str = _LATER_YEARS) -> str:
    """Those of the `parts` that are among the fit's `remedies`, and the automatic model if that is."""
    estimated = f"inflation=True ({flag('inflation')} estimate)"
    wanted = [part for part in (*parts, "automatic") if part in remedies]
    options = [estimated if part == "inflation" else option(part, True) for part in wanted]
    return f"Try {listed(filter(None, [*options, also]), 'or') or otherwise}."


@finding
def features_missed(features: list[str], topic: str, too_low: bool, remedies: Collection[str]) -> str:
    """The `topic` is that of their checks, and `too_low` is the capital, where the data exceed the model."""
    named = f"It does not reproduce these features of the data: {'; '.join(features).lower()}."
    more, error = ("more", "low") if too_low else ("less", "high")
    size, fewer = "larger" if too_low else "smaller", option("regimes", 1)
    if topic in ("counts", "waits"):
        advice = what_to_try(remedies, "clustering", "season", "year_effects", otherwise=_NAMED_EVENTS)
        if topic == "waits":
            return f"Claims may come in bursts that the model lacks, so the capital may be too low. {named} {advice}"
        fault, advice = f"Counts vary {more}", advice if too_low else f"Try {fewer}."
    elif topic == "persistence":
        fault = f"Busy spells last {'longer' if too_low else 'less long'}"
        advice = what_to_try(remedies, *(("trend", "season", "year_effects") if too_low else ("clustering",)))
    elif topic == "events":
        fault = f"Catastrophes were {size}"
        advice = f"Try {_NAMED_EVENTS}, or {option('retention')} if each claim is reinsured."
    elif topic == "event_number":
        fault, advice = f"Catastrophes came {more} often", f"Try {_LATER_YEARS}."
    elif topic == "body":
        fault = f"Typical claims are {size}"
        advice = f"Try a higher {option('threshold')}, or another {option('severity')}."
    else:
        fault = f"Large claims are {size}"
        first = f"a higher {option('threshold')}" if too_low else f"{option('limit')} if claims are capped"
        advice = f"Try {first}, or another {option('severity')}."
    return f"{fault} than the model expects, so the capital may be too {error}. {named} {advice}"


@finding
def faint_regimes(states: str) -> str:
    return (
        f"The data show little sign of {states}: a Poisson process explains them about as well, so "
        'what sets them apart comes mostly from the priors. Try regimes=1 or "auto" (--regimes).'
    )


@finding
def few_claims(count: int, parameters: int, states: str) -> str:
    return (
        f"{count} claims are too few to determine the {parameters} parameters of {states}, "
        "which therefore rest largely on their priors."
    )


@finding
def few_amounts(count: int, largest: float, capped: bool) -> str:
    if capped:
        return f"With only {count} claims, these figures are rough."
    return (
        f"With only {count} claims, take these figures as orders of magnitude. They depend on claims "
        f"above the largest so far, {number(largest)}, whose sizes come more from the priors and the choice "
        "of severity than from the data. A retention (--retention) up to that size makes them firmer."
    )


@finding
def pile_at_smallest(tied: int, count: int, smallest: float) -> str:
    return (
        f"{tied:,} of the {count:,} claims are exactly {exact(smallest)}, the smallest amount. A severity may "
        "fit that pile as a spike with far too heavy a tail beyond it, so compare the answers of several "
        "(--severity), and give unrounded amounts if there are any."
    )


@finding
def most_regimes_did_best(most: int) -> str:
    return f"No more than {most} regimes were tried, and the most did best. A trend or season may be missing."


@finding
def exposure_units_differ(units: list[str]) -> str:
    return f"The exposures are in {' and '.join(units)}, but are pooled as if in one unit."


@finding
def misjudged_tail(
    portfolio: str, rarity: float, named: str, claim: float, better: str, its_claim: float
) -> str:
    """Under each of two families, one claim in `rarity` exceeds that `claim`."""
    whose = f" of {portfolio}" if portfolio else ""
    weight, error = ("light", "low") if claim < its_claim else ("heavy", "high")
    return (
        f"The tail of the severity {named} may be too {weight} for the claims{whose}, and the capital "
        f"too {error}: it puts the largest of {number(rarity, 2)} claims at about {number(claim, 2)}, "
        f"where {better}, which fits them better, has {number(its_claim, 2)}. "
        f'Try severity="{better}" or "auto" (--severity).'
    )


@finding
def lines_share_events(pairs: list[str]) -> str:
    return (
        f"The claims of {'; '.join(pairs)} fall on the same days, as if one event hit both lines. No strength "
        "allows for that, so the capital may be too low. Add up the amounts of each event, and fit the totals."
    )


@finding
def lines_joined(strength: float, direction: str) -> str:
    if not strength:
        return "The lines are assumed to be independent. No event hits two lines at once."
    way = {"both": "", "up": " to a higher regime", "down": " to a lower regime"}[direction]
    return (
        f"The lines switch together{way} at {exact_percent(strength)} of the highest rate that their own rates "
        "allow. That is assumed, not fitted, and their regimes at the start are independent. "
        "No event hits two lines at once."
    )


@finding
def unstable_index() -> str:
    return (
        "ξ changes at higher thresholds by more than chance explains, so no power law holds from this "
        "one on. See plot_stability(), and try a higher threshold."
    )


@finding
def few_exceedances(count: int) -> str:
    return f"The fit rests on only {count} values, too few to tell whether the tail is a power at all."


@finding
def few_blocks(count: int) -> str:
    return (
        f"The exceedances fall in only {count} of the blocks, too few to measure their clustering, "
        "so the intervals may be too narrow."
    )


@finding
def sorted_sample() -> str:
    return (
        "The sample is sorted by size, so its values were taken to be independent. "
        "Give them in order of time, or confirm with block=1."
    )


@finding
def taken_for_a_limit(cap: float) -> str:
    return (
        f"The largest value, {exact(cap)}, is too common for a tail, so it was taken for a limit that "
        "censors larger ones."
    )


@finding
def never_at_risk(transitions: list[str]) -> str:
    return f"No subject was at risk of {listed(transitions)}, so only the prior speaks of the rate."
