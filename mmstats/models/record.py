"""What a fit keeps beside its draws and its data."""

from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from mmstats.models import storage
from mmstats.models.convergence import Convergence
from mmstats.models.specification import Specification

_COMPARISONS = {"severity_comparison": "severity", "regime_comparison": "model"}  # and the name of each index


@dataclass(frozen=True)
class Record:
    """How a fit was made, and what was found on the way."""

    specification: Specification
    convergence: Convergence
    severity_comparison: pd.DataFrame | None = None
    regime_comparison: pd.DataFrame | None = None
    cautions: tuple[str, ...] = ()
    versions: dict[str, str] = field(default_factory=storage.current_versions)

    def as_dict(self) -> dict[str, Any]:
        tables = {name: getattr(self, name) for name in _COMPARISONS}
        return {
            "specification": self.specification.as_dict(),
            "convergence": asdict(self.convergence),
            **{
                name: None if table is None else table.to_dict(orient="index")
                for name, table in tables.items()
            },
            "cautions": self.cautions,
            "versions": self.versions,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Record":
        """Format 1 had no comparison of regimes, and no cautions."""
        severities, regimes = (
            None
            if stored.get(name) is None
            else pd.DataFrame.from_dict(stored[name], orient="index").rename_axis(index)
            for name, index in _COMPARISONS.items()
        )
        plan, convergence = (
            Specification.from_dict(stored["specification"]),
            Convergence(**stored["convergence"]),
        )
        return cls(
            plan, convergence, severities, regimes, tuple(stored.get("cautions", ())), stored["versions"]
        )
