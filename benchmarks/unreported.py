"""How often the 90 % intervals of `fit.unreported()` hold the count and the cost that really came later.

Each book has one of several laws of delay, a size, a length, a kind of dates and a course of the rate, all drawn at
random. The simulator shares no code with mmstats. Give a first seed to get other books.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import mmstats as mm

BOOKS, END = 100, pd.Timestamp("2024-12-31")
DELAYS = {  # in years, from the times of loss and the amounts
    "Weibull": lambda rng, t, x: 0.4 * rng.weibull(0.8, len(t)),
    "lognormal": lambda rng, t, x: rng.lognormal(-2.5, 1.4, len(t)),
    "gamma": lambda rng, t, x: rng.gamma(2, 0.3, len(t)),
    "uniform": lambda rng, t, x: rng.uniform(0, 0.5, len(t)),
    "two kinds": lambda rng, t, x: rng.gamma(1.5, rng.choice([0.01, 0.5], len(t), p=[0.7, 0.3])),
    "large ones slow": lambda rng, t, x: rng.exponential(0.4 * (x / 1100) ** 0.5),
    "getting faster": lambda rng, t, x: rng.exponential(0.25 * np.exp(-0.07 * t)),
}


def book(rng):
    """The name of its delay, its loss run and window, and the amounts of the claims that came too late."""
    years, rate = int(rng.choice([5, 10])), rng.choice([50, 300, 2000])
    growth, noise, season = (rng.choice([0, size]) for size in (0.07, 0.1, 0.4))
    start = END - pd.DateOffset(years=years) + pd.Timedelta(days=1)
    days = (np.arange((start - END).days - 1, 0) + 0.5) / 365.25
    effects = noise * rng.normal(size=years + 1)[np.floor(days).astype(int)]
    counts = rng.poisson(rate / 365.25 * np.exp(growth * days + effects + season * np.cos(2 * np.pi * days)))
    t = np.repeat(days, counts) + rng.uniform(-0.5, 0.5, counts.sum()) / 365.25
    amounts, name = rng.lognormal(7, 1, len(t)).round(2), rng.choice(list(DELAYS))
    told = t + DELAYS[name](rng, t, amounts)
    pattern = "%Y-%m-%d" if rng.random() < 0.7 else "%Y-%m"

    def dates(times):
        return (END + pd.to_timedelta(np.floor(times[told < 0] * 365.25) + 1, "D")).strftime(pattern)

    table = pd.DataFrame({"Loss Date": dates(t), "Report Date": dates(told), "Incurred": amounts[told < 0]})
    return name, table, (f"{start:%Y-%m-%d}", f"{END:%Y-%m-%d}"), amounts[told >= 0]


def outcome(seed):
    name, table, window, late = book(np.random.default_rng([18, seed]))
    claims = mm.read_claims(table, window=window)
    fit = mm.fit_claims(claims, draws=400, tune=400, chains=2, seed=seed, progress=False)
    total = fit.unreported(paths=4000, seed=seed).by_year().loc["total"]
    row = {"delay": name, "books": 1, "late": len(late), "expected": total["count_mean"]}
    for of, truth in {"count": len(late), "cost": late.sum()}.items():
        row[f"{of} below"], row[f"{of} above"] = truth < total[f"{of}_lower"], truth > total[f"{of}_upper"]
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    table = pd.DataFrame(map(outcome, range(first, first + BOOKS))).groupby("delay").sum()
    table.loc["all"] = table.sum()
    print(
        "Books whose truth lies below and above the interval, and their late claims against those expected:"
    )
    print(table.round().astype(int).to_string())
