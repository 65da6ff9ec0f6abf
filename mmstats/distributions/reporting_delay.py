"""The delay from a loss to its report, as a file shows it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Discrete

from mmstats._checks import require
from mmstats._errors import InputError
from mmstats.distributions.observed import present_value
from mmstats.distributions.variables import KernelRV, shape_of
from mmstats.ops.arguments import as_amounts, batch_shape

_ROUNDING = 1e-8  # of the sum of p


class ReportingDelayRV(KernelRV):
    name = "reporting_delay"
    signature = "(n),(),()->()"
    dtype = "int64"
    _print_name = ("ReportingDelay", "\\operatorname{ReportingDelay}")

    def drawer(self) -> Callable[..., Any]:
        def draw(rng: Any, p: Any, longest: Any, shortest: Any) -> Any:
            first, end = max(int(shortest.item()), 0), min(int(longest.item()) + 1, len(p))
            running = np.cumsum(p[first:end])
            return first + np.searchsorted(running[:-1], rng.random() * running[-1], side="right")

        return draw


class ReportingDelay(Discrete):
    """A delay in whole periods, given that it is short enough for the claim to be in the file.

    In a marked Cox process, the reported claims are the arrivals thinned by `share`. So the likelihood of a loss
    run is that of this distribution for the delays, times that of `MMPPCounts` with `share` as its exposure.

    Parameters
    ----------
    p : tensor_like, shape (..., n)
        The probabilities of the delays 0 to n - 1. What their sum lacks to 1 is that of longer delays.
        A row for each claim lets the delay depend on its size.
    longest : tensor_like of int
        The periods from the claim's loss to the valuation, below n.
    shortest : tensor_like of int, default 0
        Those from its loss to the first report that the file could hold, if the file is cut at both ends.

    References
    ----------
    Badescu, Lin and Tang (2016). A marked Cox model for the number of IBNR claims: theory. Insurance:
        Mathematics and Economics 69, 29-37.

    Examples
    --------
    >>> import pymc as pm
    >>> recent = ReportingDelay.dist([0.2, 0.6, 0.1], longest=1)
    >>> round(float(pm.math.exp(pm.logp(recent, 0)).eval(mode="FAST_COMPILE")), 6)
    0.25
    """

    rv_op = ReportingDelayRV()

    @classmethod
    def dist(cls, p: Any, *, longest: Any, shortest: Any = 0, **options: Any) -> Any:  # type: ignore[override]
        p, longest, shortest = _checked(p, longest, shortest)
        batch_shape((p, 1), (longest, 0), (shortest, 0))
        return super().dist([p, longest, shortest], **options)

    @staticmethod
    def share(p: Any, *, longest: Any, shortest: Any = 0) -> Any:
        """The probability that a claim is in the file.

        Parameters
        ----------
        p, longest, shortest
            As for the distribution, but usually with an entry for each period of loss.

        Returns
        -------
        TensorVariable
        """
        return _share(*_checked(p, longest, shortest))

    def support_point(rv: Any, size: Any, p: Any, longest: Any, shortest: Any) -> Any:
        """The likeliest delay."""
        delays = pt.arange(p.shape[-1])
        visible = (delays >= shortest[..., None]) & (delays <= longest[..., None])
        return pt.full(shape_of(rv), pt.argmax(p * visible, axis=-1))

    def logp(value: Any, p: Any, longest: Any, shortest: Any) -> Any:
        visible = (value >= pt.maximum(shortest, 0)) & (value <= longest)
        logs = pt.log(_at(p, value)) - pt.log(_share(p, longest, shortest))
        return check_parameters(
            pt.switch(visible, logs, -np.inf),
            p >= 0,
            p.sum(axis=-1) <= 1 + _ROUNDING,
            longest < p.shape[-1],
            msg="p >= 0, sum(p) <= 1, longest < len(p)",
        )


def _checked(p: Any, longest: Any, shortest: Any) -> tuple[Any, Any, Any]:
    p = as_amounts(p, "p")
    if not p.ndim:
        raise InputError("p must have a probability for each delay, along its last axis")
    for name, periods in (("longest", longest), ("shortest", shortest)):
        if (known := present_value(periods)) is not None:
            require(known, known == np.floor(known), name, "must be whole numbers of periods")
    if (known := present_value(longest)) is not None and (count := p.type.shape[-1]) is not None:
        require(known, known < count, "longest", f"must be below {count}, the number of delays in p")
    return p, pt.cast(pt.as_tensor(longest), "int64"), pt.cast(pt.as_tensor(shortest), "int64")


def _share(p: Any, longest: Any, shortest: Any) -> Any:
    below = pt.concatenate([pt.zeros_like(p[..., :1]), pt.cumsum(p, axis=-1)], axis=-1)
    return pt.maximum(_at(below, longest + 1) - _at(below, shortest), 0)


def _at(table: Any, places: Any) -> Any:
    """Along the last axis. A place beyond either end gets the entry at that end."""
    places = pt.clip(pt.cast(places, "int64"), 0, table.shape[-1] - 1)
    if table.ndim == 1:
        return table[places]
    rows = pt.arange(pt.prod(table.shape[:-1])).reshape(table.shape[:-1])
    return table.ravel()[pt.specify_shape(rows, table.type.shape[:-1]) * table.shape[-1] + places]
