"""From draws to central intervals: the one meaning of `level`, and the names of the columns."""

from typing import Any, Literal

import numpy as np

from mmstats._checks import as_fraction
from mmstats._text import exact_percent, number

LEVEL = 0.9  # the default, and that of every printed summary
COLUMNS = ("mean", "median", "lower", "upper")
LEGEND = f"Medians, with {exact_percent(LEVEL)} credible intervals in brackets."


def shares(level: float) -> dict[str, float]:
    """The probability below the median, and below each end of the interval."""
    level = as_fraction(level, "level")
    return {"median": 0.5, "lower": (1 - level) / 2, "upper": (1 + level) / 2}


def quantiles(draws: Any, level: float, *, interpolate: bool = True) -> dict[str, Any]:
    """The median, lower and upper, over the first axis.

    Without `interpolate` each is one of the draws, so that an infinite draw gives no NaN.
    """
    wanted = shares(level)
    method: Literal["linear", "inverted_cdf"] = "linear" if interpolate else "inverted_cdf"
    return dict(zip(wanted, np.quantile(draws, list(wanted.values()), axis=0, method=method), strict=True))


def band(draws: Any, level: float, *, interpolate: bool = True) -> dict[str, Any]:
    """All `COLUMNS`, over the first axis."""
    return {"mean": np.mean(draws, axis=0), **quantiles(draws, level, interpolate=interpolate)}


def interval(draws: Any, unit: str = "") -> str:
    """One quantity in words, as `LEGEND` explains them."""
    median, lower, upper = map(number, quantiles(np.ravel(draws), LEVEL).values())
    return f"{median}{unit} ({lower} to {upper})"
