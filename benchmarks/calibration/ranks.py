"""Simulation-based calibration: parameters from the prior, data from them, and their ranks among the draws.

Each function is one run. If the posterior is right, every rank is uniform. The defaults' priors are centred on the
data, which the method cannot allow, so these are of the same families with fixed centres.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

import mmstats as mm
from benchmarks.calibration import simulators
from benchmarks.calibration.runs import QUIET, SAMPLER
from benchmarks.calibration.simulators import RegimePath

KEPT = 99  # draws, far enough apart to be nearly independent


def _around(median: Any, sigma: float) -> mm.Prior:
    return mm.Prior("LogNormal", mu=np.log(median), sigma=sigma)


def _draw(prior: mm.Prior, rng: np.random.Generator, size: int | None = None) -> Any:
    given = prior.parameters
    return {
        "LogNormal": lambda: rng.lognormal(given["mu"], given["sigma"], size),
        "Normal": lambda: rng.normal(given["mu"], given["sigma"], size),
        "HalfNormal": lambda: abs(rng.normal(0, given["sigma"], size)),
        "Gamma": lambda: rng.gamma(given["alpha"], 1 / given["beta"], size),
        "Dirichlet": lambda: rng.dirichlet(given["a"]),
    }[prior.distribution]()


def _kept(fit: Any) -> dict[str, np.ndarray]:
    posterior = fit.idata.posterior
    chosen = np.linspace(0, SAMPLER["chains"] * SAMPLER["draws"] - 1, KEPT).astype(int)
    return {name: np.concatenate(posterior[name].values)[chosen] for name in posterior.data_vars}


def _ranked(fit: Any, pairs: dict[str, tuple[Any, Any]], rng: np.random.Generator) -> dict[str, Any]:
    """Each pair is a true value and its draws. Ties are broken at random."""
    ranks = {
        name: int(np.sum(draws < truth) + rng.integers(np.sum(draws == truth) + 1))
        for name, (truth, draws) in pairs.items()
    }
    return {"ranks": ranks, "rhat_max": fit.convergence.rhat_max, "divergences": fit.convergence.divergences}


def claims(rng: np.random.Generator) -> dict[str, Any]:
    """Ten years of claims by day, with two regimes and generalised Pareto amounts."""
    priors = {
        "mean_rate": _around(30, 1),
        "log_ratio": mm.Prior("Gamma", alpha=3, beta=5),
        "occupancy": mm.Prior("Dirichlet", a=[3, 3]),
        "switching_rate": _around(1, 1),
        "shape": mm.Prior("HalfNormal", sigma=0.5),
        "scale": _around(1, 1.5),
    }
    true, days = {name: _draw(prior, rng) for name, prior in priors.items()}, 3652
    relative = np.exp([0, true["log_ratio"]])
    rates = true["mean_rate"] * relative / (true["occupancy"] @ relative)
    generator = simulators.two_regimes(true["occupancy"][0], true["switching_rate"])
    counts = RegimePath.draw(generator, days, rng).daily_counts(rates, days, rng)
    amounts = stats.genpareto(true["shape"], 1, true["scale"]).rvs(counts.sum(), random_state=rng)
    table, window = simulators.claims_table(counts, amounts)

    data = mm.read_claims(table, threshold=1, window=window)
    fit = mm.fit_claims(data, regimes=2, severity="gpd", priors=priors, seed=rng, **SAMPLER)
    kept = _kept(fit)
    pairs = {name: (true[name], kept[name]) for name in ("mean_rate", "switching_rate", "shape", "scale")}
    pairs["log_ratio"] = true["log_ratio"], kept["log_ratio"][:, 0]
    pairs["occupancy[0]"] = true["occupancy"][0], kept["occupancy"][:, 0]
    pairs["rates[1]"] = rates[1], kept["rates"][:, 1]
    today = simulators.filtered_law(generator, rates, counts)
    pairs["final_regime[1]"] = today[1], kept["final_regime"][:, 1]
    return _ranked(fit, pairs, rng)


def joint(rng: np.random.Generator) -> dict[str, Any]:
    """Five years of claims by day and prices by week, under one chain of two regimes."""
    priors = {
        "rates": _around(30, 0.75),
        "scale": _around(1, 0.5),
        "central_volatility": _around(0.2, 0.3),
        "log_volatility_ratio": mm.Prior("Gamma", alpha=3, beta=4),
        "drift": mm.Prior("Normal", mu=0.1, sigma=0.1),
        "occupancy": mm.Prior("Dirichlet", a=[3, 3]),
        "switching_rate": _around(3, 1),
    }
    true = {
        name: _draw(prior, rng, 2 if name in ("rates", "drift") else None) for name, prior in priors.items()
    }
    volatility = true["central_volatility"] * np.exp(true["log_volatility_ratio"] * np.array([-0.5, 0.5]))
    generator, days, premium = simulators.two_regimes(true["occupancy"][0], true["switching_rate"]), 1820, 60
    path = RegimePath.draw(generator, days, rng)
    counts = path.daily_counts(true["rates"], days, rng)
    table, window = simulators.claims_table(counts, rng.exponential(true["scale"], counts.sum()))
    prices = simulators.prices_table(path, true["drift"], volatility, np.arange(0, days + 1, 7), rng)

    # With such leverage ruin is certain, so the fit spends no time on C for the draws that are not kept.
    options = {"severity": "exponential", "clock": "calendar", "premium": premium, "fraction": 1000}
    fit = mm.fit_joint(
        mm.read_claims(table, window=window), prices, **options, priors=priors, seed=rng, **SAMPLER
    )
    tails = fit.tail(fraction=1, initial="stationary", draws=KEPT, **QUIET)
    process = mm.RiskProcess(
        mm.MMPP(generator, true["rates"]),
        stats.expon(scale=true["scale"]),
        premium,
        investment=mm.Investment(true["drift"], volatility),
    )
    tail, kept = mm.ruin_tail(process, rtol=1e-3), _kept(fit)
    pairs = {
        "xi": (tail.xi, tails.xi.values),
        # Where there is no C, as when ruin is certain, it ranks lowest.
        "log_constant": tuple(
            np.nan_to_num(each, nan=-1e9) for each in (tail.log_constant, tails.log_constant.values)
        ),
        "generator[0, 1]": (generator[0, 1], kept["generator"][:, 0, 1]),
        "generator[1, 0]": (generator[1, 0], kept["generator"][:, 1, 0]),
        "rates[0]": (true["rates"][0], kept["rates"][:, 0]),
        "rates[1]": (true["rates"][1], kept["rates"][:, 1]),
        "drift[1]": (true["drift"][1], kept["drift"][:, 1]),
        "volatility[1]": (volatility[1], kept["volatility"][:, 1]),
    }
    return _ranked(fit, pairs, rng)


def chain(rng: np.random.Generator) -> dict[str, Any]:
    """99 subjects seen about yearly for six years, with timed deaths, a covariate, and a factor that steps once."""
    priors = {
        "rate": _around([0.3, 0.05, 0.3, 0.15], 0.7),
        "covariate_effect": mm.Prior("Normal", mu=0, sigma=0.5),
    }
    moves, change = ([0, 0, 1, 1], [1, 2, 0, 2]), 2.5
    rates, (onset, death, cure) = _draw(priors["rate"], rng), _draw(priors["covariate_effect"], rng, 3)

    def moving(x: float, factor: float) -> np.ndarray:
        matrix = np.zeros((3, 3))
        matrix[moves] = rates * np.exp([onset * x, death * x, cure * factor, death * x])
        return matrix

    rows = []
    for subject, x in enumerate(np.resize([-1.0, 0.0, 1.0], 99)):
        visits = np.cumsum(rng.uniform(0.5, 1.5, 6))
        seen = simulators.history(moving(x, -0.5), moving(x, 0.5), change, visits, rng)
        for time, state in seen:
            unclear = time > 0 and state < 2 and rng.random() < 0.1
            rows.append((subject, time, 9 if unclear else state, x))
    table = pd.DataFrame(rows, columns=["subject", "time", "state", "x"])

    panel = mm.read_panel(table, covariates=["x"], exact_entry=2, censored={9: [0, 1]}, states=[0, 1, 2])
    fit = mm.fit_chain(
        panel,
        transitions=list(zip(*moves, strict=True)),
        covariates={"x": ["0-1", "0-2", "1-2"], "f": ["1-0"]},
        shared_effects={"x": [["0-2", "1-2"]]},
        factor={"f": {0.0: -0.5, change: 0.5}},
        priors=priors,
        seed=rng,
        **SAMPLER,
    )

    def summary(early: np.ndarray, late: np.ndarray, exposed: np.ndarray) -> np.ndarray:
        """From the rates before and after the change at x = 0, and before it at x = 1."""
        first, second = (each - np.diag(each.sum(axis=1)) for each in (early, late))
        dead = (linalg.expm(change * first) @ linalg.expm(change * second))[0, 2]
        return np.array([*early[moves], *(exposed[0, 1:] / early[0, 1:]), late[1, 0] / early[1, 0], dead])

    cases = [(0.0, 0), (change + 1, 0), (0.0, 1)]
    draws = [
        summary(*(np.clip(np.asarray(each.intensity(t, covariates={"x": x})), 0, None) for t, x in cases))
        for each in fit.conditional_chains(draws=KEPT)
    ]
    names = [
        "rate 0→1",
        "rate 0→2",
        "rate 1→0",
        "rate 1→2",
        "x on 0→1",
        "x on death",
        "factor on 1→0",
        "P(dead at 5)",
    ]
    truths = summary(moving(0, -0.5), moving(0, 0.5), moving(1, -0.5))
    return _ranked(fit, dict(zip(names, zip(truths, np.transpose(draws), strict=True), strict=True)), rng)
