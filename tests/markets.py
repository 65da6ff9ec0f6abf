"""Prices and claims under one chain: simulators and likelihoods that share no code with the package."""

import itertools

import numpy as np
import pandas as pd
from scipy import linalg, stats

from tests import simulated


def enumerated_loglik(initial, generator, growth, variance, rates, exposures, marks, *steps):
    """The sum over every regime at the middle of every piece."""
    law, size, first = initial, len(initial), 0
    for exposure, width, pieces, span, change, count in zip(exposures, *steps, strict=True):
        half, matrix = linalg.expm(generator * width / pieces / 2), 0
        densities = np.exp(marks[first : first + count]) if len(marks) else np.ones((count, size))
        for path in itertools.product(range(size), repeat=pieces):
            shares = np.bincount(path, minlength=size) / pieces
            weight = stats.poisson.pmf(count, exposure * shares @ rates)
            weight *= np.prod(densities @ (shares * rates) / (shares @ rates))
            if span:
                weight *= stats.norm.pdf(change, span * shares @ growth, np.sqrt(span * shares @ variance))
            product = np.eye(size)
            for regime in path:
                product = product @ np.outer(half[:, regime], half[regime])
            matrix = matrix + weight * product
        law, first = law @ matrix, first + count
    return np.log(law.sum())


def exact_loglik(initial, generator, growth, variance, widths, returns):
    """Of returns alone, with switches at any time, by inverting the characteristic function."""
    law, total = initial, 0.0
    for width, change in zip(widths, returns, strict=True):
        frequency = np.linspace(-9, 9, 301) / np.sqrt(width * variance.min())
        exponent = 1j * frequency[:, None] * growth - frequency[:, None] ** 2 * variance / 2
        transforms = linalg.expm(width * (generator + exponent[:, :, None] * np.eye(len(law))))
        waves = np.exp(-1j * frequency * change) * (frequency[1] - frequency[0]) / (2 * np.pi)
        law = law @ np.tensordot(waves, transforms, 1).real
        law, total = law / law.sum(), total + np.log(law.sum())
    return total


def integral(path, values, times):
    """Of values[regime], from 0 to each time."""
    switches, regimes = path
    edges = np.append(switches, max(switches[-1], times[-1]) + 1)
    return np.interp(times, edges, np.append(0, np.cumsum(np.take(values, regimes) * np.diff(edges))))


def price_path(path, drift, volatility, times, rng):
    variance = np.square(volatility)
    means, variances = (np.diff(integral(path, each, times)) for each in (drift - variance / 2, variance))
    return 100 * np.exp(np.append(0, np.cumsum(rng.normal(means, np.sqrt(variances)))))


def closes(path, drift, volatility, days, rng):
    """A table of the prices at the end of these days."""
    prices = price_path(path, drift, volatility, (days + 1) / 365.25, rng)
    return pd.DataFrame({"date": simulated.START + days, "price": prices})


def claim_times(path, rates, start, end, rng):
    """Times and their regimes, by thinning."""
    times = np.sort(rng.uniform(start, end, rng.poisson(max(rates) * (end - start))))
    regimes = path[1][np.searchsorted(path[0], times) - 1]
    kept = rng.uniform(0, max(rates), len(times)) < np.take(rates, regimes)
    return times[kept], regimes[kept]
