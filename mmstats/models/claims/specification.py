"""Everything but the data that defines a fit of claims."""

from dataclasses import dataclass

from mmstats.models.plan import Plan
from mmstats.processes.severities import FAMILIES
from mmstats.processes.severity import Severity

ARRIVALS = ("mmpp", "map", "renewal")

# The dimensions of the posterior.
REGIME, TO_REGIME, STEP, OTHER, MOVE = "regime", "to_regime", "step", "other_regime", "move"
PHASE, PHASE_STEP, SEASON_TERM, COVARIATE, PORTFOLIO = (
    "phase",
    "phase_step",
    "season_term",
    "covariate",
    "portfolio",
)
FACTOR = "factor"


@dataclass(frozen=True)
class Specification(Plan):
    """The defaults are what a fit was, if its format lacks the field."""

    regimes: int
    severity: str | None
    arrivals: str = "mmpp"
    severity_by_regime: tuple[str, ...] = ()
    phases: int = 0
    trend: bool = False
    season: int = 0  # harmonics
    inflation: bool | float = False  # True if it is estimated
    portfolios: tuple[str, ...] = ()  # all that were pooled
    factors: tuple[str, ...] = ()  # on which switching depends
    factor_centre: tuple[float, ...] = ()  # their values at which `generator` holds

    @property
    def family(self) -> type[Severity]:
        return FAMILIES[str(self.severity)]

    @property
    def is_mmpp(self) -> bool:
        return self.arrivals == "mmpp" or self.regimes == 1

    @property
    def ordered_by(self) -> str | None:
        """What rises with the number of a regime in the model itself."""
        return None if self.severity_by_regime else "rate"

    @property
    def pooled_parameters(self) -> list[str]:
        """Those of the severity in which portfolios may differ."""
        if not (self.portfolios and self.severity):
            return []
        return [name for name in self.family.parameters if name not in self.family.of_phases]
