"""What every solver is asked, and what it answers."""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats


class Tolerance(NamedTuple):
    relative: float = 1e-4
    absolute: float = 1e-7
    nodes_for_kinks: int = 768  # where ψ is not smooth, twice the nodes only halve the error

    def at(self, probability: Floats) -> Floats:
        return self.absolute + self.relative * np.abs(probability)


class Question(NamedTuple):
    capital: Floats
    horizon: float | None
    initial: Floats  # the law of the regime at time 0
    tolerance: Tolerance


class Solution(NamedTuple):
    probability: Floats
    error: Floats  # an estimate of the absolute error
    method: str
