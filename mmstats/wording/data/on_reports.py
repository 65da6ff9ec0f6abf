"""Lines and notes on the dates of report and settlement."""

import numpy as np

from mmstats.wording.finding import finding
from mmstats.wording.options import option
from mmstats.wording.phrases import counted, quoted, row_list

WITHOUT_REPORTS = option("reported", "none")


def entered(settled: bool) -> str:
    return "settled" if settled else "reported"


@finding
def report_column(column: str, settled: bool, guessed: bool, form: str) -> str:
    line = f"The column {quoted(column)} holds the dates of {'settlement' if settled else 'report'}"
    if form != "dates":
        line += f", as {form}"
    if not guessed:
        return f"{line}."
    return (
        f"{line}, so a fit allows for claims that are not yet {entered(settled)}. "
        f"To ignore it, give {WITHOUT_REPORTS}."
    )


@finding
def assumed_valuation(date: str, settled: bool, by_window: bool) -> str:
    which = "the end of the window" if by_window else f"the last {'settlement' if settled else 'report'}"
    return (
        f"The file is assumed to hold the claims {entered(settled)} by {date}, {which}. "
        f"Set that with {option('valuation')}."
    )


@finding
def idle_report_column(column: str, reason: str) -> str:
    return f"The column {quoted(column)} was not used for the delay of reports, since {reason}."


@finding
def unusable_report_column(column: str, reason: str) -> str:
    return (
        f"The column {quoted(column)} seems to date the reports, but was not used, since {reason}. So the fit "
        f"does not allow for claims that are still to be reported. Correct it, or confirm that with {WITHOUT_REPORTS}."
    )


def faulty_reports(undated: np.ndarray, early: np.ndarray) -> str:
    """What is wrong with these rows, for a note."""
    faults = {"has no usable date": undated, "is before the loss": early}
    return ", and ".join(f"it {fault} in {row_list(rows, 10)}" for fault, rows in faults.items() if len(rows))


@finding
def borrowed_delays(column: str, undated: np.ndarray, early: np.ndarray) -> str:
    return (
        f"The column {quoted(column)} is wrong for {counted(len(undated) + len(early), 'claim')}: "
        f"{faulty_reports(undated, early)}. Each was kept, with the delay of the claim that occurred nearest to it. "
        f"Correct the dates, or ignore the column with {WITHOUT_REPORTS}."
    )


@finding
def settled_only(column: str) -> str:
    return (
        "The file seems to hold settled claims only, so a fit allows for those that are still open. "
        f"The delay is counted until the date in {quoted(column)}, and what is called "
        f"unreported is all that is not yet settled. If no claim is left out, name the dates of report "
        f"with {option('reported')}, or give {WITHOUT_REPORTS}."
    )


@finding
def settlement_ignored(column: str) -> str:
    return (
        f"The claims all have a date in {quoted(column)}, so the file seems to hold settled claims only. The dates "
        "of report do not show how many are still open, so the latest years would look too calm and too cheap. "
        f"If so, give {option('reported', column)}."
    )


@finding
def cut_at_the_start(first: str, earlier: int, settled: bool) -> str:
    return (
        f"The file is taken to lack the claims {entered(settled)} before {first}, and a fit allows for them. "
        f"It has none, though {earlier:,} of its claims had occurred by then. "
        f"Set that date with {option('reported_from')}."
    )


@finding
def later_amounts(valuation: str) -> str:
    return (
        f"The claims are those known on {valuation}, but their amounts are as the file has them, "
        "with any payments and changes of estimate that came later."
    )


@finding
def lone_last_reports(rows: np.ndarray, last: str, others: str) -> str:
    return (
        f"The valuation of {last} rests on {row_list(rows)} alone: all other claims were in the file by {others}. "
        "If that is a mistyped date, too few claims are thought to be missing. "
        f"Correct it, or give {option('valuation')}."
    )


@finding
def silent_before_valuation(final: str, missing: float, settled: bool) -> str:
    return (
        f"No claim was {entered(settled)} after {final}, though the delays would have brought {missing:,.0f} or "
        "more by the valuation. If the file was made then, a fit finds far too few claims and too little capital: "
        f"give that date as {option('valuation')}."
    )


@finding
def unfinished_period(unit: str, last: str) -> str:
    return (
        f"The losses are dated by {unit}, so the last {unit} counts in full, but the reports end on {last}. "
        f"The fit will take the rest of it for a time without claims. End the file with the {unit} before, "
        f"by {option('valuation')}."
    )
