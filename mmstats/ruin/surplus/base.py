"""What the solvers ask of every kind of risk process."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from mmstats._checks import Floats
from mmstats.processes.investment import Returns
from mmstats.ruin.dividends import Payout

Stages = tuple[tuple[float, Floats], ...]  # durations, each with the generator that holds for it


@dataclass(eq=False, kw_only=True)
class Surplus(ABC):
    noun: ClassVar[str]  # what results and errors call a state

    size: int  # how many states results tell apart
    regimes: Sequence[int]  # the numbers of the states in which time passes
    dividends: Payout | None
    breaks: Floats
    returns: Returns | None = None  # None if the surplus earns nothing
    stages: Stages = ()  # that come before the process's own generator holds
    has_memory: bool = False  # whether its reinsurance makes a claim's cost depend on earlier ones

    @abstractmethod
    def scales(self) -> tuple[float, float]:
        """A typical amount and a typical rate, so that no grid depends on the user's units."""

    def large_claim(self) -> float:
        return 5 * self.scales()[0]

    @abstractmethod
    def is_uniform(self) -> bool:
        """Whether no coefficient is a function of the surplus."""

    @abstractmethod
    def motion(self, levels: Floats) -> tuple[Floats, Floats]:
        """Drift before dividends, and volatility, by level and regime."""

    @abstractmethod
    def jump_terms(self, levels: Floats, claims_only: bool) -> Floats:
        """By level, all other coefficients that may depend on it, or those of a claim under way."""

    @abstractmethod
    def initial_law(self, initial: Any) -> Floats:
        """The law at time 0 over `regimes`."""

    def has_infinite_mean(self) -> bool:
        return False

    def is_plain(self) -> bool:
        """Whether it has only constant premiums and claims."""
        return False
