"""Everything but the data that defines a fit of claims."""

from dataclasses import dataclass

from mmstats.inference import Plan
from mmstats.processes.severities import FAMILIES
from mmstats.processes.severity import Severity

ARRIVALS = ("mmpp", "map", "renewal")

# The dimensions of the posterior.
REGIME, TO_REGIME, STEP, OTHER, MOVE = "regime", "to_regime", "step", "other_regime", "move"
PHASE, PHASE_STEP, PORTFOLIO, FACTOR = "phase", "phase_step", "portfolio", "factor"
YEAR, KNOT = "year", "knot"

FAMILY = "family"  # the variable that gives each draw's place in `Specification.families`

# What the automatic model weighs. A draw that lacks a part has 0 for its effect.
PARTS = ("regimes", "year_effects", "trend", "season", "inflation", "clustering", "catastrophes")


def switch_of(part: str) -> str:
    """The variable that is 1 in the draws that have a weighed part, and 0 in the others."""
    return f"has_{part}"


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
    rivals: tuple[tuple[str, float], ...] = ()  # other families of amounts, each with its share of the draws
    portfolio_shares: tuple[tuple[float, ...], ...] = ()  # each pooled portfolio's own, for all `families`
    year_effects: bool = False
    clustering: bool = False
    catastrophes: bool = False  # whether the claims of events were fitted apart, and some portfolio has any
    weighed: tuple[str, ...] = ()  # the `PARTS` that were left to the evidence
    automatic: bool = False  # fitted to counts by month, and not by NUTS

    @property
    def family(self) -> type[Severity]:
        return FAMILIES[str(self.severity)]

    @property
    def families(self) -> list[tuple[str, type[Severity]]]:
        """`family`, then its rivals, each with the prefix that its parameters have in the posterior."""
        rivals = [(f"{name.replace('-', '_')}_", FAMILIES[name]) for name, _ in self.rivals]
        return [("", self.family), *rivals]

    @property
    def severity_variables(self) -> list[str]:
        """All that the law of a draw's amounts depends on."""
        if self.severity is None:
            return []
        growth = ["inflation"] if self.inflation is True else []
        names = [prefix + name for prefix, family in self.families for name in (*family.parameters, *growth)]
        return [*names, FAMILY] if self.rivals else names

    @property
    def severity_parameter_count(self) -> int:
        """Of the law of amounts at one time."""
        by_regime = (self.regimes - 1) * len(self.severity_by_regime)
        return len(self.family.parameters) + by_regime + 2 * max(self.phases - 2, 0)

    @property
    def is_mmpp(self) -> bool:
        return self.arrivals == "mmpp" or self.regimes == 1

    @property
    def ordered_by(self) -> str | None:
        """What rises with the number of a regime in the model itself."""
        return None if self.severity_by_regime else "rate"

    @property
    def pooled_parameters(self) -> list[str]:
        """Those of the severity in which portfolios differ by an offset."""
        if not (self.portfolios and self.severity and self.family.is_parametric):
            return []
        return [name for name in self.family.parameters if name not in self.family.of_phases]
