"""What follows from a `SurvivalTable` alone: its values, its integrals, and the table of a function of the amount."""

import numpy as np
from numpy.polynomial import legendre

from mmstats._checks import Floats
from mmstats.contracts.piecewise import Piecewise
from mmstats.contracts.survival_table import SurvivalTable

_TERMS = 10
_NODES = legendre.leggauss(_TERMS)[0]
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _TERMS - 1)).T
_TO_INTEGRAL = legendre.legint(np.eye(_TERMS), lbnd=-1, axis=1)
NO_AMOUNT = SurvivalTable(np.zeros(1), np.ones(1), np.zeros((1, _TERMS)), 0.0)


def _located(table: SurvivalTable, amounts: Floats, side: str = "right") -> tuple[np.ndarray, Floats]:
    """The panel of each amount, and its place there from -1 to 1."""
    panel = np.searchsorted(table.right[:-1], amounts, "left" if side == "left" else "right")
    left, right = table.left[panel], table.right[panel]
    return panel, np.clip(2 * (amounts - left) / (right - left) - 1, -1, 1)


def _series(coefficients: Floats, panel: np.ndarray, places: Floats) -> Floats:
    return np.asarray(legendre.legval(places, coefficients.T[:, panel], tensor=False))


def survival_at(table: SurvivalTable, amounts: Floats, *, inclusive: bool = False) -> Floats:
    """P(amount > each), or if `inclusive` P(amount ≥ each)."""
    panel, places = _located(table, amounts, "left" if inclusive else "right")
    within = amounts <= table.right[-1] if inclusive else amounts < table.right[-1]
    return np.where(within, _series(table.coefficients, panel, places).clip(0, 1), 0.0)


def limited_means(table: SurvivalTable, limits: Floats) -> Floats:
    """E min(amount, each)."""
    widths = table.right - table.left
    before = np.append(0.0, np.cumsum(widths * table.coefficients[:, 0]))
    panel, places = _located(table, limits)
    return before[panel] + widths[panel] / 2 * _series(table.coefficients @ _TO_INTEGRAL, panel, places)


def mean_of(table: SurvivalTable) -> float:
    """Where a whole table stops in a heavy tail, the tail goes on as the power that it had reached."""
    end, mean = table.right[-1], table.integral()
    if end < 1e12 * table.right[np.argmax(table.coefficients[:, 0] <= table.coefficients[0, 0] / 2)]:
        return mean
    nearer, last = survival_at(table, np.array([end / 16, end]), inclusive=True)
    if not nearer > last > 0:
        return mean
    power = np.log(nearer / last) / np.log(16)
    return np.inf if power < 1 + 1e-4 else float(mean + end * last / (power - 1))


def table_through(table: SurvivalTable, function: Piecewise) -> SurvivalTable:
    """Of a rising function of the amount. It is exact, since each piece only stretches the panels."""
    if len(function.knots) == 1:
        return table.scaled(function.last_slope) if function else NO_AMOUNT
    edges = np.union1d(table.right, function.knots[function.knots < table.right[-1]])
    images = function(edges)
    rises = (function.slope_at((edges[1:] + edges[:-1]) / 2) > 0) & (np.diff(images) > 1e-13 * images[1:])
    if not rises.any():
        return NO_AMOUNT
    left, right = edges[:-1][rises], edges[1:][rises]
    nodes = left[:, None] + (right - left)[:, None] * (1 + _NODES) / 2
    coefficients = _series(table.coefficients, *_located(table, nodes)) @ _TO_LEGENDRE
    ends = images[1:][rises]
    return SurvivalTable(np.append(0.0, ends[:-1]), ends, coefficients, table.error)


class TabulatedAmounts:
    """A whole table, with what the solvers ask of a severity."""

    def __init__(self, table: SurvivalTable) -> None:
        self.table = table

    def __repr__(self) -> str:
        return f"tabulated amounts of mean {self.mean():.4g}"

    def sf(self, x: Floats) -> Floats:
        x = np.asarray(x, dtype=np.float64)
        return survival_at(self.table, np.minimum(x, np.nextafter(self.table.right[-1], 0)))

    def support(self) -> tuple[float, float]:
        return 0.0, float(self.table.right[-1])

    def kinks(self) -> Floats:
        return self.table.right[:-1]

    def mean(self) -> float:
        return mean_of(self.table)

    def _atoms(self) -> tuple[Floats, Floats]:
        places = self.table.right
        before = survival_at(self.table, places, inclusive=True)
        masses = before - survival_at(self.table, places)
        real = (masses > 1e-4 * before) & (masses > 1e-12)
        return places[real], masses[real]
