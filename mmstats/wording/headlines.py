"""The sentences that stand under the answer, on the screen and at the top of the report."""

from collections.abc import Mapping

from mmstats._text import exact_percent, number
from mmstats.wording.on_delays import entry
from mmstats.wording.options import flag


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
