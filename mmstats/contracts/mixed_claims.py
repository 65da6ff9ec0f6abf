"""The claims of several lines as one severity, each under its own retention."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from mmstats._checks import Floats
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.survival_table import kinks_of, mean_claim
from mmstats.processes import PhaseType
from mmstats.processes.real_law import describe


def mixed_claims(laws: Sequence[ClaimLaw], rates: Floats) -> Any:
    laws = [law for law, rate in zip(laws, rates, strict=True) if rate]
    shares = rates[rates > 0] / rates.sum()
    if not all(law.is_phase_type for law in laws):
        return MixedClaims(laws, shares)
    starts = [share * law.severity.alpha for law, share in zip(laws, shares, strict=True)]
    return PhaseType(np.concatenate(starts), block_diag(*(law.severity.T for law in laws)))


class MixedClaims:
    """Of retained claims, with what the solvers ask of a severity."""

    def __init__(self, laws: Sequence[ClaimLaw], shares: Floats) -> None:
        self.parts = list(zip(laws, shares.tolist(), strict=True))
        self._starts = [law.lower for law in laws]

    def __repr__(self) -> str:
        return " + ".join(f"{share:.4g} {describe(law.severity)}" for law, share in self.parts)

    def sf(self, x: Floats) -> Floats:
        return np.sum([share * law.survival(x) * (x < law.upper) for law, share in self.parts], axis=0)

    def support(self) -> tuple[float, float]:
        return min(law.lower for law, _ in self.parts), max(law.upper for law, _ in self.parts)

    def mean(self) -> float:
        return sum(share * mean_claim(law) for law, share in self.parts)

    def kinks(self) -> Floats:
        return np.concatenate([kinks_of(law.severity) for law, _ in self.parts])

    def _atoms(self) -> tuple[Floats, Floats]:
        repeated = np.concatenate([law.atoms[0] for law, _ in self.parts])
        places, position = np.unique(repeated, return_inverse=True)
        masses = np.concatenate([share * law.atoms[1] for law, share in self.parts])
        return places, np.bincount(position, masses, len(places)).astype(np.float64)
