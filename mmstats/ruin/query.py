"""A question about a risk process, as the space-grid solver and the simulator both take it."""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.ruin.criteria import Criterion, Duration
from mmstats.ruin.surplus_process import SurplusProcess

BY_RATE = ("ruin", "deficit", "ruin_by_rate")
BY_GRACE = ("ruin", "deficit", "ruin_by_grace")
SURVIVING = ("survival", "surplus")
BY_LEVEL = ("deficit", "surplus", "occupation")
AMOUNTS = ("occupation", "dividends")  # all others are probabilities
DESCRIPTORS = (
    "ruin",
    "deficit",
    "ruin_by_rate",
    "ruin_by_grace",
    *SURVIVING,
    "upper_exit",
    "lower_exit",
    *AMOUNTS,
)

_FASTEST = 1e14  # times the process's own pace; no result can tell a higher rate from infinity


class Query(NamedTuple):
    capital: Floats
    starts: Floats  # (start, regime): laws at time 0
    horizon: Duration | None = None
    criterion: Criterion | None = None
    descriptor: str = "ruin"
    levels: Floats = np.full(1, np.inf)  # count only a surplus or deficit of at most each
    discount: float = 0.0
    lower: float = -np.inf
    upper: float = np.inf
    by_state: bool = False

    @property
    def grace(self) -> Duration | None:
        return self.criterion._grace if self.criterion else None

    @property
    def floor(self) -> float:
        """The level below which everything has ended."""
        return self.lower if self.criterion else max(self.lower, 0.0)

    @property
    def endless(self) -> bool:
        return self.horizon is None and not self.discount

    def ending_rates(self, process: SurplusProcess, levels: Floats) -> Floats:
        """By level and regime, the rate of bankruptcy below zero and of closure from zero up."""
        rates = np.zeros((len(levels), len(process._regimes)))
        if self.criterion:
            for profile, rows in ((self.criterion._rate, levels < 0), (self.criterion._closure, levels >= 0)):
                if profile and rows.any():
                    found = profile.at(levels[rows], process._regimes, process._noun)
                    rates[rows] = (
                        found if profile.constant else np.minimum(found, _FASTEST * process._scales()[1])
                    )
        return rates

    def marks(self, process: SurplusProcess) -> Floats:
        """The levels at which something is known to change."""
        barrier = [process.dividends.barrier] if process.dividends else []
        asked = -self.levels if self.descriptor == "deficit" else self.levels
        marks = np.concatenate([[0.0, self.lower, self.upper], barrier, process.breaks, asked])
        return np.unique(marks[np.isfinite(marks)])


class Answer(NamedTuple):
    value: Floats  # (start, capital, level, state)
    error: Floats
    method: str
    approximation: str = ""  # what was replaced, if anything; `error` includes the effect
