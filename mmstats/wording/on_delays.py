"""The delay of reports, and the claims that it holds back."""

from math import inf

from mmstats._text import number, percent
from mmstats.wording.finding import Finding, finding
from mmstats.wording.options import option
from mmstats.wording.phrases import quoted


def entry(settled: bool) -> str:
    return "settled" if settled else "reported"


@finding
def beyond_the_file(share: float, longest: str, settled: bool) -> str:
    return (
        f"The file can show no delay longer than {longest}, and claims are still being {entry(settled)} by then. "
        f"About {percent(share, 2)} of all claims are taken to come later still. That is an extrapolation, and "
        "the claim rate rests on it: a longer history would settle it."
    )


@finding
def counts_contradict_delays(laws: float) -> str:
    return (
        "The counts of claims ask for other delays than the dates of report show, as after a sudden change in "
        f"reporting. The fit rests on only about {laws:.0f} laws of delay, so its doubt about the unreported "
        "claims is too small. Try a window that starts after the change."
    )


@finding
def delays_have_changed(recent: float, expected: float, delay: str, settled: bool) -> str:
    faster = recent > expected
    return (
        f"Claims are {entry(settled)} {'faster' if faster else 'more slowly'} than they were: of the latest, "
        f"{percent(recent, 2)} took at most {delay}, where the model expects "
        f"{percent(expected, 2)}. So the unreported claims and the present rate are probably "
        f"{'over' if faster else 'under'}stated. The change is not a steady one: try a window that starts after it."
    )


@finding
def rests_on_shifting_delay(ratio: float, settled: bool) -> str:
    return (
        f"Claims are found to be {entry(settled)} ever {'more slowly' if ratio > 1 else 'faster'}, which puts "
        f"{percent(abs(ratio - 1), 2)} {'more' if ratio > 1 else 'fewer'} claims in the latest years than a steady "
        "delay would. Those years are too young to confirm it, and the present rate rests on it. Check it against "
        "the exposure, or try a window that starts later."
    )


@finding
def size_ignored_by_regime() -> str:
    return (
        "The delay depends on the size of a claim, but amounts by regime are fitted to the claims in the file as "
        f"they are. Without {option('severity_by_regime')} the fit makes up for the sizes that are missing."
    )


@finding
def thinned_as_slower() -> str:
    return (
        "With these arrivals, the claims that are missing are treated as a slower clock. That keeps their "
        "expected number, but overstates how much the last of the claims in the file cluster."
    )


@finding
def what_is_unreported(valuation: str, settled: bool) -> str:
    rest = (
        "They include the open claims."
        if settled
        else "This is pure IBNR: it leaves out any change in the cost of the claims that are known."
    )
    return (
        f"These are the claims that occurred within the window and were not {entry(settled)} by {valuation}, "
        f"at the prices of the time of their loss. {rest}"
    )


@finding
def law_of_delay(longest: str, share: float) -> str:
    beyond = f"{percent(share, 2)} of claims are" if share >= 1e-4 else "hardly any claim is"
    return (
        "As far as the data say, the delay depends on the size of the claim, and shifts steadily through the window. "
        f"By extrapolation, {beyond} slower than {longest}, the longest that the file could show."
    )


def needs_report_dates(source: str) -> str:
    return (
        f"{source} has no dates of report that show a delay, so nothing tells how many claims are still to come. "
        f"Read it with {option('reported')}, and fit it again"
    )


def of_portfolio(name: str, caution: Finding) -> Finding:
    return Finding(f"Portfolio {quoted(name)}: {caution}", caution.code, caution.values)


def waited(delay: float, unit: str) -> str:
    if delay == inf:
        return "longer than the file can show"
    return f"{_periods(delay)} {unit}{'' if delay == 1 else 's'}"


def range_of_waits(median: float, lower: float, upper: float, unit: str) -> str:
    if median == inf:
        return waited(median, unit)
    bounds = f"{_periods(lower)} or more" if upper == inf else f"{_periods(lower)} to {_periods(upper)}"
    return f"{waited(median, unit)} ({bounds})"


def _periods(delay: float) -> str:
    return f"{delay:,.0f}" if delay % 1 == 0 else number(delay)
