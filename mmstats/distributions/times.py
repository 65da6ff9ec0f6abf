"""The event times of a MAP or an MMPP in a window."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, _support_point
from pymc.logprob.abstract import _logprob

from mmstats.distributions.arrivals import ArrivalsRV, signature
from mmstats.distributions.observed import check_events, length_of_draw, with_room
from mmstats.distributions.variables import shape_of
from mmstats.ops.arguments import as_amounts, batch_shape
from mmstats.ops.padded import WindowLikelihood


class TimesRV(ArrivalsRV):
    dtype = "float64"
    exact = True


class MAPRV(TimesRV):
    name = "map"
    modulated = False
    signature = signature(modulated)
    _print_name = ("MAP", "\\operatorname{MAP}")


class MMPPRV(TimesRV):
    name = "mmpp"
    modulated = True
    signature = signature(modulated)
    _print_name = ("MMPP", "\\operatorname{MMPP}")


@_logprob.register(TimesRV)
def _logp(op: TimesRV, values: Any, rng: Any, size: Any, *parameters: Any, **_: Any) -> Any:
    initial, first, second, duration, *_others = parameters
    law, matrices = op.law(initial, first, second), op.matrices(first, second)
    return WindowLikelihood().outputs(law, *matrices, values[0], duration)[0]


@_support_point.register(TimesRV)
def _no_events(op: TimesRV, rv: Any, *_: Any) -> Any:
    return pt.full(shape_of(rv), np.inf)


class _Times(Distribution):
    def __new__(cls, name: str, *parameters: Any, **options: Any) -> Any:
        if "duration" in options:
            duration = as_amounts(options["duration"], "duration")
            check_events(options.get("observed"), marked=False, duration=duration)
        return super().__new__(cls, name, *parameters, **with_room(options, 1))

    @classmethod
    def _dist(cls, process: tuple[Any, ...], duration: Any, max_events: Any, options: dict[str, Any]) -> Any:
        op = cls.rv_op
        parameters = [
            *op.process(*process),
            as_amounts(duration, "duration")[..., None],
            pt.constant(np.empty(0)),
        ]
        batch_shape(*zip(parameters, op.ndims_params, strict=False))
        length = length_of_draw(max_events, options.get("shape"), 1)
        length = op.ample_length(*parameters[2:]) if length is None else length
        return super().dist([*parameters, pt.cast(length, "int64")], **options)


class MMPP(_Times):
    """The event times of a Markov-modulated Poisson process, in a window from 0 to `duration`.

    A value is a vector of increasing times, of any length, which may be padded with infinity.
    Its density includes the empty time after the last event. Leading axes are independent portfolios.

    Parameters
    ----------
    generator : tensor_like, shape (..., K, K)
        Rates of switching from the row's regime to the column's. Each row sums to zero.
    rates : tensor_like, shape (..., K)
        The Poisson rate of events in each regime.
    duration : tensor_like, shape (...)
        The length of the window.
    initial : int or tensor_like of shape (..., K), optional
        The regime at time 0, or its law. By default the stationary law.
    max_events : int, optional
        The length to which draws are padded, unless `shape` or `dims` give it. A draw with more
        events raises an error. By default it is 100 more than three times the observed length,
        or, for ``.dist()``, ample for the fastest regime.

    Examples
    --------
    >>> import pymc as pm
    >>> poisson = MMPP.dist([[0.0]], [2.0], duration=2.0)
    >>> round(float(pm.logp(poisson, [0.3, 1.2, np.inf]).eval(mode="FAST_COMPILE")), 6)  # 2 log 2 - 4
    -2.613706
    """

    rv_op = MMPPRV()

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        generator: Any,
        rates: Any,
        *,
        duration: Any,
        initial: Any = None,
        max_events: Any = None,
        **options: Any,
    ) -> Any:
        return cls._dist((initial, generator, rates), duration, max_events, options)


class MAP(_Times):
    """The event times of a Markovian arrival process, in a window from 0 to `duration`.

    Parameters
    ----------
    D0, D1 : tensor_like, shape (..., K, K)
        Rates of transitions without an event, and with one. Each row of their sum sums to zero.
    duration, initial, max_events
        As in `MMPP`, which also describes the values.

    Examples
    --------
    >>> import pymc as pm
    >>> erlang = MAP.dist([[-2, 2], [0, -2]], [[0, 0], [2, 0]], duration=1, initial=0)
    >>> round(float(pm.logp(erlang, [1.0]).eval(mode="FAST_COMPILE")), 6)  # log 4 - 2
    -0.613706
    """

    rv_op = MAPRV()

    @classmethod
    def dist(  # type: ignore[override]
        cls, D0: Any, D1: Any, *, duration: Any, initial: Any = None, max_events: Any = None, **options: Any
    ) -> Any:
        return cls._dist((initial, D0, D1), duration, max_events, options)
