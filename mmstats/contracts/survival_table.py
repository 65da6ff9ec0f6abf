"""A claim law's survival function as a piecewise polynomial, whose transform is exact; its far tail and its mean."""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mmstats._checks import Floats
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.kernels.ruin.laplace import MOMENTS, Panels, head_moments
from mmstats.processes.severity import Severity

_TERMS = 10
_RELATIVE_ERROR = 1e-6  # pointwise; at Gauss's nodes, that of an integral is far smaller
_NEGLIGIBLE = 1e-18
_MOST_PANELS = 12_000
_OCTAVES = np.unique(np.concatenate([np.arange(0, 12, 0.25), np.arange(12, 60), np.arange(60, 901, 10)]))
_DEEPEST = 1e-290
FARTHEST = 2.0**50  # times its scale: the greatest capital that a `whole_table` serves

_NODES = legendre.leggauss(_TERMS)[0]
# The ends of a panel, where interpolation at these nodes errs most, check the fit.
_SAMPLES = np.concatenate([_NODES, [-1 + 1e-9, 1 - 1e-9]])
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _TERMS - 1)).T
_TO_ENDS = legendre.legvander(_SAMPLES[_TERMS:], _TERMS - 1).T
# The j-th derivative of the Legendre polynomial of degree n at 1 and at -1, and its n-th moment.
_AT_RIGHT = np.array(
    [[math.comb(n + j, j) * math.perm(n, j) / 2**j for j in range(_TERMS)] for n in range(_TERMS)]
)
_AT_LEFT = _AT_RIGHT * (-1.0) ** np.add.outer(np.arange(_TERMS), np.arange(_TERMS))


