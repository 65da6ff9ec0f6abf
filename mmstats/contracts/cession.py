"""Simulated claims through a programme, path by path."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmstats._checks import Floats
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import BASES, Layer, QuotaShare, yearly_limit
from mmstats.kernels.simulation import treaties as kernels


class Cession(NamedTuple):
    """The first two are by claim, and the others by (path, treaty)."""

    net: Floats
    charges: Floats  # for reinstatements; none for a layer that lacks a premium
    recoveries: Floats
    reinstated: Floats  # the charges for each unit of the layer's premium
    attached: NDArray[np.bool_]  # whether it paid anything
    exhausted: NDArray[
        np.bool_
    ]  # whether a yearly limit was used up; without one, whether a loss took the limit


def terms_of(programme: Programme) -> Floats:
    """The table that the kernels read."""
    most = max((len(t.reinstatements or ()) for t in programme.treaties if isinstance(t, Layer)), default=0)
    terms = np.zeros((len(programme.treaties), kernels.CHARGES + most))
    rows = iter(terms)
    for stage, line in zip(programme.stages, programme.lines, strict=True):
        for treaty in stage:
            layer = Layer(None, share=treaty.share) if isinstance(treaty, QuotaShare) else treaty
            row, charges = next(rows), layer.reinstatements or ()
            row[kernels.BASIS], row[kernels.LINE] = BASES.index(layer.per), line
            row[kernels.EXCESS], row[kernels.LIMIT] = layer.excess, layer.limit or np.inf
            row[kernels.SHARE], row[kernels.PREMIUM] = layer.share, layer.premium or 0.0
            row[kernels.DEDUCTIBLE], row[kernels.YEARLY_LIMIT] = (
                layer.aggregate_deductible,
                yearly_limit(layer),
            )
            row[kernels.CHARGES : kernels.CHARGES + len(charges)] = charges
        row[kernels.ENDS_STAGE] = 1
    return terms


def cede(
    programme: Programme,
    path: ArrayLike,
    time: ArrayLike,
    amount: ArrayLike,
    event: ArrayLike = -1,
    *,
    number: ArrayLike = 1.0,
    line: ArrayLike = 0,
    paths: int | None = None,
) -> Cession:
    """The claims are sorted by path, from 0, and then by time.

    Neighbours with the same `event` are one event, and a claim with -1 is its own. A row may stand for a `number`
    of claims of `amount` each; its `net` is then that of them all.
    """
    amounts = np.ascontiguousarray(amount, dtype=np.float64)

    def column(values: ArrayLike, dtype: type) -> np.ndarray:
        values = np.asarray(values)
        return np.ascontiguousarray(values, dtype) if values.ndim else np.full(len(amounts), values, dtype)

    owners = column(path, np.int64)
    needed = int(owners.max(initial=-1)) + 1
    years = column(np.asarray(time) / programme.year, np.int64)
    columns = column(event, np.int64), column(number, np.float64), column(line, np.int64)
    if not columns[1].all():
        amounts = amounts * (columns[1] != 0)
    net, charges, totals = kernels.cede_paths(
        terms_of(programme), owners, years, amounts, *columns, max(paths or 0, needed)
    )
    return Cession(net, charges, totals[:, 0], totals[:, 1], totals[:, 2] > 0, totals[:, 3] > 0)
