"""What claims are expected to cost beyond a large amount.

A heavy tail's mean rests on claims too rare to simulate. With this, a forecast's mean and TVaR count them all the same.
"""

import numpy as np
from numpy.polynomial import legendre

from mmstats._checks import Floats
from mmstats.processes.severity import Severity

PATHS_PER_LARGE_CLAIM = 200
_NODES, _WEIGHTS = legendre.leggauss(48)
_SPAN = 30.0  # in the log of the amount; beyond it the tail is a power, or nothing


def excess_over(law: Severity, amount: float) -> float:
    """E[(claim - amount)⁺], which may be infinite."""
    return float(tail_integral(law, amount)) if law.mean() < np.inf else np.inf


def tail_integral(law: Severity, start: float) -> Floats:
    """Of the survival function, for a finite mean. The parameters may be columns."""
    y = (_NODES + 1) / 2
    x = start * np.exp(np.append(_SPAN * y**3, [_SPAN - 1, _SPAN]))
    heights = x * law.sf(x)
    with np.errstate(all="ignore"):
        beyond = heights[..., -1] / np.log(heights[..., -2] / heights[..., -1])
    return heights[..., :-2] @ (1.5 * _SPAN * y**2 * _WEIGHTS) + np.where(heights[..., -1] > 0, beyond, 0)
