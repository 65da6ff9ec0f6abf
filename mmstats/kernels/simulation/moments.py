"""Exact simulation of the moments at which something happens to a book of business."""

import numpy as np

from mmstats.kernels.jit import Array, kernel

NOTHING = -1  # the kind of a moment at which only the regime changes, or a period ends


@kernel
def moments(
    edges: Array,
    rates: Array,
    scaled_by: Array,
    targets: Array,
    kinds: Array,
    factors: Array,
    starts: Array,
    rng: np.random.Generator,
    times: Array,
    labels: Array,
) -> int:
    """Fill `times`, and `labels` with the path, period, regime before and kind. Return how many moments there were.

    `rates` are by (period, regime, clock). A clock's rate is multiplied by the column `scaled_by` of `factors`, which
    are by (path, period, column). It has one of the `kinds`, and leads to its regime in `targets`, if that is not -1.
    Moments beyond the room of the arrays are only counted.
    """
    sums, count = np.empty(rates.shape[2]), 0
    for path, regime in enumerate(starts):
        for period in range(len(edges) - 1):
            time, end, summed = edges[period], np.nextafter(edges[period + 1], 0.0), -1
            while time < end:
                if summed != regime:
                    total, summed = 0.0, regime
                    for clock in range(len(sums)):
                        total += rates[period, regime, clock] * factors[path, period, scaled_by[clock]]
                        sums[clock] = total
                time = min(time + rng.standard_exponential() / sums[-1], end)
                kind, before = NOTHING, regime
                if time < end:
                    level, clock = rng.random() * sums[-1], 0
                    while sums[clock] <= level and sums[clock] < sums[-1]:
                        clock += 1
                    kind = kinds[clock]
                    regime = regime if targets[clock] < 0 else targets[clock]
                if count < len(times):
                    times[count] = time
                    labels[0, count], labels[1, count] = path, period
                    labels[2, count], labels[3, count] = before, kind
                count += 1
    return count


@kernel
def deepest_sums(steps: Array, path: Array, paths: int) -> Array:
    """By path, the greatest running sum of its steps, or 0. Each path's steps are adjacent."""
    deepest, total = np.zeros(paths), 0.0
    for row in range(len(steps)):
        total = steps[row] + (total if row and path[row] == path[row - 1] else 0.0)
        deepest[path[row]] = max(deepest[path[row]], total)
    return deepest
