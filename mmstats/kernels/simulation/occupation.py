"""Exact simulation of the time that a Markov chain spends in each state."""

import numpy as np

from mmstats.kernels.jit import Array, kernel


@kernel
def occupation_times(generators: Array, widths: Array, starts: Array, rng: np.random.Generator) -> Array:
    """By path, period and state. Each period has its own generator, whose diagonal is not read."""
    size = generators.shape[1]
    times = np.zeros((len(starts), len(widths), size))
    for path, state in enumerate(starts):
        for period, left in enumerate(widths):
            while left > 0:
                stay, target = left, state
                for other in range(size):
                    rate = generators[period, state, other]
                    if other != state and rate > 0:
                        wait = rng.standard_exponential() / rate
                        if wait < stay:
                            stay, target = wait, other
                times[path, period, state] += stay
                left -= stay
                state = target
    return times
