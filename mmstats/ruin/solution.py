"""What every solver is asked, and what it answers."""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats


class Tolerance(NamedTuple):
    relative: float = 1e-4
    absolute: float = 1e-7
    nodes_for_kinks: int = 768  # where ψ is not smooth, twice the nodes only halve the error
    orders_of_approximation: int = 5  # of claims that are not phase-type; each costs several times the last
    loosest: tuple[float, float] = (0.0, 0.0)  # the relative and absolute error that will do for those

    def for_approximation(self) -> "Tolerance":
        relative, absolute = self.loosest
        return self._replace(relative=max(self.relative, relative), absolute=max(self.absolute, absolute))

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
    approximation: str = ""  # what was replaced, if anything; `error` includes the effect
