"""Claims from plain simulators that share no code with the package."""

import numpy as np
import pandas as pd

START = np.datetime64("2001-03-01")


def regime_path(generator, duration, rng):
    """When each stay began, and its regime."""
    generator, times, regimes = np.array(generator, float), [0.0], [0]
    while generator.any() and times[-1] < duration:
        rates = generator[regimes[-1]].clip(min=0)
        times.append(times[-1] + rng.exponential(1 / rates.sum()))
        regimes.append(rng.choice(len(rates), p=rates / rates.sum()))
    return np.array(times), np.array(regimes)


def mmpp(generator, rates, duration, rng, level=np.ones_like):
    """Times and their regimes, by thinning. `level` multiplies the rate at each time."""
    switches, regimes = regime_path(generator, duration, rng)
    top = 1.1 * max(rates) * level(np.linspace(0, duration, 5000)).max()
    times = np.sort(rng.uniform(0, duration, rng.poisson(top * duration)))
    regimes = regimes[np.searchsorted(switches, times) - 1]
    kept = rng.uniform(0, top, len(times)) < np.take(rates, regimes) * level(times)
    return times[kept], regimes[kept]


def map_times(D0, D1, duration, rng):
    size, time, state, times = len(D0), 0.0, 0, []
    moves = np.hstack([np.clip(D0, 0, None), D1])
    while (time := time + rng.exponential(1 / moves[state].sum())) < duration:
        move = rng.choice(2 * size, p=moves[state] / moves[state].sum())
        times, state = times + [time] * int(move >= size), move % size
    return np.array(times)


def in_series(entry, rates, size, rng):
    first = rng.choice(len(rates), size, p=entry)
    return sum(rng.exponential(1 / rate, size) * (first <= phase) for phase, rate in enumerate(rates))


def dates(times):
    return START + (np.asarray(times) * 365.25).astype(int)


def by_day(times, duration, **columns):
    """A table of claims, and the option that gives its window."""
    table = pd.DataFrame({"date": dates(times), **columns})
    return table, {"window": (str(START), str(dates(duration)))}
