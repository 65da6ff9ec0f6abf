"""The sizes of money in a course, from which its lattices and the nodes of its year factors are chosen."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from mmstats._checks import Floats
from mmstats.contracts.survival_table import SurvivalTable
from mmstats.ruin.lattice.course import Course, YearFactors

_SIZES = 2.0 ** np.arange(-50, 50, 0.25)  # as multiples of the premium over the horizon
_FEWEST_CLAIMS = 4.0  # a book with fewer gets the noise that it would have with as many
_LOWEST_SCORE, _HIGHEST_SCORE = -4.2, 5.0
_MOST_NODES = 300
BEYOND_THE_NODES = float(special.ndtr(-_HIGHEST_SCORE))


class Scales(NamedTuple):
    noise: float  # the standard deviation of the claims given the rates, with each cut off at that amount
    swing: float  # what the regimes and the years add to it
    deficit: float  # the deepest on the expected path
    gain: float  # the highest that the surplus drifts in good times
    claim: float  # the least amount over which the probability of ruin changes much
    occurrences: float  # their expected number
    yearly_cost: float  # of a year's yearly claims, at a factor of 1
    steady_drifts: Floats  # by period: the premium less the steady claims
    yearly_costs: Floats  # by period


def scales_of(course: Course) -> Scales:
    durations, horizon, start = np.diff(course.edges), course.horizon, course.start
    generator = np.tensordot(durations / horizon, course.generators, 1)
    occupancy = _occupancy(generator, start, horizon)
    mean, deviation = course.years.moments((course.edges[:-1] / course.years.length + 1e-9).astype(int))
    factor = np.exp(mean + deviation**2 / 2)
    counts = durations @ (occupancy @ (course.steady + factor[:, None, None] * course.yearly))

    sizes = course.premium.max() * horizon * _SIZES
    means, squares = np.array([_limited_moments(table, sizes) for table in course.tables]).transpose(1, 0, 2)
    variances = counts @ squares * max(_FEWEST_CLAIMS / counts.sum(), 1.0)
    at = np.flatnonzero(np.append(True, variances >= sizes**2))[-1].clip(max=len(sizes) - 1)
    noise, claims = float(np.sqrt(variances[at])), means[:, at]

    steady, yearly = course.premium - course.steady @ claims, course.yearly @ claims
    drifts = steady - factor[:, None] * yearly
    best = (steady - np.exp(mean - 2 * deviation)[:, None] * yearly).max(axis=1)
    year_count = max(horizon / course.years.length, 1.0)
    by_years = durations * factor * np.sqrt(np.expm1(deviation**2)) @ yearly @ occupancy / np.sqrt(year_count)
    by_regimes = _deviation_of_integral(generator, start, horizon, durations @ drifts / horizon)
    return Scales(
        noise,
        float(np.hypot(by_years, by_regimes)),
        float(np.cumsum(-durations * (drifts @ occupancy)).max(initial=0.0)),
        float(np.cumsum(durations * best).max(initial=0.0)),
        float(min(counts @ claims / counts.sum(), course.premium.min() * horizon / max(counts.sum(), 1.0))),
        float(counts.sum()),
        float(durations @ yearly @ occupancy / year_count),
        steady @ occupancy,
        yearly @ occupancy,
    )


def _limited_moments(table: SurvivalTable, limits: Floats) -> tuple[Floats, Floats]:
    """About the mean and the mean square of min(amount, limit)."""
    width, (level, tilt) = table.right - table.left, table.coefficients.T[:2]
    edges = np.append(0.0, table.right)
    means = np.append(0.0, np.cumsum(width * level))
    squares = np.append(0.0, np.cumsum(width * ((table.left + table.right) * level + width * tilt / 3)))
    return np.interp(limits, edges, means), np.interp(limits**2, edges**2, squares)


def _occupancy(generator: Floats, start: Floats, horizon: float) -> Floats:
    size = len(start)
    if size == 1:
        return start
    blocks = np.zeros((size + 1, size + 1))
    blocks[0, 1:], blocks[1:, 1:] = start, generator * horizon
    return linalg.expm(blocks)[0, 1:]


def _deviation_of_integral(generator: Floats, start: Floats, horizon: float, values: Floats) -> float:
    """Of a function of the regime, over the horizon."""
    size, unit = len(start), np.ptp(values)
    if not unit:
        return 0.0
    blocks = np.kron(np.eye(3), generator * horizon) + np.diag(np.tile(values - values.min(), 2) / unit, size)
    _, mean, half_square = (start @ linalg.expm(blocks)[:size]).reshape(3, size).sum(axis=1)
    return float(unit * horizon * np.sqrt(max(2 * half_square - mean**2, 0.0)))


def year_nodes(course: Course, scales: Scales, width: float, reach: float, fineness: float) -> list[Floats]:
    """For each year, equally spaced logs of its factor, for a lattice that serves capitals up to `reach`.

    They are as close as ψ is steep in the log, which is as steep as the noise of a year, or the lattice, lets it be.
    """
    years, count = course.years, len(course.year_edges) - 1
    if not years.spread:
        return [np.zeros(1)]
    innovation = float(years.moments(0)[1])
    blur = max(scales.noise / np.sqrt(count), 0.7 * width)
    nodes = []
    for mean, deviation in zip(*years.moments(np.arange(count)), strict=True):
        ruinous = course.premium.max() * min(years.length, course.horizon) + reach
        slope = min(scales.yearly_cost * np.exp(mean + 3 * deviation), ruinous)
        spacing = 1.3 * fineness ** (-1 / 3) / np.hypot(1 / innovation, slope / blur)
        steps = min(
            np.ceil((_HIGHEST_SCORE - _LOWEST_SCORE) * deviation / spacing), _MOST_NODES * fineness**0.5
        )
        nodes.append(mean + deviation * np.linspace(_LOWEST_SCORE, _HIGHEST_SCORE, int(steps) + 1))
    return nodes


def year_weights(years: YearFactors, before: Floats, nodes: Floats) -> Floats:
    """The trapezoidal rule for the next year's log, by (log before, node)."""
    if not years.spread:
        return np.ones((len(before), 1))
    logs = -(((nodes - years.correlation * before[:, None]) / years.moments(0)[1]) ** 2) / 2
    return special.softmax(logs, axis=1)
