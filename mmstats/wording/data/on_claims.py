"""Notes on the amounts of claims, and on claims that have several rows."""

import numpy as np

from mmstats.wording.finding import finding
from mmstats.wording.options import flag, option
from mmstats.wording.phrases import counted, listed, quoted, row_list

HOW_TO_COMBINE = (
    f"{option('combine', 'sum')} if the rows are payments, "
    f"or {option('combine', 'last')} if they are valuations"
)


@finding
def hidden_threshold(smallest: float) -> str:
    return (
        f"The amounts start abruptly at {smallest:,.10g}, as if smaller claims were not recorded. "
        f"If so, declare that threshold, as in {option('threshold', smallest)}."
    )


@finding
def hidden_limit(claims: int, largest: float) -> str:
    return (
        f"{claims:,} claims equal the largest amount, {largest:,.10g}, as if capped by a limit. "
        "A default fit takes that for a cap, and a named severity takes them at face value. "
        f"Declare it with {option('limit', largest)}, or name a column of limits."
    )


@finding
def empty_limits(column: str) -> str:
    return f"The column {quoted(column)} gives no claim a limit."


@finding
def mixed_currencies(
    evidence: str,
    currencies: list[str],
    unmarked: bool,
    usual: str | None,
    rows: np.ndarray,
    column: str | None,
) -> str:
    found = listed(map(quoted, currencies), limit=5)
    if unmarked:
        found += " in some rows and no currency in others"
    unusual = "that have one" if usual is None else f"not in {quoted(usual)}"
    remedy = f"Convert them, or name a column of converted amounts with {option('amount')}."
    if column is not None:
        remedy += (
            f" To read each currency apart, give {option('portfolio', column)}, or {flag('by')} in its place."
        )
    return (
        f"{evidence} {found}, but the amounts were taken to be in one currency. "
        f"Those {unusual}: {row_list(rows, 10)}. {remedy}"
    )


@finding
def open_claims(
    column: str, paid: float, other: str, total: float, is_reserve: bool, rows: np.ndarray
) -> str:
    remedy = f"give {option('amount', other)}"
    comparison = f"is {'far larger' if total > 1.5 * paid else 'larger'}: {total:,.10g} in all"
    if is_reserve:
        remedy = f"add them with {option('amount', f'{column}+{other}')}"
        comparison = f"adds {total:,.10g}"
    return (
        f"The amounts are those of {quoted(column)}, {paid:,.10g} in all, but {quoted(other)} {comparison}. "
        f"It seems that {counted(len(rows), 'claim')} may still be open ({row_list(rows, 10)}), "
        f"and payments so far understate open claims. To fit what the claims will cost, {remedy}."
    )


@finding
def column_of_counts(column: str) -> str:
    return f"The column {quoted(column)} seems to count claims, but each row was read as one claim."


@finding
def repeated_claim_numbers(column: str, repeats: str) -> str:
    return (
        f"{repeats} Each row was read as a claim of its own. Give {option('claim_id', column)} with "
        f"{HOW_TO_COMBINE}. If they are separate claims, give {option('claim_id', 'none')}."
    )


@finding
def missing_claim_numbers(column: str, rows: np.ndarray) -> str:
    return (
        f"The column {quoted(column)} has no claim number in {row_list(rows, 10)}. "
        "Each such row is a claim of its own. If it belongs to another, fill in the number."
    )


@finding
def shared_claim_numbers(numbers: int, rows: np.ndarray) -> str:
    return (
        f"More than one portfolio has {counted(numbers, 'claim number')}: "
        f"{row_list(rows, 10)}. The rows were combined within each portfolio."
    )


@finding
def moved_claims(claims: int, rows: np.ndarray) -> str:
    return (
        f"The portfolio changes between the valuations of {counted(claims, 'claim')}: {row_list(rows, 10)}. "
        "Each counts in its last portfolio."
    )


@finding
def differing_dates(claims: int, rows: np.ndarray, taken: str) -> str:
    return (
        f"The rows of {counted(claims, 'claim')} disagree on the date: {row_list(rows, 10)}. Each claim has "
        f"{taken}. Check that {option('date')} is the date of loss, and that no number serves two claims."
    )


@finding
def rival_valuations(column: str, rivals: list[str]) -> str:
    return (
        f"The rows of each claim were put in order by {quoted(column)}, but could also be by "
        f'{listed(map(quoted, rivals), "or")}. If that is wrong, call the right column "Valuation date".'
    )


@finding
def empty_last_valuations(claims: int, rows: np.ndarray) -> str:
    return (
        f"The last valuation of {counted(claims, 'claim')} has no amount: {row_list(rows, 10)}. "
        "The latest one with an amount was taken."
    )


@finding
def tied_valuations(claims: int, rows: np.ndarray, column: str) -> str:
    return (
        f"Other rows of {counted(claims, 'claim')} have the same {quoted(column)} as the last, "
        f"but another amount: {row_list(rows, 10)}. The last in the table was taken. "
        "If they are parts of the claim, add them up first."
    )


@finding
def falling_valuations(claims: int) -> str:
    return (
        f"The amounts of {counted(claims, 'claim')} fall from the first row to the last, and no column "
        "dates the valuations. If the newest row comes first, sort the table the other way. "
        f"If the rows are payments, give {option('combine', 'sum')}."
    )


@finding
def added_valuations(column: str) -> str:
    return (
        f"The rows of a claim differ in {quoted(column)}, but were added up. "
        f"If each holds the whole claim as it was then valued, give {option('combine', 'last')}."
    )


@finding
def unused_event_codes(column: str, claims: int) -> str:
    return (
        f"The column {quoted(column)} seems to mark {counted(claims, 'claim')} as those of catastrophes. "
        f"Use it with {option('event', column)}, or leave it unread with {option('event', 'none')}."
    )


@finding
def no_event_marked(column: str) -> str:
    return (
        f"The column {quoted(column)} marks no claim as that of a catastrophe, so a fit will have none. "
        f"Without {option('event')}, they are sought in the dates."
    )


@finding
def usual_event_code(column: str, code: str) -> str:
    return (
        f"In the column {quoted(column)}, {quoted(code)} stands on most dates, so it was read as the mark "
        "of an ordinary claim. Every other code was read as a catastrophe."
    )


@finding
def codes_of_their_own(column: str, alone: int, claims: int) -> str:
    return (
        f"In the column {quoted(column)}, {alone:,} of {counted(claims, 'claim')} have a code of their own, so it "
        "seems to number all occurrences. Only a code that two or more claims share was read as a catastrophe."
    )


@finding
def lasting_events(column: str, names: list[str]) -> str:
    return (
        f"By the column {quoted(column)}, the claims of {listed(map(quoted, names), limit=3)} run on for over "
        "half a year, but count as one catastrophe at one moment, which raises the capital. "
        "Give each event a code of its own, and leave the cells of ordinary claims empty."
    )


@finding
def events_of_one_claim(column: str, alone: int, events: int) -> str:
    return (
        f"By the column {quoted(column)}, {alone:,} of {counted(events, 'catastrophe')} have a single claim. "
        "Check that it marks events, and not causes or large losses."
    )
