"""The distribution with a flexible body and a generalised Pareto tail."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters

from mmstats._errors import InputError
from mmstats.distributions.variables import KernelRV, shape_of

_SMALL = 1e-5  # of xi times an excess, below which a series has the digits and the gradient


class SplicedRV(KernelRV):
    name = "spliced"
    signature = "(k),(k),(),()->()"
    dtype = "float64"
    _print_name = ("Spliced", "\\operatorname{Spliced}")

    def drawer(self) -> Callable[..., Any]:
        def draw(rng: Any, knots: Any, hazards: Any, sigma: Any, xi: Any) -> Any:
            left = rng.standard_exponential()
            if left < hazards[0]:
                return knots[0] * left / hazards[0]
            left -= hazards[0]
            for k in range(1, len(knots)):
                if left < hazards[k]:
                    return knots[k - 1] * (knots[k] / knots[k - 1]) ** (left / hazards[k])
                left -= hazards[k]
            return knots[-1] + sigma * (left if xi == 0 else np.expm1(xi * left) / xi)

        return draw


class Spliced(PositiveContinuous):
    """Amounts with a flexible body and a generalised Pareto tail. It can be censored and truncated.

    The law is exponential up to the first knot, Pareto between each two, and generalised Pareto above the last.

    Parameters
    ----------
    knots : tensor_like, shape (..., k)
        Positive and rising. The last is the threshold of the tail.
    hazards : tensor_like, shape (..., k)
        Of the amounts that pass the knot before, or 0, the share ``exp(-hazards[j])`` pass ``knots[j]``.
    sigma, xi : tensor_like
        The scale and the shape of the tail. With a negative `xi` it ends at ``knots[-1] - sigma / xi``.

    Examples
    --------
    >>> import pymc as pm
    >>> law = Spliced.dist([1, 5], [0.5, 2.5], sigma=2, xi=0.5)
    >>> round(float(pm.logcdf(law, 9.0).eval(mode="FAST_COMPILE")), 6)  # log(1 - exp(-3) / 4)
    -0.012525
    """

    rv_op = SplicedRV()

    @classmethod
    def dist(cls, knots: Any, hazards: Any, sigma: Any, xi: Any, **options: Any) -> Any:  # type: ignore[override]
        knots, hazards, sigma, xi = (pt.as_tensor(x).astype("float64") for x in (knots, hazards, sigma, xi))
        if not (knots.ndim and hazards.ndim):
            raise InputError("knots and hazards must be vectors, with a hazard for each knot")
        lengths = knots.type.shape[-1], hazards.type.shape[-1]
        if None not in lengths and lengths[0] != lengths[1]:
            raise InputError(f"there are {lengths[0]} knots, but {lengths[1]} hazards; give one for each")
        return super().dist([knots, hazards, sigma, xi], **options)

    def support_point(rv: Any, size: Any, knots: Any, hazards: Any, sigma: Any, xi: Any) -> Any:
        """The threshold, which is within the support whatever the tail."""
        return pt.full(shape_of(rv), knots[..., -1])

    def logp(value: Any, knots: Any, hazards: Any, sigma: Any, xi: Any) -> Any:
        x = pt.maximum(value, 1e-300)
        widths = pt.log(knots[..., 1:] / knots[..., :-1])
        within = (x[..., None] > knots[..., :-1]) & (x[..., None] <= knots[..., 1:])
        index = pt.where(within, hazards[..., 1:] / pt.maximum(widths, 1e-100), 0).sum(axis=-1)
        rate = pt.where(
            x <= knots[..., 0], hazards[..., 0] / knots[..., 0], index / pt.maximum(x, knots[..., 0])
        )
        span = sigma + xi * pt.maximum(x - knots[..., -1], 0)
        rate = pt.where(x > knots[..., -1], 1 / pt.where(span > 0, span, 1), rate)
        logs = pt.log(rate) + _log_survival(x, knots, hazards, sigma, xi)
        return _checked(pt.where(value < 0, -np.inf, logs), knots, hazards, sigma)

    def logcdf(value: Any, knots: Any, hazards: Any, sigma: Any, xi: Any) -> Any:
        return _checked(pt.log1mexp(_log_survival(value, knots, hazards, sigma, xi)), knots, hazards, sigma)

    def logccdf(value: Any, knots: Any, hazards: Any, sigma: Any, xi: Any) -> Any:
        return _checked(_log_survival(value, knots, hazards, sigma, xi), knots, hazards, sigma)


def _log_survival(value: Any, knots: Any, hazards: Any, sigma: Any, xi: Any) -> Any:
    """Each branch gets only arguments that it can take, lest its gradient be NaN."""
    widths = pt.maximum(pt.log(knots[..., 1:] / knots[..., :-1]), 1e-100)
    passed = pt.log(pt.clip(value[..., None], knots[..., :-1], knots[..., 1:]) / knots[..., :-1]) / widths
    body = hazards[..., 0] * pt.clip(value / knots[..., 0], 0, 1) + (hazards[..., 1:] * passed).sum(axis=-1)
    is_endless = pt.isinf(value) & (value > 0)
    excess = pt.maximum(pt.where(is_endless, 0, value) - knots[..., -1], 0) / sigma
    product = xi * excess
    is_small, is_beyond = abs(product) < _SMALL, (product <= -1) | is_endless
    usual = pt.where(is_small | is_beyond, 1, product)
    ratio = pt.where(is_small, 1 - product / 2 + product**2 / 3, pt.log1p(usual) / usual)
    return pt.where(is_beyond, -np.inf, -body - excess * ratio)


def _checked(logs: Any, knots: Any, hazards: Any, sigma: Any) -> Any:
    rising = (knots[..., 1:] > knots[..., :-1]) | (
        pt.eq(knots[..., 1:], knots[..., :-1]) & pt.eq(hazards[..., 1:], 0)
    )
    conditions = knots > 0, rising, hazards >= 0, sigma > 0
    return check_parameters(logs, *conditions, msg="knots > 0 and rising, hazards >= 0, sigma > 0")