def _moment(degree: int, n: int) -> float:
    """∫ P_degree(y) (-y)**n / n! dy over [-1, 1]."""
    if n < degree or (n - degree) % 2:
        return 0.0
    above, below = math.factorial((n + degree) // 2), math.factorial((n - degree) // 2)
    return (-1) ** n * 2 ** (degree + 1) * above / (below * math.factorial(n + degree + 1))


_TO_MOMENTS = np.array([[_moment(degree, n) for n in range(MOMENTS)] for degree in range(_TERMS)])


class SurvivalTable(NamedTuple):
    left: Floats
    right: Floats
    coefficients: Floats  # (panel, degree), of Legendre polynomials
    error: float  # ∫|table - survival| over ∫survival

    def integral(self) -> float:
        return float((self.right - self.left) @ self.coefficients[:, 0])

    def scaled(self, factor: float) -> "SurvivalTable":
        """Of the amounts times a factor."""
        return self._replace(left=factor * self.left, right=factor * self.right)

    def second_moment(self) -> float:
        width, (level, tilt) = self.right - self.left, self.coefficients.T[:2]
        return width @ ((self.left + self.right) * level + width * tilt / 3)


def tabulate(law: ClaimLaw, reach: float) -> SurvivalTable:
    """Cover the claims up to `reach` with panels that double in width, and split those that fit badly."""
    edges, scale = _first_edges(law, reach)
    left, right = edges[:-1], edges[1:]
    kept, count = [], len(left)
    for attempt in range(40):
        half = (right - left) / 2
        values = law.survival((left + half)[:, None] + half[:, None] * _SAMPLES)
        coefficients = values[:, :_TERMS] @ _TO_LEGENDRE
        misfit = np.abs(coefficients @ _TO_ENDS - values[:, _TERMS:]).max(axis=1)
        good = (misfit <= _RELATIVE_ERROR * values[:, 0] + 1e-14) | (misfit * half <= 1e-12 * scale)
        good |= attempt == 39 or count > _MOST_PANELS
        kept.append(np.column_stack([left, right, misfit * half, coefficients])[good])
        if good.all():
            break
        # A misfit at the lower end is usually a singularity there, which needs many halvings.
        lefts, rights = [], []
        for a, b in zip(left[~good], right[~good], strict=True):
            steps = (b - a) * 2.0 ** np.arange(-7, 0) if a == law.lower else (b - a) * np.arange(1, 3) / 3
            lefts += [a, *(a + steps)]
            rights += [*(a + steps), b]
        left, right = np.array(lefts), np.array(rights)
        count += len(left)
    rows = np.concatenate(kept)
    rows = rows[rows[:, 0].argsort()]
    table = SurvivalTable(rows[:, 0], rows[:, 1], rows[:, 3:], 0.0)
    return table._replace(error=float(rows[:, 2].sum() / max(table.integral(), scale)))


def whole_table(law: ClaimLaw, scale: float) -> SurvivalTable:
    """As far as any capital can tell, where `scale` is an amount that is not small."""
    return tabulate(law, FARTHEST * 64 * scale)


def through_points(amounts: Floats, survival: Floats) -> SurvivalTable:
    """Cubics through 3n + 1 points of a survival function."""
    fours = np.arange(0, len(amounts) - 1, 3)[:, None] + np.arange(4)
    left, right = amounts[fours[:, 0]], amounts[fours[:, 3]]
    places = 2 * (amounts[fours] - left[:, None]) / (right - left)[:, None] - 1
    coefficients = np.zeros((len(fours), _TERMS))
    coefficients[:, :4] = np.linalg.solve(legendre.legvander(places, 3), survival[fours, None])[..., 0]
    return SurvivalTable(left, right, coefficients, 0.0)


def _first_edges(law: ClaimLaw, reach: float) -> tuple[Floats, float]:
    """Edges from 0 to where the claims end or stop mattering, and a typical claim."""
    end = min(law.upper, law.lower + reach)
    edges, scale = [np.array([0.0, law.lower])], law.lower
    if end > law.lower:
        top = math.floor(math.log2(end - law.lower))
        probes = law.lower + 2.0 ** np.arange(top - 150, top + 1)
        probes = np.append(probes[(probes > law.lower * (1 + 1e-9)) & (probes < end * (1 - 1e-9))], end)
        survival = law.survival(probes)
        first = max(int((survival > 0.7 * survival[0]).sum()) - 1, 0)
        negligible = survival * np.maximum(probes / probes[first], 1) <= _NEGLIGIBLE
        last = int(np.argmax(np.append(negligible[:-1], True)))
        edges += [probes[min(first, last) : last + 1], law.atoms[0][law.atoms[0] < probes[last]]]
        kinks = kinks_of(law.severity)
        edges.append(kinks[(kinks > law.lower) & (kinks < probes[last])])
        scale = probes[min(first, last)]
    return np.unique(np.concatenate(edges)), float(scale)


def kinks_of(severity: Any) -> Floats:
    """The amounts at which its density is known to jump."""
    return severity.kinks() if hasattr(severity, "kinks") else np.empty(0)


def pack(tables: list[SurvivalTable]) -> Panels:
    coefficients = np.concatenate([table.coefficients for table in tables])
    panels = (
        np.array([0, *accumulate(len(table.left) for table in tables)]),
        np.concatenate([table.left for table in tables]),
        np.concatenate([table.right for table in tables]),
        coefficients @ _TO_MOMENTS,
    )
    return Panels(*panels, coefficients @ _AT_LEFT, coefficients @ _AT_RIGHT, head_moments(*panels))


class FarTail(NamedTuple):
    end: float  # the last amount at which the survival function is trusted
    log_survival: float = -np.inf  # there
    power: float = np.inf  # -d log P(claim > y) / d log y there
    is_power: bool = False  # whether that had settled, or was falling


def far_tail(law: ClaimLaw, start: float, farthest: float = 1e280) -> FarTail:
    """Of unbounded claims, as far out as SciPy keeps its digits. `start` is an amount past their median."""
    amounts = start * 2.0**_OCTAVES
    amounts = amounts[amounts < farthest]
    survival = np.nan_to_num(law.raw_survival(amounts))
    falling = np.diff(survival, prepend=2) < (1e-300 if len(law.atoms[0]) else 0)
    count = int(np.logical_and.accumulate((survival > _DEEPEST) & falling).sum())
    # One that gives out early was a difference from 1, and had lost its digits well before.
    if count and survival[count - 1] > 1e-20 and count < len(survival):
        count = int((survival[:count] > 1e-10).sum())
    if count < 3:  # the law ends, as good as
        return FarTail(amounts[count])
    logs = np.log(survival[:count])
    slopes = -np.diff(logs) / np.diff(np.log(amounts[:count]))
    earlier = slopes[max(int(np.searchsorted(-logs, -0.7 * logs[-1])) - 2, 0)]
    is_power = bool(count > 6 and slopes[-1] < 1.05 * earlier)
    return FarTail(amounts[count - 1], logs[-1], float(slopes[-1]), is_power)


def large_claim(law: ClaimLaw) -> float:
    """The claim that one in a hundred exceeds, roughly."""
    low, high = 1e-100, min(law.upper, 1e100)
    level = law.survival(np.array([low]))[0] / 100
    for _ in range(3):
        probes = np.geomspace(low, high, 50)
        below = min(int((law.survival(probes) > level).sum()), len(probes) - 1)
        low, high = probes[max(below - 1, 0)], probes[below]
    return float(high)


def mean_claim(law: ClaimLaw) -> float:
    if isinstance(law.severity, Severity) and law.upper == law.severity.support()[1]:
        return float(law.severity.mean()) if law.upper < np.inf else law.unlimited_mean()
    if law.upper < np.inf:
        return tabulate(law, law.upper).integral()
    stated = law.unlimited_mean()
    if hasattr(law.severity, "sf") or law.discrete is not None:
        return stated
    # SciPy's newer laws find a mean by a quadrature that, on a narrow or a heavy law, fails unannounced.
    integrated, error = _integrated_mean(law)
    return stated if abs(stated - integrated) <= error else integrated


def _integrated_mean(law: ClaimLaw) -> tuple[float, float]:
    """Of unbounded claims, from their survival function; and about its error."""
    large = large_claim(law)
    farthest = large * 2.0**100
    tail = far_tail(law, large, 2 * farthest)
    if tail.power < 1 + 1e-6:
        return np.inf, 0.0
    table = tabulate(law, tail.end)
    last = table.right[-1]
    beyond = float(last * law.survival(np.array([last]))[0] / (tail.power - 1))
    mean = table.integral() + beyond
    # A tail that gave out early may not have reached its final power.
    return mean, 1e-9 * mean + (0.1 * beyond if tail.end < farthest / 2 else 0.0)


def with_exact_mean(table: SurvivalTable, law: ClaimLaw) -> SurvivalTable:
    """A whole table, scaled to the law's own mean. Near zero loading, the mean's last digits matter."""
    whole = table.right[-1] * table.coefficients[-1].sum() < 1e-13 * table.integral()
    ratio = mean_claim(law) / table.integral() if whole and law.upper == np.inf else 1.0
    return table._replace(coefficients=table.coefficients * ratio) if abs(ratio - 1) < 1e-7 else table


def periodicity(law: ClaimLaw, table: SurvivalTable) -> tuple[float, float]:
    """A size whose multiples the claims gather around, and how closely, from 0 to 1 for a lattice."""
    places, masses = law.atoms
    if len(places) > 1:
        return float(np.diff(places).min()), min(float(masses.sum() / table.coefficients[0, 0]), 1.0)
    mean, square = table.integral(), table.second_moment()
    strength = float(np.exp(-2 * np.pi**2 * max(square / mean**2 - 1, 0)))  # as for a normal law
    return (float(places[0]), max(float(masses[0]), strength)) if len(places) else (mean, strength)
