"""Loss runs with growth, inflation, good and bad years, clusters and storms. They share no code with mmstats."""

import warnings

import numpy as np
import pandas as pd

import mmstats as mm

# The law of the storms of `loss_run`, as a posterior holds it.
STORMS = {
    "catastrophe_rate": 1.0,
    "catastrophe_count_mu": 3.0,
    "catastrophe_count_sigma": 0.7,
    "catastrophe_fewest": 1,
    "catastrophe_most": 1e5,
    "catastrophe_mu": 1.0,
    "catastrophe_sigma": 0.5,
}
SIZES = {"mu": 0.0, "sigma": 1.0}


def loss_run(seed, rate=100.0, *, years=10, growth=0.0, inflation=0.0, noise=0.0, dispersion=0.0, storms=0.0):
    """Up to the end of 2024, when the rate is `rate` and the amounts are lognormal with the `SIZES`."""
    rng = np.random.default_rng(seed)
    days = pd.date_range(f"{2025 - years}-01-01", "2024-12-31")
    ages = (np.arange(len(days)) + 0.5 - len(days)) / 365.25
    means = rate / 365.25 * np.exp(growth * ages + noise * rng.normal(size=years)[days.year - 2025])
    counts = (
        rng.negative_binomial(means / dispersion, 1 / (1 + dispersion)) if dispersion else rng.poisson(means)
    )
    day = np.repeat(np.arange(len(days)), counts)
    tables = [pd.DataFrame({"date": days[day], "amount": rng.lognormal(inflation * ages[day]), "storm": ""})]
    for number, at in enumerate(rng.integers(len(days), size=rng.poisson(storms * years))):
        amounts = rng.lognormal(1 + inflation * ages[at], 0.5, int(np.ceil(rng.lognormal(3, 0.7))))
        tables.append(pd.DataFrame({"date": days[at], "amount": amounts, "storm": f"Storm {number}"}))
    return pd.concat(tables, ignore_index=True)


def read(table, window=None, **options):
    if (table["storm"] != "").any():
        options["event"] = "storm"
    else:
        table = table.drop(columns="storm")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.DataWarning)
        return mm.read_claims(table, window=window or (str(table["date"].min().year), "2024"), **options)


def poisson(rate):
    return mm.MMPP([[0.0]], [rate])


def year_effects(spread, effects=(0.0,) * 10, correlation=0.0):
    return {"year_effect": effects, "year_spread": spread, "year_correlation": correlation}
