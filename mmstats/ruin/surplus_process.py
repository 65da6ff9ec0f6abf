"""The risk processes that users build. Each checks its arguments, and holds a `Surplus` for the solvers."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from mmstats._checks import Floats, Seed, as_choice, as_floats, as_generator, as_nonnegative, as_positive
from mmstats._errors import InputError
from mmstats.contracts.mixed_claims import MixedClaims
from mmstats.contracts.occurrences import Occurrences, as_occurrences
from mmstats.contracts.programme import Programme
from mmstats.processes import MAP, markov
from mmstats.processes.immutable import Immutable
from mmstats.processes.investment import Investment, returns_of
from mmstats.processes.real_law import describe
from mmstats.ruin.criteria import Criterion, check_criterion
from mmstats.ruin.dividends import DividendRule, Injections, inflow_of, payout_of
from mmstats.ruin.query import Query
from mmstats.ruin.surplus.base import Stages, Surplus
from mmstats.ruin.surplus.coefficient import Coefficient
from mmstats.ruin.surplus.hybrid import HybridSurplus
from mmstats.ruin.surplus.net import net_claims, priced, with_net_premium, without_ceded
from mmstats.ruin.surplus.risk import RiskSurplus
from mmstats.ruin.surplus_path import SurplusPath

_DIRECTIONS = {"premium": 0, "claim": -1, "injection": 1}
_MOST_STATES = 300


class SurplusProcess(Immutable):
    """The base of `RiskProcess` and `HybridProcess`."""

    dividends: DividendRule | None
    breaks: Floats
    _surplus: Surplus

    def simulate(
        self,
        capital: float,
        duration: float,
        *,
        criterion: Criterion | None = None,
        initial: ArrayLike | None = None,
        seed: Seed = None,
    ) -> SurplusPath:
        """Simulate one path of the surplus, until ruin or the end of `duration`.

        Parameters
        ----------
        capital : float
        duration : float
        criterion, initial
            As in `ruin_probability`.
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        SurplusPath

        Examples
        --------
        >>> import mmstats as mm
        >>> process = mm.RiskProcess(mm.MMPP([[0]], [1]), mm.Erlang(1, mean=1), premium=1.5)
        >>> path = process.simulate(50, 10, seed=1)
        >>> float(path.times[-1]), path.ruin_time
        (10.0, None)
        """
        # The simulator's kernels need not load for those who only solve.
        from mmstats.ruin.simulation.path import sample_path

        check_criterion(criterion)
        levels, duration = as_nonnegative(capital, "capital", 0)[None], as_positive(duration, "duration")
        query = Query(levels, self._surplus.initial_law(initial)[None], duration, criterion, "deficit")
        return sample_path(self._surplus, query, as_generator(seed))


class RiskProcess(SurplusProcess):
    """A surplus that earns premiums and pays claims, both by regime.

    Parameters
    ----------
    arrivals : MAP or MMPP
        The claim arrivals, and with them the regime.
    severity : PhaseType or frozen SciPy distribution, or a list with one for each regime
        The law of a claim, by the regime just before it. Its tail may be as heavy as
        you like.
    premium : float or callable, or a list with one for each regime
        Income per unit of time, net of expenses and of the cost of a `retention`, but before
        that of `reinsurance`. A number must be positive. A function takes the surplus, and may
        return either sign.
    retention : float, optional
        The most that the insurer pays on one claim.
    reinsurance : QuotaShare, Layer or list, optional
        Treaties apply in the order of the list, each to what the retention and the earlier ones
        left. The layers of an inner list form a tower, and see the same loss. Their premiums
        come out of `premium`. A layer without one is priced from the stationary regime.
    volatility : float or callable, or a list with one for each regime
        Of a Brownian motion that is added to the surplus. It may be zero in some regimes.
    investment : Investment, optional
        Earns a return, perhaps a risky one, on a positive surplus.
    dividends : Barrier, Refraction or PoissonDividends, optional
    injections : Injections, optional
    claim_speed : float or callable, or a list with one for each regime, optional
        Makes phase-type claims inhomogeneous: a claim runs through its phases while it
        takes the surplus down at this speed, a positive function of the level reached.
        A speed that grows in proportion to depth gives a Pareto tail.
    breaks : array_like, optional
        Levels at which a function of the surplus jumps, the criterion's included. Jumps
        are found without this, unless two lie closer together than about 5 % of their
        distance from zero.

    Examples
    --------
    >>> from scipy import stats
    >>> from mmstats import MMPP
    >>> arrivals = MMPP([[-1, 1], [3, -3]], [10, 30])
    >>> process = RiskProcess(arrivals, stats.expon(scale=2), premium=36)
    >>> process.claim_cost, round(process.loading, 6)
    (30.0, 0.2)
    """

    arrivals: MAP
    severity: tuple[Any, ...]
    premium: Any  # by regime: an array, or a tuple if there are functions among them
    retention: float | None
    reinsurance: list[Any] | None
    volatility: Any
    investment: Investment | None
    injections: Injections | None
    claim_speed: Any
    _paying: Floats  # by law, the share of occurrences of which anything is kept
    _unpriced: RiskSurplus  # with the gross premium, and every claim that arrives

    def __init__(
        self,
        arrivals: MAP,
        severity: Any,
        premium: Any,
        *,
        retention: float | None = None,
        reinsurance: Any = None,
        volatility: Any = 0.0,
        investment: Investment | None = None,
        dividends: DividendRule | None = None,
        injections: Injections | None = None,
        claim_speed: Any = None,
        breaks: ArrayLike = (),
    ) -> None:
        if not isinstance(arrivals, MAP):
            raise InputError(f"arrivals must be a MAP or an MMPP, not {arrivals!r:.60}")
        size = arrivals.regimes
        varies = any(map(callable, premium if isinstance(premium, list | tuple) else [premium]))
        income = Coefficient(premium, "premium", "any" if varies else "positive")
        noise = Coefficient(volatility, "volatility", "nonnegative")
        speed = None if claim_speed is None else Coefficient(claim_speed, "claim_speed", "positive")
        inflow = inflow_of(injections)
        if investment is not None and not isinstance(investment, Investment):
            raise InputError(f"investment must be an Investment, not {investment!r:.60}")
        listed = isinstance(severity, list | tuple | np.ndarray)
        severities = _by_regime(list(severity) if listed else [severity], size, "severity")
        retention = None if retention is None else as_positive(retention, "retention")
        treaties = Programme.of(reinsurance)
        programme = Programme.of(treaties, retention=retention)

        firsts: dict[int, int] = {}
        for regime, law in enumerate(severities):
            firsts.setdefault(id(law), regime)
        names = {i: f"severity[{i}]" if listed else "severity" for i in firsts.values()}
        claims = tuple(as_occurrences(severities[i], name) for i, name in names.items())
        laws, paying, has_memory = net_claims(claims, programme)
        surplus = RiskSurplus(
            size=size,
            regimes=range(size),
            arrivals=arrivals,
            premium=_listed(income, size),
            laws=laws,
            claims=claims,
            programme=programme,
            has_memory=has_memory,
            law_of=np.array([list(firsts).index(id(law)) for law in severities]),
            volatility=_listed(noise, size),
            income=income,
            noise=noise,
            speed=speed,
            injections=inflow,
            returns=(investment and returns_of(investment, arrivals.generator)) or None,
            dividends=payout_of(dividends),
            breaks=_as_breaks(breaks),
        )
        mixed = all(isinstance(law, Occurrences | MixedClaims) for law in severities)
        if speed is not None and (programme or not (mixed or all(law.is_phase_type for law in laws))):
            raise InputError(
                "claim_speed needs a PhaseType severity in every regime, and no retention or reinsurance"
            )
        for coefficient in surplus.coefficients():
            markov.require_one_or_each(len(coefficient.entries), size, coefficient.name)
        self._set(_unpriced=surplus, _paying=paying, arrivals=arrivals, severity=tuple(severities))
        self._set(retention=retention, reinsurance=treaties.to_list() or None)
        self._set(premium=surplus.premium, volatility=surplus.volatility, claim_speed=speed and speed.given)
        self._set(investment=investment, dividends=dividends, injections=injections, breaks=surplus.breaks)
        if (
            treaties
            and income.constant
            and any(getattr(treaty, "premium", 0) for treaty in treaties.treaties)
        ):
            programme.net_premium(income.entries)  # which checks the premiums that are known

    @cached_property
    def _surplus(self) -> RiskSurplus:  # type: ignore[override]
        """Layers are priced only when ruin is asked for, since their prices do not need the insurer's premium."""
        if self.reinsurance is None:
            return self._unpriced
        return without_ceded(with_net_premium(priced(self._unpriced)), self._paying)

    def __repr__(self) -> str:
        severities = ", ".join(describe(law) for law in self.severity)
        text = f"RiskProcess({self.arrivals!r}, [{severities}], premium={np.array(self.premium).tolist()}"
        if self.retention is not None:
            text += f", retention={self.retention:g}"
        if any(self.volatility):
            text += f", volatility={np.array(self.volatility).tolist()}"
        for name in ("reinsurance", "investment", "dividends", "injections", "claim_speed"):
            if getattr(self, name) is not None:
                text += f", {name}={getattr(self, name)!r}"
        return text + ")"

    @property
    def claim_cost(self) -> float:
        """The long-run cost per unit of time of retained claims and reinstatements. It is infinite if their mean is."""
        if self._surplus.speed is not None:
            raise InputError("with claim_speed, the cost of claims depends on the surplus")
        return self._surplus.cost_under(self.arrivals.stationary)

    @property
    def net_premium(self) -> Any:
        """By regime, `premium` less that of the `reinsurance`."""
        return self._surplus.premium

    @property
    def loading(self) -> float:
        """Long-run net premium over `claim_cost`, less 1. Unless it is positive, only investment can avert ruin."""
        if not self._surplus.income.constant:
            raise InputError("the premium depends on the surplus, so there is no single loading")
        cost = self.claim_cost
        return float(self.arrivals.stationary @ self.net_premium) / cost - 1 if cost else np.inf


