"""The law of what treaties without memory leave of a loss."""

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.piecewise import Piecewise
from mmstats.contracts.survival_table import mean_claim, tabulate
from mmstats.contracts.table_algebra import limited_means
from mmstats.processes import PhaseType
from mmstats.processes.real_law import describe


def net_law(gross: ClaimLaw, kept: Piecewise) -> ClaimLaw | None:
    """None if nothing is kept. A cap, and a share of phase-type claims, keep the forms that solvers know."""
    slopes = kept.slopes.tolist()
    if not kept(min(gross.upper, 1e300)) > 0:
        return None
    if slopes == [1]:
        return gross
    if slopes == [1, 0]:
        return ClaimLaw(gross.severity, min(gross.upper, float(kept.knots[1])), gross.name)
    if len(slopes) == 1 and gross.is_phase_type:
        return ClaimLaw(PhaseType(gross.severity.alpha, gross.severity.T / slopes[0]), None, gross.name)
    return ClaimLaw(NetClaims(gross, kept), None, gross.name)


class NetClaims:
    """A rising function of the gross claim, with what the solvers ask of a severity."""

    def __init__(self, gross: ClaimLaw, kept: Piecewise) -> None:
        self.gross, self.kept = gross, kept
        self._starts = [float(kept(start)) for start in gross.starts]

    def __repr__(self) -> str:
        return f"{describe(self.gross.severity)} net of reinsurance"

    def _gross_survival(self, x: Floats) -> Floats:
        values, within = np.zeros(x.shape), x < self.gross.upper
        if within.any():
            values[within] = self.gross.raw_survival(x[within])
        return values

    def sf(self, x: Floats) -> Floats:
        """At the top of the support, that just below it."""
        top = self.support()[1] * (1 - 1e-14)
        return self._gross_survival(self.kept.inverse(np.minimum(np.asarray(x, dtype=np.float64), top)))

    def support(self) -> tuple[float, float]:
        upper = self.kept.top if self.gross.upper == np.inf else float(self.kept(self.gross.upper))
        return float(self.kept(self.gross.lower)), upper

    def kinks(self) -> Floats:
        own = self.gross.severity.kinks() if hasattr(self.gross.severity, "kinks") else np.empty(0)
        return np.unique(np.append(self.kept(own), self.kept.values[1:]))

    def mean(self) -> float:
        knots, slopes = self.kept.knots, self.kept.slopes
        means = np.zeros(1)
        if len(knots) > 1:
            means = limited_means(tabulate(self.gross, knots[-1]), knots)
        beyond = slopes[-1] * (mean_claim(self.gross) - means[-1]) if slopes[-1] else 0.0
        return float(slopes[:-1] @ np.diff(means) + beyond)

    def _atoms(self) -> tuple[Floats, Floats]:
        """Those of the gross claim, and one for each stretch of which the reinsurers take all."""
        flat = self.kept.slopes == 0
        edges = -np.diff(self._gross_survival(np.append(self.kept.knots, np.inf)))
        own, masses = self.gross.atoms
        outside = ~flat[np.searchsorted(self.kept.knots[1:], own, "left")]
        repeated = np.append(self.kept.values[flat], self.kept(own[outside]))
        places, position = np.unique(repeated, return_inverse=True)
        return places, np.bincount(position, np.append(edges[flat], masses[outside]), len(places)).astype(
            float
        )
