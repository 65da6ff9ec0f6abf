"""The deepest deficit of simulated years in which a row may stand for many small claims."""

import numpy as np

from mmstats.kernels.jit import Array, kernel


@kernel
def bridged_deficits(
    path: Array,
    time: Array,
    outgo: Array,
    swing: Array,
    skew: Array,
    lasting: Array,
    discount: Array,
    premium: float,
    paths: int,
) -> Array:
    """By path, the most by which the discounted outgo ever exceeds the premium, or 0. The rest is by row.

    A row with a `swing` was spread over the time since the row before, or over the first share `lasting` of it.
    Its peak is that of a Brownian bridge: `swing` is the variance over the outgo squared, times a standard
    exponential variate. `skew` times the outgo is by how much small jumps fall short of that peak.
    `lasting` and `discount` may be empty, for ones.
    """
    deepest = np.zeros(paths)
    deficit, now, factor = 0.0, 0.0, 1.0
    for at in range(len(path)):
        if at == 0 or path[at] != path[at - 1]:
            deficit, now, factor = 0.0, 0.0, 1.0
        before = factor
        if len(discount):
            factor = discount[at]
        income = premium * (time[at] - now) * (before + factor) / 2
        paid = outgo[at] * ((before + factor) / 2 if swing[at] else factor)
        peak = deficit + paid - income
        if swing[at]:
            rise = paid - income * (lasting[at] if len(lasting) else 1.0)
            bridge = (rise + np.sqrt(rise**2 + 2 * swing[at] * paid**2)) / 2
            peak = deficit + max(bridge - skew[at] * paid, rise)
        deepest[path[at]] = max(deepest[path[at]], peak)
        deficit, now = deficit + paid - income, time[at]
    return deepest
