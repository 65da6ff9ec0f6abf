"""Loss runs whose claims are reported late, from a simulator that shares nothing with the package."""

import numpy as np
import pandas as pd

import mmstats as mm

END = pd.Timestamp("2025-01-01")


def exponential(mean):
    return lambda rng, times, amounts: rng.exponential(mean, len(times))


def large_ones_slow(rng, times, amounts):
    return rng.exponential(0.5 * (amounts / 1100) ** 0.6)


def start_of(years):
    return END - pd.DateOffset(months=round(12 * years))


def simulate(delay, rate, years, seed, pattern="%Y-%m-%d", extra=()):
    """The table, and the amounts that came too late for it. Times are in years from the end, as are the `extra`."""
    rng, length = np.random.default_rng(seed), (END - start_of(years)).days / 365.25
    times = np.append(-length * rng.random(rng.poisson(rate * length)), extra)
    amounts = rng.lognormal(7, 1, len(times)).round(2)
    reports = times + delay(rng, times, amounts)
    columns = {"Loss Date": times, "Report Date": reports}
    dates = {name: END + pd.to_timedelta(365.25 * own[reports < 0], "D") for name, own in columns.items()}
    table = pd.DataFrame({name: own.strftime(pattern) for name, own in dates.items()})
    return table.assign(Incurred=amounts[reports < 0]), amounts[reports >= 0]


def read(delay, rate, years, seed, pattern="%Y-%m-%d", extra=(), **options):
    table, late = simulate(delay, rate, years, seed, pattern, extra)
    if first := options.get("reported_from"):
        table = table[pd.to_datetime(table["Report Date"]) >= first]
    return mm.read_claims(table, window=(f"{start_of(years):%Y-%m-%d}", "2024-12-31"), **options), late
