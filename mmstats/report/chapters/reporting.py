"""The chapter on claims that are reported late."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from mmstats._text import Section, sections_of
from mmstats.data import reports_of
from mmstats.plots import style
from mmstats.plots.reporting import plot_delays, plot_to_come
from mmstats.report.chapters.chapter import Chapter, picture, picture_of_panels, run_together
from mmstats.report.subject import Subject

_DELAYS = (
    "How long claims take to enter the file. The dots should follow the dashed line. Both lie above the law of "
    "all claims, since the file cannot yet hold the slow claims of recent losses."
)


def unreported(subject: Subject) -> Chapter | None:
    if (late := subject.unreported) is None:
        return None
    years, delays = late.by_year(level=subject.level).drop("total"), late.delays(level=subject.level)
    totals = ["count"] if late.loss is None else ["count", "cost"]
    pictures = [
        picture_of_panels(
            partial(_draw_years, years, totals, subject.level),
            "By year of loss, what the file holds and what is still to come.",
            (6.6, 0.4 + 2.1 * len(totals)),
        ),
        picture(partial(plot_delays, delays, delays.attrs["unit"], subject.level), _DELAYS, (6.6, 3.0)),
    ]
    assumed, *figures = sections_of(late)
    # The page has the cautions on the fit at its top.
    own = [part for part in assumed.parts if part not in subject.fit.cautions]
    reports = reports_of(subject.fit.claims)
    title = "Claims not yet settled" if reports and reports.settled else "Unreported claims (pure IBNR)"
    return Chapter(title, pictures, run_together(*figures, Section("", own)))


def _draw_years(years: pd.DataFrame, totals: list[str], level: float, page: Figure) -> None:
    panels = page.subplots(len(totals), squeeze=False)[:, 0]
    for of, ax in zip(totals, panels, strict=True):
        plot_to_come(years, of, level, ax)
    style.legend_above(panels[0], 3)