class HybridProcess(SurplusProcess):
    """A surplus whose drift, volatility and switching rates depend on a state and on the surplus itself.

    Time passes only in premium states. A stay in claim states moves the surplus down,
    and one in injection states moves it up, in no time: it is a jump.

    Parameters
    ----------
    generator : array_like of shape (n, n), or a function from the surplus to one
        Rates of switching state. Each row sums to zero. No rate leads straight from a
        claim state to an injection state, or back.
    drift : array_like of shape (n,), a list of numbers and functions, or a function giving n values
        Negative in claim states and positive in injection states. In premium states it
        may have either sign, or be zero.
    kinds : sequence of {"premium", "claim", "injection"}
        The kind of each state.
    volatility : like `drift`, optional
        Zero outside the premium states.
    dividends : Barrier, Refraction or PoissonDividends, optional
    breaks : array_like, optional
        Levels at which a function jumps. Jumps are found without this, unless two lie
        closer together than about 5 % of their distance from zero.

    Examples
    --------
    Exponential claims, which come half as often again while the surplus is below 2:

    >>> from mmstats import ruin_probability
    >>> def generator(surplus):
    ...     rate = 1.2 if surplus < 2 else 0.8
    ...     return [[-rate, rate], [1, -1]]
    >>> process = HybridProcess(generator, [1, -1], kinds=["premium", "claim"])
    >>> ruin_probability(process, [0, 5]).values.round(4)
    array([0.8992, 0.3302])
    """

    generator: Any
    drift: Any
    volatility: Any
    kinds: tuple[str, ...]

    def __init__(
        self,
        generator: Any,
        drift: Any,
        *,
        kinds: Sequence[str],
        volatility: Any = 0.0,
        dividends: DividendRule | None = None,
        breaks: ArrayLike = (),
    ) -> None:
        if isinstance(kinds, str) or not np.iterable(kinds):
            raise InputError(f"kinds must be a list with one entry for each state, not {kinds!r:.60}")
        kinds = tuple(as_choice(kind, f"kinds[{i}]", _DIRECTIONS) for i, kind in enumerate(kinds))
        if "premium" not in kinds:
            raise InputError("kinds must have a premium state, or no time passes")
        if len(kinds) > _MOST_STATES:
            raise InputError(f"kinds has {len(kinds):,} states; the limit is {_MOST_STATES}")
        if not callable(generator):
            generator = markov.as_rate_matrix(generator, "generator", _MOST_STATES)
        direction = np.array([_DIRECTIONS[kind] for kind in kinds])
        surplus = HybridSurplus(
            size=len(kinds),
            regimes=tuple(np.flatnonzero(direction == 0).tolist()),
            generator=generator,
            drift=Coefficient(drift, "drift", "any"),
            volatility=Coefficient(volatility, "volatility", "nonnegative"),
            kinds=kinds,
            direction=direction,
            dividends=payout_of(dividends),
            breaks=_as_breaks(breaks),
        )
        surplus.all_motion(np.zeros(1))  # which checks it
        ends = markov.reachable(surplus.switching(np.zeros(1))[0])[:, direction == 0].any(axis=1)
        if not callable(generator) and not ends.all():
            raise InputError(f"a jump never ends: no premium state can be reached from state {ends.argmin()}")
        self._set(_surplus=surplus, generator=generator, kinds=kinds, dividends=dividends)
        self._set(drift=surplus.drift.given, volatility=surplus.volatility.given, breaks=surplus.breaks)

    def __repr__(self) -> str:
        generator = self.generator if callable(self.generator) else self.generator.tolist()
        return (
            f"HybridProcess({generator!r}, {self.drift!r}, kinds={list(self.kinds)}, "
            f"volatility={self.volatility!r}, dividends={self.dividends!r})"
        )


