"""The sentences that stand under the answer, on the screen and at the top of the report."""

from collections.abc import Mapping, Sequence
from math import isnan
from typing import Any

from mmstats._text import exact_percent, number
from mmstats.wording.on_delays import entry
from mmstats.wording.options import flag, option
from mmstats.wording.phrases import counted, listed, printable


def still_to_come(total: Mapping[str, float], valuation: str, settled: bool, level: float) -> str:
    """`total` is the last row of `Unreported.by_year`."""
    count, fewest, most = (f"{total[f'count_{key}']:,.0f}" for key in ("median", "lower", "upper"))
    kind = "" if settled else " (pure IBNR)"
    said = (
        f"Not yet {entry(settled)} at {valuation}{kind}: about {count} claim{'' if count == '1' else 's'} "
        f"({exact_percent(level)} interval {fewest} to {most})"
    )
    if "cost_median" not in total:
        return f"{said}."
    cost, lower, upper = (number(total[f"cost_{key}"]) for key in ("median", "lower", "upper"))
    return f"{said}, costing {cost} ({lower} to {upper})."


def beside_the_reserve(with_its_risk: bool) -> str:
    if with_its_risk:
        return "The capital is on top of a reserve for their mean cost, and covers the risk of more."
    return f"The capital is for new claims only; {flag('reserve_risk')} adds the risk of these."


def net_of(programme: str, cost: float | None, unit: str) -> str:
    price = "" if cost is None else f", which costs {number(cost, 4)} a {unit}"
    return f"The capital is net of {programme}{price}."


def value_at_risk_moves(gross: str, net: str, unit: str) -> str:
    return f"The 99.5 % value at risk of the {unit}'s loss is {gross} gross and {net} net."


def shortfall_by_line(total: float, shares: Mapping[str, float], is_capped: bool) -> str:
    """The `shares` are of the `total`."""
    said = "Together, their 99 % expected shortfall of claims less premium is "
    said += f"infinite; with the farthest claims capped, {number(total)}" if is_capped else number(total)
    largest = sorted(shares.items(), key=lambda item: -item[1])
    each = [f"{printable(name, 30)} {100 * share:.0f} %" for name, share in largest if not isnan(share)]
    return f"{said}: {listed(each, limit=5)}." if each else f"{said}."


def under_caps(times: float, capitals: Mapping[float, float]) -> str:
    """The capital rests on claims of so many `times` the largest seen."""
    caps = listed(map(number, capitals), "or")
    amounts = listed(map(number, capitals.values()), "or")
    return (
        f"The capital rests on claims of some {number(times, 2)} times the largest seen. "
        f"If none could exceed {caps} ({flag('largest_loss')}), it would be about {amounts}."
    )


def reach_of_the_tail(target: float, reach: float, seen: float) -> str:
    return (
        f"With a chance of {exact_percent(target)}, the model has a claim above {number(reach, 2)} within the "
        f"horizon. That is {number(reach / seen, 2)} times the largest seen, so the capital rests on the shape of the "
        f"tail and not on the data. If the book has a bound, give {option('largest_loss')}. The capitals below are "
        "at the same premium, and from a few draws."
    )


def rows_left_out_in_brief(notes: Sequence[Mapping[str, Any]]) -> str:
    """From the values of several notes, without the numbers of their rows."""
    each = [
        f"{counted(len(note['rows']), 'row')} {note['description']}"
        + (f", holding {note['holding']}" if note.get("holding") else "")
        for note in notes
    ]
    return f"Left out {'; '.join(each)}."
