"""Laws as tables of quantiles, from which compiled code can draw."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmstats._checks import Floats
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.occurrences import Batch
from mmstats.contracts.survival_table import large_claim
from mmstats.kernels.simulation.surplus_tables import GUIDES
from mmstats.processes.real_law import RealLaw

_POINTS = 128  # in each panel of a real law's quantile function


class QuantileCurve(NamedTuple):
    """Amounts against -log survival. Between its points, a draw is linear."""

    amounts: Floats
    hazards: Floats

    def at(self, hazards: Floats) -> Floats:
        return np.interp(hazards, self.hazards, self.amounts)


def _closed(amounts: Floats, hazards: Floats) -> QuantileCurve:
    rising = np.concatenate([[0.0], np.maximum.accumulate(hazards), [1e300]])
    return QuantileCurve(np.pad(amounts, 1, "edge"), rising)


def packed(curves: list[QuantileCurve]) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """All hazards and all amounts end to end, and each law's index into them."""
    hazards, amounts = [np.empty(0)], [np.empty(0)]
    guides = np.zeros((len(curves), GUIDES + 1), dtype=np.int64)
    for guide, (x, hazard) in zip(guides, curves, strict=True):
        guide[:] = np.searchsorted(hazard, np.linspace(0, 32, GUIDES + 1), side="right") - 1
        guide[-1] = len(hazard) - 2
        guide += sum(map(len, hazards))
        hazards.append(hazard)
        amounts.append(x)
    return np.concatenate(hazards), np.concatenate(amounts), guides


def fall_curve(law: RealLaw) -> QuantileCurve:
    """Of minus a jump, so that crashes have the tail in which the curve is finest."""
    if law.atoms is not None:
        order = law.atoms.values.argsort()
        beyond = np.logaddexp.accumulate(law.atoms.log_weights[order])
        hazards = (beyond[-1] - beyond)[::-1]
        return _closed(-law.atoms.values[order][::-1].repeat(2), np.append(hazards.repeat(2)[1:], 1e299))
    sides = []
    for half in law.halves:
        edges = half.edges[half.edges <= 42]
        depths = np.interp(np.arange(_POINTS * (len(edges) - 1) + 1) / _POINTS, np.arange(len(edges)), edges)
        sides.append((-half.quantile(depths), depths))
    (falls, hazards), (rises, depths) = sides
    return _closed(np.append(rises[::-1], falls), np.append(-np.log1p(-np.exp(-depths[::-1])), hazards))


def count_curve(batch: Batch) -> QuantileCurve:
    """The count is the whole part of the amount."""
    beyond = np.append(np.cumsum(batch.chances[::-1])[::-1] / batch.chances.sum(), 0.0)
    first, last = np.flatnonzero(batch.chances)[[0, -1]]
    edges = batch.edges[first : last + 2].copy()
    edges[-1] -= 1e-6
    return _closed(edges, -np.log(np.clip(beyond[first : last + 2], 1e-17, 1)))


def claim_curve(law: ClaimLaw) -> QuantileCurve:
    """Halve each interval until its midpoint lies within a millionth of the straight line."""

    def hazard_at(x: Floats) -> Floats:
        survival = np.where(x < law.upper, law.survival(np.minimum(x, law.upper * (1 - 1e-13))), 0)
        return -np.log(np.clip(survival, 1e-17, 1))

    scale, places = large_claim(law), law.atoms[0]
    x = np.concatenate([law.lower + scale * 2.0 ** np.arange(-40, 200), places * (1 - 1e-12), places])
    x = np.unique(np.clip(np.append(x, law.lower), law.lower * (1 - 1e-12), law.upper))
    hazard = hazard_at(x)
    last = int(np.argmax(np.append(hazard[:-1] > 39, True)))
    x, hazard, open_ = x[: last + 1], hazard[: last + 1], np.ones(last, dtype=bool)
    while open_.any() and len(x) < 100_000:
        at = np.flatnonzero(open_)
        middle = (x[at] + x[at + 1]) / 2
        found = hazard_at(middle)
        misfit = np.abs(found - (hazard[at] + hazard[at + 1]) / 2)
        wide = x[at + 1] - x[at] > 1e-11 * np.maximum(middle, scale * 1e-3)
        rough = wide & (misfit > 1e-6 * np.exp(hazard[at] / 3))  # rare amounts need less care
        open_[at] = rough
        open_ = np.insert(open_, at + 1, rough)
        x, hazard = np.insert(x, at + 1, middle), np.insert(hazard, at + 1, found)
    return _closed(x, hazard)
