"""Everything but the data that defines a fit."""

from dataclasses import dataclass, fields, replace
from typing import Any

from mmstats.models.priors import Prior


@dataclass(frozen=True)
class Specification:
    regimes: int
    severity: str | None
    priors: dict[str, Prior]
    draws: int
    tune: int
    chains: int
    target_accept: float
    seed: int

    def as_dict(self) -> dict[str, Any]:
        priors = {
            name: {"distribution": p.distribution, "parameters": p.parameters}
            for name, p in self.priors.items()
        }
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"priors": priors}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Specification":
        priors = {name: Prior(p["distribution"], **p["parameters"]) for name, p in stored["priors"].items()}
        return replace(cls(**stored), priors=priors)
