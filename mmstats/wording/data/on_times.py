"""Notes on doubtful dates, on times without data, and on features of the rate that look like regimes."""

from collections.abc import Sequence

from mmstats.wording.finding import Finding, finding
from mmstats.wording.options import SKIP_OUTSIDE_OPTION, WINDOW_OPTION, flag, option
from mmstats.wording.phrases import counted, listed, of_portfolio, quoted

STRAY_ADVICE = (
    "Such a date stretches the assumed window. Correct it if it is mistyped, or leave the row out with "
    f"{WINDOW_OPTION} and {SKIP_OUTSIDE_OPTION}. If it is right, give the window alone."
)
STRAY_IN_PANEL = (
    "The time until or since then counts in full. Correct the date if it is mistyped, or remove the row."
)
STRAY_IN_SCHEDULE = (
    "Correct the date if it is mistyped, or its value is missing from the time to which it belongs."
)
# Saved fits hold the notes on the rate and on piles as text, and `recognised` knows them by these first words.
_SILENCE = "There is no claim between"
_TREND = "The claim rate shows a trend"
_THIN = "The last period is thin"
_THIN_START = "The first period is thin"
_PILES = "Claims pile up on single dates"


@finding
def mixed_date_forms(examples: dict[int, str]) -> str:
    shown = (f"{quoted(cell)} (row {row})" for row, cell in examples.items())
    return (
        f"Dates are written in different ways, such as {listed(shown)}. "
        "Check that a spreadsheet has not swapped day and month in some of them."
    )


@finding
def possible_midnights(column: str, zone: str, cell: str, day: str) -> str:
    return (
        f"The times in the column {quoted(column)} were read as they are written. If they are midnights "
        f"of {zone} that were written in UTC, each date is a day early, and {cell} is {day}. "
        "Then give the dates without times."
    )


@finding
def doubtful_excel_days(column: str, years: list[str], rivals: str, prefix: str) -> str:
    return (
        f"The numbers in the column {quoted(column)} were read as Excel dates, most of which then lie in "
        f"{listed(dict.fromkeys(years), 'to')}. But {rivals} "
        f"If they are Excel's, confirm that with {option('date_numbers', 'excel', prefix=prefix)}."
    )


@finding
def doubtful_elapsed_times(column: str, rivals: str, prefix: str) -> str:
    return (
        f"The numbers in the column {quoted(column)} were read as elapsed times. But {rivals} "
        f"If they are elapsed times, confirm that with {option('date_numbers', 'elapsed', prefix=prefix)}."
    )


@finding
def stray_times(column: str, cells: list[str], count: int, noun: str, ends: list[str], advice: str) -> str:
    shown = cells if count == len(cells) else [*cells, f"{count - len(cells):,} more"]
    return (
        f"In the column {quoted(column)}, {listed(shown)} {'is' if count == 1 else 'are'} far from "
        f"the other {noun}, which run from {ends[0]} to {ends[1]}. {advice}"
    )


@finding
def unobserved_periods(count: int, total: int, stretches: list[str], exposure: str) -> str:
    unused = f" Their rows hold {exposure}." if exposure else ""
    return (
        f"There is no count for {count:,} of {counted(total, 'period')}: {listed(stretches)}. "
        f"Such periods are taken as unobserved. If they had no claims, give them a count of 0.{unused}"
    )


@finding
def holes_in_schedule(dates: list[str]) -> str:
    return f"rows seem to be missing after {listed(dates, limit=5)}. The earlier value was held."


@finding
def last_level_held(date: str, end: object) -> str:
    return f"the last row, of {date}, is taken to hold until the window ends at {end}."


@finding
def no_final_exposure() -> str:
    return "The exposure is 0 at the end of the window, so a forecast needs one of its own."


@finding
def not_covariates(columns: list[str]) -> str:
    return f"Left out {listed(map(quoted, columns))}, since a covariate holds numbers, or yes and no."


@finding
def piles_of_claims(piles: list[tuple[int, str]]) -> str:
    shown = listed((f"{count:,} at {date}" for count, date in piles), limit=3)
    return (
        f"{_PILES}: {shown}. The automatic model tests such a date for a catastrophe, "
        "and a model of regimes alone takes it for a brief, violent regime. If it stands for dates that are not "
        f"known, correct them. If the data have catastrophe codes, name their column with {option('event')}."
    )


