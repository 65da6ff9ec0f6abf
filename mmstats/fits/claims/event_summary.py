"""The catastrophes of a fit in words and tables."""

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._intervals import LEGEND, interval
from mmstats._text import Section, TextTable, number
from mmstats.data import Observed, date_at
from mmstats.models.claims.occurrences.detection import EACH_EVENT
from mmstats.models.claims.occurrences.events import PastEvents, events_of, has_events
from mmstats.models.claims.occurrences.laws import Catastrophes
from mmstats.models.claims.occurrences.posterior import MOST_OVER_LARGEST
from mmstats.wording import on_events
from mmstats.wording.finding import Finding

_SHOWN_EVENTS = 5
_ENOUGH_EVENTS = 8  # to tell the spread of their sizes
_SHOWN_DRAWS = 1000


def event_findings(claims: Observed) -> tuple[Finding, ...]:
    """What events there are, and then the rule that found them, if one did."""
    if not has_events(claims):
        return ()
    events = events_of(claims)
    largest = int(events.counts.argmax())
    of_money = None
    if events.totals is not None and claims.amounts is not None:
        of_money = float(events.totals.sum() / claims.amounts.sum())
    date, of_claims = _dates(claims, events)[largest], float(events.counts.sum() / len(claims))
    seen = on_events.events_seen(
        len(events.names), int(events.counts[largest]), date, of_claims, of_money, events.found
    )
    if not events.found:
        return (seen,)
    return seen, on_events.rule_for_events(events.fewest, round(1 / EACH_EVENT))


def event_cautions(claims: Observed) -> tuple[Finding, ...]:
    """For a fit that has catastrophes."""
    events, cautions = events_of(claims), []
    if 0 < len(events.names) < _ENOUGH_EVENTS:
        cautions.append(on_events.few_events(len(events.names)))
    if events.found and (dates := [name for name in events.names if name.endswith(("-01-01", "-12-31"))]):
        cautions.append(on_events.event_on_round_date(dates))
    return tuple(cautions)


def catastrophe_section(claims: Observed, posterior: xr.Dataset) -> Section:
    """Empty unless the fit has catastrophes, and this portfolio has had some."""
    if "catastrophe_rate" not in posterior or not has_events(claims):
        return Section("Catastrophes", [])
    draws = {str(name): posterior[name].values.ravel() for name in posterior if "catastrophe_" in str(name)}
    rates = draws["catastrophe_rate"]
    picks = np.linspace(0, len(rates) - 1, min(len(rates), _SHOWN_DRAWS)).astype(int)
    laws = [Catastrophes.of({name: values[pick] for name, values in draws.items()}) for pick in picks]
    rows = [
        [f"Events a {claims.time_unit}", interval(rates)],
        ["Mean claims an event", interval(np.array([_mean_count(law) for law in laws]))],
    ]
    if "catastrophe_mu" in draws:
        means = np.array([law.severity(claims.threshold).mean() for law in laws])
        rows.append(
            ["Mean claim" + (", before limits" if claims.limits is not None else ""), interval(means)]
        )
    cap = on_events.cap_on_events(int(laws[0].most), MOST_OVER_LARGEST)
    return Section(
        "Catastrophes",
        [
            *event_findings(claims),
            _largest(claims, events_of(claims)),
            f"{cap} {LEGEND}",
            TextTable(["Feature", "Estimate"], rows),
        ],
    )


def _mean_count(law: Catastrophes) -> float:
    """The sum of the survival function: term by term at first, and then in steps of 1 %."""
    steps = np.geomspace(1, law.most, 2 + int(100 * np.log(law.most)))
    counts: Floats = np.unique(np.append(0, np.rint(steps)))
    survival = law.count_survival(counts)
    return float(np.diff(counts) @ (survival[1:] + survival[:-1]) / 2 + survival[0] / 2)


def _dates(claims: Observed, events: PastEvents) -> list[str]:
    if events.found:
        return list(events.names)
    shown = {"month": 7, "year": 4}.get(claims.resolution)
    return [date_at(claims, time)[:shown] for time in events.times]


def _largest(claims: Observed, events: PastEvents) -> TextTable:
    columns = {} if events.found else {"Event": list(events.names)}
    columns["Date" if claims.time_unit == "year" else "Time"] = _dates(claims, events)
    columns["Claims"] = [f"{count:,}" for count in events.counts]
    if events.totals is not None:
        columns["Total"] = [number(total) for total in events.totals]
    order = np.argsort(-(events.counts if events.totals is None else events.totals), kind="stable")
    return TextTable(list(columns), [[cells[i] for cells in columns.values()] for i in order[:_SHOWN_EVENTS]])
