"""What each treaty of a programme is expected to do in a year, with credible intervals."""

from collections.abc import Mapping, Sequence

import pandas as pd

from mmstats._checks import Floats
from mmstats._intervals import quantiles
from mmstats._text import Section, TextTable, exact_percent, number, percent

_SHOWN = {"recovery": number, "pure_premium": number, "attaching": percent, "exhausting": percent}
_HEADER = ["Treaty", "Premium", "Recovery", "Pure premium", "Attaches", "Exhausted"]


def treaty_table(
    names: Sequence[str],
    premiums: Floats,
    overall: Mapping[str, Floats],
    by_draw: Mapping[str, Floats],
    level: float,
) -> pd.DataFrame:
    """Each quantity is by treaty in `overall`, and by (draw, treaty) in `by_draw`."""
    columns = {"premium": premiums}
    for name in _SHOWN:
        ends = quantiles(by_draw[name], level, interpolate=False)
        columns |= {name: overall[name]} | {f"{name}_{end}": values for end, values in ends.items()}
    return pd.DataFrame(columns, pd.Index(names, name="treaty"))


def treaties_section(table: pd.DataFrame, level: float) -> Section:
    rows = []
    for name, row in table.iterrows():
        cells = [
            f"{shown(row[key], 2)} ({shown(row[f'{key}_lower'], 2)} to {shown(row[f'{key}_upper'], 2)})"
            for key, shown in _SHOWN.items()
        ]
        rows.append([str(name), "" if pd.isna(row["premium"]) else number(row["premium"]), *cells])
    legend = (
        f"For one year, averaged over the posterior, with {exact_percent(level)} credible intervals in brackets. "
        "A treaty attaches if it pays anything, and is exhausted if its yearly limit, or else its limit, is used up."
    )
    return Section("Treaties", [TextTable(_HEADER, rows), legend])
