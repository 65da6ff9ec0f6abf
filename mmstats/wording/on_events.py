"""Catastrophes and the calendar of booking, in words."""

from mmstats.wording.finding import finding
from mmstats.wording.options import option
from mmstats.wording.phrases import counted, listed

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
KINDS_OF_DATE = {
    "1": "the first of the month",
    "last": "the last of the month",
    "first_working": "the first working day of the month",
    "last_working": "the last working day of the month",
    "quarter_start": "the first day of the quarter",
    "quarter_end": "the last day of the quarter",
    "new_year": "1 January",
    "june_end": "30 June",
    "mid_year": "1 July",
    "year_end": "31 December",
}


def _share(share: float) -> str:
    if 0 < share < 0.005:
        return "under 1 %"
    return "over 99 %" if 0.995 <= share < 1 else f"{100 * share:.0f} %"


def none_found(source: str, searched: bool, is_list: bool) -> str:
    reason = "no day has far more claims than the days around it"
    if not searched:
        reason = "that takes at least 60 periods of a week or less"
    how = "Name" if is_list else "Give a list of claims, and name"
    return (
        f"No catastrophes can be found in the dates of {source}: {reason}. "
        f"{how} the column of their codes with {option('event')}, or do not ask for catastrophes."
    )


def none_named(source: str) -> str:
    return (
        f"Catastrophes were asked for, but the column given as {option('event')} marks none in {source}. "
        "Name another column, or do not ask for catastrophes."
    )


def too_few_ordinary(source: str, left: int) -> str:
    return (
        f"The column given as {option('event')} leaves {counted(left, 'ordinary claim')} in {source}, too few to "
        "fit. Leave its cells empty for ordinary claims. If all are catastrophes, make one claim of each event "
        f"with {option('claim_id')} and {option('combine', 'sum')}."
    )


@finding
def booked_by_weekday(shares: list[float]) -> str:
    open_days = [f"{day}s" for day, share in zip(WEEKDAYS, shares, strict=True) if share > 0.01]
    most, least = shares.index(max(shares)), shares.index(min(shares))
    if len(open_days) <= 3:
        seen = f"Claims are dated on {listed(open_days)}"
    elif max(shares[5:]) <= 0.01:
        seen = f"Claims are dated on working days, {_share(shares[most])} of them on {WEEKDAYS[most]}s"
    else:
        seen = (
            f"{WEEKDAYS[most]}s have {_share(shares[most])} of the claims "
            f"and {WEEKDAYS[least]}s {_share(shares[least])}"
        )
    return f"{seen}, which the fit takes for the calendar and not for a change in risk."


@finding
def piled_on_round_dates(ratios: dict[str, float]) -> str:
    names = {kind: KINDS_OF_DATE.get(kind, f"day {kind} of the month") for kind in ratios}
    piles = (f"{names[kind]} ({ratio:,.0f} times the usual)" for kind, ratio in ratios.items())
    return (
        f"Claims pile up on {listed(piles)}, which the fit takes for booking or for dates that are known "
        "only roughly, and not for catastrophes."
    )


@finding
def booked_in_batches(dispersion: float) -> str:
    return (
        f"Claims come in batches: the count of an ordinary day has {dispersion:,.1f} times the variance "
        "that it would have if they came singly."
    )


@finding
def events_seen(
    count: int, largest: int, date: str, of_claims: float, of_money: float | None, found: bool
) -> str:
    how = f"{'was' if count == 1 else 'were'} {'found in the dates' if found else 'named in the data'}"
    which = "with" if count == 1 else "the largest with"
    money = "" if of_money is None else f" and {_share(of_money)} of the money"
    return (
        f"{counted(count, 'catastrophe')} {how}, {which} {counted(largest, 'claim')} at {date}. "
        f"{'It holds' if count == 1 else 'They hold'} {_share(of_claims)} of the claims{money}."
    )


@finding
def rule_for_events(fewest: int, odds: int) -> str:
    return (
        f"An event is a day, or a run of days, that chance would make so busy less than once in {odds:,} times. "
        f"That takes about {fewest:,} claims more than usual, and smaller events stay among the ordinary claims. "
        f"If the data have catastrophe codes, name their column with {option('event')}."
    )


@finding
def cap_on_events(most: int, times: int) -> str:
    return f"No event is taken to bring more than {most:,} claims, {times} times the largest so far."


@finding
def few_events(count: int) -> str:
    return (
        f"{counted(count, 'catastrophe')} cannot show how large the next may be, so that rests mostly on the prior, "
        "and the capital may err either way. Compare it with a catastrophe model or a longer history."
    )


@finding
def event_on_round_date(dates: list[str]) -> str:
    return (
        f"The claims of {listed(dates, limit=3)} were taken for a catastrophe, but such a date often stands for "
        f"one that is not known. If so, the capital is too high: correct the dates, or name the true events with "
        f"{option('event')}."
    )
