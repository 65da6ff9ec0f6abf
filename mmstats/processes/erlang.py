"""Erlang laws, as random horizons and grace periods."""

import numpy as np

from mmstats._checks import as_integer, as_positive
from mmstats.processes.phase_type import MOST_PHASES, PhaseType


class Erlang(PhaseType):
    """The sum of `stages` exponential times of one rate. More stages gather it closer to its mean.

    Parameters
    ----------
    stages : int
    mean : float
        The mean of the sum.

    Examples
    --------
    >>> year = Erlang(25, mean=1)
    >>> round(year.mean(), 12), round(year.std(), 12)
    (1.0, 0.2)
    """

    def __init__(self, stages: int, *, mean: float) -> None:
        stages = as_integer(stages, "stages", 1, MOST_PHASES)
        rate = stages / as_positive(mean, "mean")
        super().__init__(np.eye(stages)[0], rate * (np.eye(stages, k=1) - np.eye(stages)))

    def __repr__(self) -> str:
        return f"Erlang({self.phases}, mean={self.mean():.12g})"
