"""Finite Markov chains in continuous time: rate matrices, their classes and their stationary laws."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmstats._checks import Floats, as_floats, require
from mmstats._errors import InputError

MOST_REGIMES = 200
ROUNDING = 1e-9  # of a row's sum, relative to its diagonal entry


def as_rate_matrix(value: Any, name: str, most: int) -> Floats:
    """A square matrix with at most `most` rows, and no negative rate off its diagonal."""
    matrix = as_floats(value, name, 2)
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if len(matrix) > most:
        raise InputError(f"{name} has {len(matrix):,} rows; the limit is {most:,}")
    require(matrix, off_diagonal(matrix) >= 0, name, "must have no negative rate off its diagonal")
    return matrix


def require_zero_row_sums(matrix: Floats, scale: Floats, name: str) -> None:
    sums = matrix.sum(axis=1)
    for row in np.flatnonzero(np.abs(sums) > ROUNDING * scale):
        raise InputError(
            f"{name} is no generator: each row must sum to 0, but row {row} sums to {sums[row]:.6g}"
        )


def off_diagonal(matrix: Floats) -> Floats:
    return matrix - np.diag(matrix.diagonal())


def generator_from(rates: Floats) -> Floats:
    """The generator with the off-diagonal entries of `rates`."""
    links = off_diagonal(rates)
    return links - np.diag(links.sum(axis=1))


def reachable(rates: Floats) -> NDArray[np.bool_]:
    """Whether a path of positive rates leads from each state to each other."""
    reach = (rates > 0) | np.eye(len(rates), dtype=bool)
    while not reach.all():
        wider = reach.astype(float) @ reach > 0
        if (wider == reach).all():
            break
        reach = wider
    return reach


def stationary_laws(generator: Floats) -> Floats:
    """One row for each closed class of states: its stationary law, zero outside the class."""
    reach = reachable(generator)
    closed = (reach <= reach.T).all(axis=1)
    leaders = np.flatnonzero(closed & (reach.argmax(axis=1) == np.arange(len(reach))))
    laws = np.zeros((len(leaders), len(generator)))
    for law, members in zip(laws, reach[leaders], strict=True):
        law[members] = _stationary(generator[members][:, members])
    return laws


def _stationary(generator: Floats) -> Floats:
    """The elimination of Grassmann, Taksar and Heyman, which never subtracts."""
    rates = off_diagonal(generator)
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += rates[:last, last, None] * rates[last, :last]
    law = np.ones(len(rates))
    for state in range(1, len(rates)):
        law[state] = law[:state] @ rates[:state, state]
    return law / law.sum()