@finding
def coarse_dates(period: str, resolution: str) -> str:
    return (
        f"The dates seem to be recorded by {period}, and the empty {resolution}s between them can "
        f"look like a regime. Give the times as numbers of {period}s, or as decimal years."
    )


@finding
def long_silence(start: str, end: str, exposed: bool) -> str:
    return (
        f"{_SILENCE} {start} and {end}, which is most of the {'exposure' if exposed else 'window'}. "
        f"Look for a mistyped date, and check {WINDOW_OPTION}. Rows beyond it are left out with {SKIP_OUTSIDE_OPTION}."
    )


@finding
def trend_in_rate(rises: bool, early: float, late: float, exposed: bool) -> str:
    first, last = (f"{float(f'{rate:.3g}'):,.10g}" for rate in (early, late))
    change = f"{'rises' if rises else 'falls'} from about {first} to {last} over the window"
    remedy = f"exposure= ({flag('exposure')}), or fit with {option('trend', True)}."
    if exposed:
        return (
            f"{_TREND} that the exposure does not explain: at the mean exposure it {change}. This would be "
            f"mistaken for regimes. Check {remedy}"
        )
    return f"{_TREND}: it {change}. A change in exposure would be mistaken for regimes. Give {remedy}"


def _shown(window: Sequence[str | float]) -> list[str]:
    return [end if isinstance(end, str) else f"{end:.10g}" for end in window]


@finding
def thin_throughout() -> str:
    return (
        "The thin start and end nearly meet, so even the time between them probably lacks claims. "
        f"Only dates of report or settlement can show how many: name them with {option('reported')}."
    )


def _trusted(window: Sequence[str | float], can_trim: bool) -> str:
    start, end = _shown(window)
    if can_trim:
        return f"The window from {start} to {end} can be trusted, and {option('trim', True)} cuts it there."
    return f"The window from {start} to {end} can be trusted: give it as {WINDOW_OPTION}, with {SKIP_OUTSIDE_OPTION}."


@finding
def thin_end(
    start: str, claims: float, usual: float, exposed: bool, window: Sequence[str | float], can_trim: bool
) -> str:
    return (
        f"{_THIN}: {claims:,.0f} claims from {start} on, "
        f"against a usual {usual:,.0f}{' for that exposure' if exposed else ''}. "
        "If claims are still to be reported, the fit will take this for a quiet regime today, and the capital "
        f"will be far too low. {_trusted(window, can_trim)}"
    )


@finding
def thin_start(
    end: str, claims: float, usual: float, exposed: bool, window: Sequence[str | float], can_trim: bool
) -> str:
    growth = "" if exposed else f" If the book was only starting, give its {option('exposure')}."
    return (
        f"{_THIN_START}: {claims:,.0f} claims before {end}, "
        f"against a usual {usual:,.0f}{' for that exposure' if exposed else ''}. "
        "If the file lacks the claims that were reported or settled early, the fit will take this for growth or "
        f"for a quiet regime. {_trusted(window, can_trim)}{growth}"
    )


@finding
def trimmed(window: Sequence[str | float], trusted: Sequence[str | float] | None, dated_reports: bool) -> str:
    if dated_reports:
        return "Nothing was trimmed, since a fit allows for thin ends by the dates of report."
    if trusted is None:
        return "Nothing was trimmed, since neither end of the window is evidently thin."
    return f"The window of {' to '.join(_shown(window))} was trimmed to the part that seems complete."


def assumed_window(from_zero: bool, to_valuation: bool, shared: bool, excess: float) -> str:
    """`excess` is the share by which it overstates the rate."""
    scope = " of any portfolio" if shared else ""
    start, end = "time 0" if from_zero else "the first claim", f"the last claim{scope}"
    if to_valuation:
        start, end = start if from_zero else start + scope, "the valuation"
    bias = (
        f" With so few claims, that overstates their rate by about {100 * excess:.0f} %."
        if excess >= 0.05
        else ""
    )
    return f"The window is assumed to run from {start} to {end}.{bias} Set it with {WINDOW_OPTION}."


def recognised(sentence: str, portfolio: str | None) -> str:
    """A note from a saved fit. One on the rate or on piles gets its code again, though not its values."""
    kinds = (_SILENCE, long_silence), (_TREND, trend_in_rate), (_THIN, thin_end), (_PILES, piles_of_claims)
    for opening, kind in (*kinds, (_THIN_START, thin_start)):
        if sentence.startswith(of_portfolio(portfolio, opening)):
            return Finding(sentence, kind.__name__)
    return sentence
