"""The insurer's side of a question."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import Floats, as_floats, as_positive, require
from mmstats._errors import InputError
from mmstats._text import percent
from mmstats.models.draws import arrivals_by_draw
from mmstats.processes import MMPP
from mmstats.ruin.risk_process import by_regime


@dataclass(frozen=True)
class Terms:
    """Checked before any draw is solved, or even sampled."""

    premium: tuple[float, ...] | None  # one, or one for each regime
    loading: float | None
    retention: float | None
    initial: Any  # "current", "stationary", a regime, or a law

    @classmethod
    def checked(
        cls,
        regimes: int,
        premium: ArrayLike | None,
        loading: float | None,
        retention: float | None,
        initial: Any,
    ) -> "Terms":
        if premium is not None and loading is not None:
            raise InputError("give premium or loading, not both")
        premiums = None
        if premium is not None:
            income = as_floats(premium, "premium", (0, 1))
            require(income, income > 0, "premium", "must be positive")
            premiums = tuple(income.ravel().tolist())
            by_regime(list(premiums), regimes, "premium")
        elif loading is not None:
            value = as_floats(loading, "loading", 0)
            require(value, value > -1, "loading", "must be above -1")
            loading = float(value)
        if not isinstance(initial, str):
            _fixed_law(regimes, 0 if initial is None else initial)
        elif initial not in ("current", "stationary"):
            raise InputError(
                f'initial must be "current", "stationary", a regime or a law, not {initial!r:.60}'
            )
        retention = None if retention is None else as_positive(retention, "retention")
        return cls(premiums, loading, retention, "current" if initial is None else initial)

    def starting_laws(self, draws: xr.Dataset) -> Floats:
        """With the dimensions (draw, regime)."""
        if not isinstance(self.initial, str):
            return np.tile(_fixed_law(draws.sizes["regime"], self.initial), (draws.sizes["draw"], 1))
        return draws["final_regime"].values if self.initial == "current" else arrivals_by_draw(draws).initial

    def start_in_words(self, regimes: int) -> str:
        if not isinstance(self.initial, str):
            if np.ndim(self.initial) == 0:
                return f"Start: in regime {self.initial}."
            return f"Start: in the regimes with probabilities {', '.join(map(percent, np.asarray(self.initial)))}."
        if self.initial == "stationary":
            return "Start: from the long-run law of the regimes."
        own = ", from each draw's own law of the regime then" * (regimes > 1)
        return f"Start: at the end of the data{own}."


def _fixed_law(regimes: int, initial: Any) -> Floats:
    return MMPP(np.zeros((regimes, regimes)), np.ones(regimes))._initial_law(initial)
