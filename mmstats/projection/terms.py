"""The insurer's side of a question."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mmstats._checks import Floats, as_floats, as_positive, require, require_options
from mmstats._errors import InputError
from mmstats._text import exact
from mmstats.contracts.policy_limits import Limits
from mmstats.contracts.programme import Programme
from mmstats.data import Observed
from mmstats.models.claims.draws import arrivals_by_draw
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.processes import MMPP, Erlang
from mmstats.processes.arrivals import initial_law
from mmstats.ruin import RiskProcess
from mmstats.ruin.surplus_process import surplus_of
from mmstats.wording import assumptions
from mmstats.wording.options import option

DEFAULT_LOADING = 0.2
PROCESS_OPTIONS = ("investment", "dividends", "injections", "volatility", "claim_speed", "breaks")


@dataclass(frozen=True)
class Terms:
    """Checked before any draw is solved, or even sampled."""

    premium: tuple[Any, ...] | None  # one, or one for each regime; numbers or functions of the surplus
    loading: float | None
    retention: float | None
    initial: Any  # "current", "stationary", a regime, or a law
    options: dict[str, Any]  # the rest, for `RiskProcess`
    is_plain: bool  # whether there are only constant premiums and claims
    largest_loss: float | None = None
    reinsurance: Programme = field(default_factory=Programme)
    reserve_risk: bool = False

    @classmethod
    def checked(
        cls,
        regimes: int,
        premium: Any = None,
        loading: float | None = None,
        retention: float | None = None,
        initial: Any = None,
        *,
        largest_loss: float | None = None,
        reinsurance: Any = None,
        reserve_risk: bool = False,
        **options: Any,
    ) -> "Terms":
        require_options(options, PROCESS_OPTIONS, "the risk process")
        if premium is not None and loading is not None:
            raise InputError("give premium or loading, not both")
        if loading is not None:
            value = as_floats(loading, "loading", 0)
            require(value, value > -1, "loading", "must be above -1")
            loading = float(value)
        if not isinstance(initial, str):
            initial_law(any_chain(regimes), 0 if initial is None else initial)
        elif initial not in ("current", "stationary"):
            raise InputError(
                f'initial must be "current", "stationary", a regime or a law, not {initial!r:.60}'
            )
        income = 1 if premium is None else premium
        programme = Programme.of(reinsurance)
        if programme and options.get("claim_speed") is not None:
            raise InputError(
                "with claim_speed the size of a claim depends on the surplus, so there can be no reinsurance"
            )
        trial = RiskProcess(any_chain(regimes), Erlang(1, mean=1), income, retention=retention, **options)
        premiums = None if premium is None else surplus_of(trial).income.entries
        start = "current" if initial is None else initial
        largest = None if largest_loss is None else as_positive(largest_loss, "largest_loss")
        if not isinstance(reserve_risk, bool | np.bool_):
            raise InputError(f"reserve_risk must be True or False, not {reserve_risk!r:.60}")
        if premiums is not None:
            programme.net_premium(premiums)  # which refuses treaties that cost more
        is_plain = surplus_of(trial).is_plain()
        return cls(
            premiums, loading, trial.retention, start, options, is_plain, largest, programme, reserve_risk
        )

    def limits(self, claims: Observed) -> Limits:
        """The policy limits, the largest loss and the retention together."""
        limits = Limits.of(claims, self.retention)
        if self.largest_loss is None:
            return limits
        seen = largest_claim(claims)
        if self.largest_loss < seen:
            raise InputError(
                f"{option('largest_loss')} is {exact(self.largest_loss)}, but a claim of {exact(seen)} has "
                f"been seen already. If reinsurance pays what lies above, give {option('retention')} instead"
            )
        said = (assumptions.largest_loss(self.largest_loss, seen), *limits.sentences)
        return Limits.of(claims, min(self.largest_loss, self.retention or np.inf))._replace(sentences=said)

    @property
    def loading_used(self) -> float:
        return DEFAULT_LOADING if self.loading is None else self.loading

    def starting_laws(self, draws: xr.Dataset) -> Floats:
        """With the dimensions (draw, regime)."""
        if not isinstance(self.initial, str):
            return self.given_start(draws.sizes["regime"], draws.sizes["draw"])
        return draws["final_regime"].values if self.initial == "current" else arrivals_by_draw(draws).initial

    def given_start(self, regimes: int, draws: int) -> Floats:
        """`starting_laws`, where `initial` is a regime or a law."""
        return np.tile(initial_law(any_chain(regimes), self.initial), (draws, 1))


def largest_claim(claims: Observed) -> float:
    return float(np.max(np.asarray(require_amounts(claims, "largest loss").amounts)))


def any_chain(regimes: int) -> MMPP:
    return MMPP(1 - regimes * np.eye(regimes), np.ones(regimes))
