"""The chapters on the sizes of claims."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from mmstats._text import Subheading, TextTable, number
from mmstats.fits.claims import summary as claims_summary
from mmstats.fits.claims.large_claims import mean_excess_table, tail_table
from mmstats.fits.decisions.solvency_result import with_error
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.reporting import has_delays
from mmstats.plots.large_claims import plot_capital_by_threshold, plot_mean_excess, plot_tail
from mmstats.report.chapters.chapter import Chapter, picture, picture_of_panels
from mmstats.report.subject import DRAWS_BY_THRESHOLD, Refusal, Subject
from mmstats.wording import headlines

_FEWEST = 10  # claims, to speak of the largest


def severity(subject: Subject) -> Chapter | None:
    fit = subject.fit
    if fit.severity is None:
        return None
    section = claims_summary.severity_section(*subject.fitted)
    caption = "The sizes of claims, on logarithmic scales. The largest few points scatter even when the model is right."
    if has_delays(fit.claims):
        caption += (
            " The fit is to all claims that occur, so the file's lie below it if large ones are slow to come."
        )
    return Chapter("Severity fit", [picture(lambda ax: fit.plot_severity(ax=ax), caption)], section.parts)


def largest_claims(subject: Subject) -> Chapter | None:
    if (
        subject.fit.severity is None
        or len(ordinary_claims(subject.fit.claims, subject.fitted.plan)) < _FEWEST
    ):
        return None
    fitted, level = subject.fitted, subject.level
    tail, excess = tail_table(fitted, level), mean_excess_table(fitted, level)
    caption = (
        "Above, the fitted tail against the largest claims, and on to ten times the largest. Below, by how much the "
        "claims above an amount exceed it on average: a line that rises means a heavy tail. Where the tail is heavy, "
        "the last dots tend to lie low."
    )
    pictures = [picture_of_panels(partial(_draw_tail, tail, excess, level), caption, (6.6, 5.6))]
    which = "Claims outside catastrophes" if fitted.plan.catastrophes else "Claims"
    parts: list[str | TextTable] = [
        f"{which} are shown as paid under any limits, and at the prices of the window's end. "
        f"The largest is {number(tail['observed'].dropna().index[-1])}."
    ]
    parts += _under_caps(subject)
    if isinstance(table := subject.capital_by_threshold, Refusal):
        parts.append(f"The capital is not shown by the threshold of the tail: {table.reason}.")
    elif table is not None and subject.bands is not None:
        required = subject.bands.required_capital(subject.target)
        caption = "The capital if a Pareto tail began at each of several thresholds."
        draw = partial(plot_capital_by_threshold, table, required, level)
        pictures.append(picture(draw, caption, (6.6, 3.0)))
        parts += _by_threshold(table)
    return Chapter("The largest claims", pictures, parts)


def _draw_tail(tail: pd.DataFrame, excess: pd.DataFrame, level: float, page: Figure) -> None:
    if excess.empty:  # as when the larger half of the claims lie at one limit
        plot_tail(tail, level, page.subplots())
        return
    above, below = page.subplots(2)
    plot_tail(tail, level, above)
    plot_mean_excess(excess, level, below)


def _under_caps(subject: Subject) -> list[str | TextTable]:
    if subject.bands is None or subject.far_claims is None:
        return []
    far = subject.far_claims.values
    rows = [
        [number(cap), number(cap / far["seen"], 2), number(capital)]
        for cap, capital in subject.capital_by_largest_loss.items()
    ]
    rows.append(["None", "", number(subject.bands.required_capital(subject.target))])
    return [
        Subheading("The capital under a largest possible loss"),
        headlines.reach_of_the_tail(far["target"], far["reach"], far["seen"]),
        TextTable(["Largest loss", "Times the largest seen", "Capital"], rows),
    ]


def _by_threshold(table: pd.DataFrame) -> list[str | TextTable]:
    rows = [
        [number(row["threshold"]), f"{row['claims_above']:,.0f}", with_error(row["capital"], row["error"])]
        for _, row in table.iterrows()
    ]
    return [
        Subheading("The capital by the threshold of the tail"),
        "Each row has spliced amounts with that threshold, and the same counts and premium. It is from at most "
        f"{DRAWS_BY_THRESHOLD} draws, and ± is the standard error that they leave.",
        TextTable(["Threshold", "Claims above", "Capital"], rows),
    ]
