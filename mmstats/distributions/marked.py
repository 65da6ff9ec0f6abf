"""Arrivals that each carry a mark, whose law depends on the regime."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.logprob.abstract import _logprob

from mmstats._errors import InputError
from mmstats.distributions.arrivals import ArrivalsRV, by_period, is_given
from mmstats.distributions.observed import check_events, length_of_draw, with_room
from mmstats.distributions.variables import (
    as_scalar_distribution,
    broadcast_batch,
    require_unregistered,
    shape_of,
    unregistered_rv,
)
from mmstats.ops.arguments import batch_shape
from mmstats.ops.padded import MarkedWindowLikelihood


class MarkedRV(SymbolicRandomVariable):
    """Takes the events with their regimes, and marks for every event in every regime, and picks from those.

    The marks have the axis of events first, so that their parameters broadcast against portfolios.
    They are one input for each regime, or one input whose last axis runs over regimes.
    """

    name = "marked"
    default_output = 0
    _ndim_supp = 2
    _print_name = ("Marked", "\\operatorname{Marked}")

    @classmethod
    def rv_op(cls, op: ArrivalsRV, parameters: Sequence[Any], marks: Any, *, size: Any) -> Any:
        listed = isinstance(marks, list)
        laws = marks if listed else [marks]
        size, length = tuple(size), parameters[-1][(0,) * parameters[-1].ndim]
        regimes = () if listed else (parameters[1].shape[-1],)
        inputs = [
            unregistered_rv(op.with_regimes(), parameters, size),
            *(change_dist_size(law, (length, *size, *regimes)) for law in laws),
        ]
        events, *values = inner = [variable.type() for variable in inputs]
        choices = pt.moveaxis(pt.stack(values, axis=-1) if listed else values[0], 0, -2)
        picked = pt.switch(pt.eq(events[..., 1:], pt.arange(choices.shape[-1])), choices, 0).sum(axis=-1)
        rows = pt.set_subtensor(events[..., 1], pt.switch(pt.isinf(events[..., 0]), np.inf, picked))
        return cls(inputs=inner, outputs=[rows])(*inputs)


def _parts(events: Any, *laws: Any) -> tuple[Any, list[Any], Any]:
    """The arguments of `rv_op`, from the inputs of its node."""
    op = events.owner.op
    return op, list(op.dist_params(events.owner)), laws[0] if laws[0].ndim == events.ndim else list(laws)


@_change_dist_size.register(MarkedRV)
def _resize(op: MarkedRV, rv: Any, new_size: Any, expand: bool = False) -> Any:
    size = (*new_size, *shape_of(rv.owner.inputs[0])[:-2]) if expand else new_size
    return MarkedRV.rv_op(*_parts(*rv.owner.inputs), size=size)


@_support_point.register(MarkedRV)
def _no_events(op: MarkedRV, rv: Any, events: Any, *_: Any) -> Any:
    return pt.full(shape_of(events), np.inf)


@_logprob.register(MarkedRV)
def _logp(_op: MarkedRV, values: Any, *inputs: Any, **_: Any) -> Any:
    op, (initial, first, second, widths, exposure, _length), marks = _parts(*inputs)
    value = pt.atleast_Nd(values[0], n=inputs[0].ndim)
    events, amounts = value[..., 0], value[..., 1]
    # A padded row borrows a real mark, since an impossible one could put NaN in the gradient.
    real = events < np.inf
    borrowed = pt.switch(real.any(-1, keepdims=True), amounts[..., :1].sum(-1, keepdims=True), 1.0)
    amounts = pt.moveaxis(pt.switch(real, amounts, borrowed), -1, 0)
    batch = broadcast_batch([value, inputs[0]], [2, 2])
    size = (amounts.shape[0], *batch)
    if isinstance(marks, list):
        densities = pt.stack([_log_density(law, amounts, size) for law in marks], axis=-1)
    else:
        densities = _log_density(marks, amounts[..., None], (*size, first.shape[-1]))

    law = op.law(initial, first, second)
    if is_given(exposure):
        matrices = op.matrices(first[..., None, :, :], exposure[..., None] * second[..., None, :])
    else:
        matrices = [matrix[..., None, :, :] for matrix in op.matrices(first, second)]
    data = pt.moveaxis(densities, 0, -2), events, widths, np.bool_(op.exact)
    return MarkedWindowLikelihood().outputs(law, *matrices, *data)[0]


def _log_density(law: Any, amounts: Any, size: tuple[Any, ...]) -> Any:
    resized = change_dist_size(law, size)
    if law.dtype.startswith("float"):
        return pm.logp(resized, amounts, warn_rvs=False)
    whole = amounts.astype(law.dtype)
    return pt.switch(pt.eq(whole, amounts), pm.logp(resized, whole, warn_rvs=False), -np.inf)


class Marked(Distribution):
    """Arrivals that each carry a mark, such as an amount, whose law is that of the regime just before.

    A value has one row for each event, and may be padded with rows of infinity. The second column is
    the mark. The first is the time or, for counts, the number of the period from 0, in increasing
    order. The marks of one period are in random order, so their order does not change the density.

    Parameters
    ----------
    arrivals : distribution
        From ``MMPP.dist``, ``MAP.dist``, ``MMPPCounts.dist`` or ``MAPCounts.dist``.
    marks : list of distributions, or one
        From ``.dist()``: one for each regime, or one whose last axis runs over the regimes.
        Their other axes run over portfolios.
    max_events : int, optional
        As in `MMPP`.

    Examples
    --------
    >>> from mmstats.distributions import MMPP
    >>> claims = Marked.dist(MMPP.dist([[0.0]], [2.0], duration=2.0), [pm.Exponential.dist(1.0)])
    >>> loglik = pm.logp(claims, [[0.3, 1.0], [1.2, 3.0]])
    >>> round(float(loglik.eval(mode="FAST_COMPILE")), 6)  # 2 log 2 - 4 - 1 - 3
    -6.613706
    """

    rv_type = MarkedRV
    rv_op = MarkedRV.rv_op

    def __new__(cls, name: str, arrivals: Any, marks: Any, **options: Any) -> Any:
        op, parameters = _read_arrivals(arrivals)
        if op.exact:
            check_events(options.get("observed"), marked=True, duration=parameters[3][..., 0])
        else:
            check_events(options.get("observed"), marked=True, periods=arrivals.type.shape[-1])
        return super().__new__(cls, name, arrivals, marks, **with_room(options, 2))

    @classmethod
    def dist(cls, arrivals: Any, marks: Any, *, max_events: Any = None, **options: Any) -> Any:  # type: ignore[override]
        op, (initial, first, second, widths, exposure, length) = _read_arrivals(arrivals)
        length, regimes = length[(0,) * length.ndim], first.type.shape[-1] or second.type.shape[-1]
        listed = isinstance(marks, list | tuple)
        laws = [as_scalar_distribution(law, "marks") for law in (marks if listed else [marks])]
        given = len(laws) if listed else (None, *laws[0].type.shape)[-1]
        if given == 0 or (regimes and given not in ((regimes,) if listed else (None, 1, regimes))):
            raise InputError(f"marks must have one law for each regime, but has {given}")
        if listed and not regimes:
            first = pt.specify_shape(first, (*[None] * (first.ndim - 1), given))
        if not listed and not laws[0].ndim:
            laws = [change_dist_size(laws[0], (1,))]
        batch_shape((arrivals, 1), *((law, 0 if listed else 1) for law in laws))

        if not op.exact:
            widths = by_period(widths, length)
            length = op.ample_length(second, widths, exposure)
        if (chosen := length_of_draw(max_events, options.get("shape"), 2)) is not None:
            length = pt.cast(chosen, "int64")
        if options.get("shape") is None and options.get("size") is None:
            options["size"] = broadcast_batch([arrivals, *laws], [1, *[0 if listed else 1] * len(laws)])
        parameters = [initial, first, second, widths, exposure, length]
        return super().dist([op, parameters, laws if listed else laws[0]], **options)


def _read_arrivals(arrivals: Any) -> tuple[ArrivalsRV, list[Any]]:
    op = getattr(getattr(arrivals, "owner", None), "op", None)
    if not isinstance(op, ArrivalsRV):
        raise InputError(
            f"arrivals must come from MMPP, MAP, MMPPCounts or MAPCounts.dist(), not {arrivals!r:.60}"
        )
    require_unregistered(arrivals, "arrivals")
    return op, list(op.dist_params(arrivals.owner))