@overload
def surplus_of(process: RiskProcess) -> RiskSurplus: ...
@overload
def surplus_of(process: SurplusProcess) -> Surplus: ...
def surplus_of(process: SurplusProcess) -> Surplus:
    if not isinstance(process, SurplusProcess):
        raise InputError(f"process must be a RiskProcess or a HybridProcess, not {process!r:.60}")
    return process._surplus


def with_stages(process: RiskProcess, stages: Stages) -> RiskProcess:
    """The same process, but that other generators hold first."""
    staged = copy.copy(process)
    staged._set(_unpriced=replace(process._unpriced, stages=stages))
    staged.__dict__.pop("_surplus", None)
    return staged


def unpriced_surplus_of(process: RiskProcess) -> RiskSurplus:
    """With the gross premium, and with layers that may lack theirs."""
    if not isinstance(process, RiskProcess):
        raise InputError(f"process must be a RiskProcess, not {process!r:.60}")
    return process._unpriced


def _as_breaks(breaks: ArrayLike) -> Floats:
    levels = as_floats(breaks, "breaks", (0, 1))
    return np.unique(levels) if levels.size else levels


def _listed(coefficient: Coefficient, size: int) -> Any:
    entries = _by_regime(list(coefficient.entries), size, coefficient.name)
    return np.array(entries) if coefficient.constant else tuple(entries)


def _by_regime(values: list[Any], size: int, name: str) -> list[Any]:
    markov.require_one_or_each(len(values), size, name)
    return values * (size // len(values))
