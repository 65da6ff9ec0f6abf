"""How the totals of a reinsured book were found, and its layers priced."""

from collections.abc import Mapping

from mmstats._text import exact_percent
from mmstats.wording.finding import finding


@finding
def methods(by_total: Mapping[str, str]) -> str:
    totals: dict[str, list[str]] = {}
    for total, method in by_total.items():
        totals.setdefault(method, []).append(total.replace("_", " "))
    return " ".join(f"By {method}: {', '.join(names)}." for method, names in totals.items())


@finding
def loaded(loadings: Mapping[str, float]) -> str:
    """The `loadings` are by the name of the layer."""
    each = "; ".join(f"{exact_percent(loading)} for {name}" for name, loading in loadings.items())
    return f"A layer that was given no premium costs its pure premium plus a loading: {each}."
