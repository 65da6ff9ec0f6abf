"""How risky is a portfolio with one year of claims? A hierarchical model lets four older ones inform it.

The claims are simulated, so the bands can be set beside the truth.
"""

import numpy as np
import pymc as pm

import mmstats as mm
from mmstats.distributions import MMPP, GeneratorMatrix, Marked, pad

YEARS = {"north": 15.0, "east": 12.0, "south": 8.0, "west": 6.0, "young": 1.0}
PREMIUM = 65


def risk_process(generator, rates, mean_claims):
    claims = [mm.PhaseType([1], [[-1 / mean]]) for mean in np.asarray(mean_claims)]
    return mm.RiskProcess(mm.MMPP(generator, rates), claims, PREMIUM)


# In a stormy regime, claims are three times as frequent and twice as large.
rng = np.random.default_rng(1)
truth, claims = {}, []
for name, years in YEARS.items():
    truth[name] = risk_process([[-1, 1], [3, -3]], rng.lognormal(3, 0.2) * np.array([1, 3]), [1, 2])
    path = truth[name].arrivals.simulate(years, seed=rng)
    claims.append(np.column_stack([path.times, rng.exponential(1 + path.regimes)]))

coords = {"portfolio": list(YEARS), "regime": ["calm", "stormy"], "to": ["calm", "stormy"]}
with pm.Model(coords=coords):
    # Each portfolio has a level and a chain of its own. They share the law of both, and of the claims.
    spread = pm.Gamma("spread", mu=0.3, sigma=0.15)
    level = pm.LogNormal("level", pm.Normal("centre", 3, 1), spread, dims="portfolio")
    surge = 1 + pm.LogNormal("surge", 0.5, 0.5) * np.array([0, 1])
    rates = pm.Deterministic("rates", level[:, None] * surge, dims=("portfolio", "regime"))
    generator = GeneratorMatrix("generator", pm.LogNormal.dist(0.5, 1), dims=("regime", "to"))
    mean_claims = pm.LogNormal("mean_claims", 0, 1, dims="regime")

    arrivals = MMPP.dist(generator, rates, duration=list(YEARS.values()))
    Marked("claims", arrivals, pm.Exponential.dist(scale=mean_claims), observed=pad(claims))
    idata = pm.sample(
        500, tune=500, nuts_sampler="nutpie", target_accept=0.9, random_seed=1, progressbar=False
    )


def young_portfolio(draw):
    return risk_process(draw["generator"], draw["rates"].sel(portfolio="young"), draw["mean_claims"])


capital = [0, 25, 50, 100]
bands = mm.ruin_bands(idata, young_portfolio, capital, horizon=1, draws=400)
table = bands.to_dataframe().assign(truth=mm.ruin_probability(truth["young"], capital, horizon=1).values)
print(table.round(4).to_string(index=False))
print(f"Capital for 0.5 % over one year: {bands.required_capital(0.005):.0f}")
