"""Time and memory at 1, 10 and 100 times the Danish size, and a million claims from file to bands.

    python benchmarks/scaling.py [growth | million]

Times are CPU on one core. Growth in memory is the peak that a job allocates, kernels included.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from timing import least_cpu_times, use_one_core

import mmstats as mm
from mmstats.inference.plan import sampler_settings
from mmstats.inference.record import Record
from mmstats.models.claims import planning
from mmstats.models.claims.draws import each_process
from mmstats.models.claims.frequency.smoothing import final_laws
from mmstats.models.claims.frequency.steps import ClaimSteps, Likelihood, steps_of
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws

CLAIMS, DAYS, DRAWS = 2167, 4018, 10
FACTORS = (1, 10, 100)
LINEAR = (
    20  # the most that tenfold size may cost; above ten, since large tables outgrow the processor's caches
)
MOST_GB = 2
PLAN = Specification(2, None, priors={}, **sampler_settings(None, 1000, 4, None, 1))
CONVERGED = mm.Convergence(1.0, 1000.0, 0)


def posterior(draws: int, portfolios: int = 0) -> xr.Dataset:
    """Draws like those of the Danish fit."""
    noise = np.random.default_rng(1).lognormal(0, 0.03, (1, draws))
    each, halves = ("chain", "draw"), np.full((1, draws, 2), 0.5)
    values = xr.Dataset(
        {
            "mean_rate": (each, 195 * noise),
            "rates": ((*each, "regime"), noise[..., None] * [165, 225]),
            "generator": ((*each, "regime", "to_regime"), noise[..., None, None] * (0.5 - np.eye(2))),
            "occupancy": ((*each, "regime"), halves),
            "final_regime": ((*each, "regime"), halves),
            "shape": (each, 0.61 * noise),
            "scale": (each, 0.93 / noise),
            "log_ratio": ((*each, "regime_step"), np.full((1, draws, 1), np.log(225 / 165))),
            "switching_rate": (each, noise),
        }
    )
    if portfolios:
        values["rate_offset"] = (*each, "portfolio"), np.zeros((1, draws, portfolios))
        values["final_regime"] = values["final_regime"].expand_dims(portfolio=portfolios, axis=2)
    return values


def exact_times(factor: int) -> mm.Claims:
    times = np.random.default_rng(1).uniform(0, 11 * factor, CLAIMS * factor)
    return mm.read_claims(pd.DataFrame({"time": times}))


def loss_run(claims: int, seed: int = 1) -> pd.DataFrame:
    """Eleven years of dated claims in cents above 1,000, whose rate is a third higher in the last five."""
    rng = np.random.default_rng(seed)
    weights = np.where(np.arange(DAYS) < 2192, 165, 225)
    days = np.datetime64("1980-01-01") + rng.choice(DAYS, claims, p=weights / weights.sum())
    return pd.DataFrame({"date": days, "amount": (1000 + 1500 * rng.pareto(1.64, claims)).round(2)})


def kernel_call(likelihood: Likelihood, levels):
    """One value and gradient of the arrivals' likelihood, as the sampler asks for it."""
    arguments = likelihood.arguments(each_process(flat_draws(posterior(1)))[0], levels)
    work = partial(likelihood.kernel, *(np.array(argument) for argument in arguments))
    assert np.isfinite(work()[0])
    return work


def gradient(portfolios: list[mm.Claims], plan: Specification):
    designs = [rate_design(claims, plan) for claims in portfolios]
    steps = [steps_of(claims, design.edges) for claims, design in zip(portfolios, designs, strict=True)]
    likelihood = Likelihood(steps, [len(design.exposure) for design in designs], plan)
    levels = np.concatenate([design.exposure for design in designs])
    return kernel_call(likelihood, levels if len(levels) > 1 else None)


def reading(factor: int, folder: Path):
    loss_run(CLAIMS * factor).to_csv(folder / f"{factor}.csv", index=False)
    return partial(mm.read_claims, folder / f"{factor}.csv")


def daily(factor: int):
    """The steps are made here, since a table may have no more than 200,000 periods."""
    counts = np.random.default_rng(1).poisson(CLAIMS / DAYS, DAYS * factor).astype(float)
    widths, never = np.full(len(counts), 1 / 365.25), np.zeros(len(counts), bool)
    steps = ClaimSteps(np.cumsum(widths), counts, widths, never, np.zeros(len(counts), int), ~never)
    return kernel_call(Likelihood([steps], [1], PLAN), None)


def end_of_window(factor: int):
    draws = flat_draws(posterior(DRAWS)).assign(trend=("draw", np.full(DRAWS, 1e-4)))
    return partial(final_laws, exact_times(factor), replace(PLAN, trend=True), draws)


def bands(factor: int):
    claims = mm.read_claims(mm.dataset("danish"), threshold=1)
    plan = planning.with_regimes(replace(PLAN, severity="gpd"), [claims], 2, {}, False)
    groups = {"posterior": posterior(DRAWS * factor), "sample_stats": xr.Dataset()}
    fit = mm.ClaimsFit(claims, Record(plan, CONVERGED), groups)
    return partial(fit.ruin, [0, 100, 500, 1000], premium=800, draws=None, cores=1, progress=False)


def books(count: int) -> list[mm.Claims]:
    return [mm.read_claims(loss_run(CLAIMS, seed)) for seed in range(count)]


def views(portfolios: list[mm.Claims]):
    named = {str(number): claims for number, claims in enumerate(portfolios)}
    record = Record(replace(PLAN, portfolios=tuple(named)), CONVERGED)
    groups = {"posterior": posterior(8000, len(named)), "sample_stats": xr.Dataset()}

    def work():
        fit = mm.PooledFit(named, record, groups)
        return [fit[name] for name in fit]

    return work


def peak_memory(work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(folder: Path) -> None:
    portfolios = books(FACTORS[-1])
    jobs = {
        "2,167 events: reading": partial(reading, folder=folder),
        "2,167 events: gradient": lambda factor: gradient([exact_times(factor)], PLAN),
        "2,167 events, trend: gradient": lambda f: gradient([exact_times(f)], replace(PLAN, trend=True)),
        "2,167 events, trend: last regime": end_of_window,
        "4,018 periods: gradient": daily,
        f"{DRAWS} draws: bands": bands,
        "1 portfolio: gradient": lambda factor: gradient(portfolios[:factor], PLAN),
        "1 portfolio: each one's fit": lambda factor: views(portfolios[:factor]),
    }
    print(f"{'':<34}{'ms at 1, 10 and 100 times':>27}{'MB':>24}   from 10 to 100: time, memory")
    for name, job in jobs.items():
        works = [job(factor) for factor in FACTORS]
        works[0]()
        times, peaks = least_cpu_times(*works, rounds=2, seconds=0.1), [peak_memory(work) for work in works]
        ratios = times[2] / times[1], peaks[2] / peaks[1]
        print(
            f"{name:<34}{''.join(f'{1e3 * each:>9.2f}' for each in times)}"
            f"{''.join(f'{each / 1e6:>8.2f}' for each in peaks)}   ×{ratios[0]:.1f}, ×{ratios[1]:.1f}"
            + f" (at most {LINEAR}, MISSED)"
            * (max(ratios) > LINEAR),
            flush=True,
        )


def write(path: Path) -> None:
    loss_run(1_000_000).to_csv(path, index=False)


def file_to_bands(path: Path) -> str:
    warnings.simplefilter("ignore")  # so few draws do not converge
    marks = [time.process_time()]
    claims = mm.read_claims(path, threshold=1000)
    marks.append(time.process_time())
    short = {"chains": 2, "tune": 30, "draws": 10, "seed": 1, "cores": 1, "progress": False}
    fit = mm.fit_claims(claims, regimes=2, severity="gpd", **short)
    marks.append(time.process_time())
    fit.ruin(loading=0.2, cores=1, progress=False).required_capital(0.005)
    reading, fitting, solving = np.diff([*marks, time.process_time()])
    peak = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )
    return (
        f"{len(claims):,} day-dated claims, with only 2 chains of 30 + 10 draws: reading {reading:.1f} s, "
        f"fit {fitting:.0f} s, bands {solving:.1f} s; "
        f"peak resident memory {peak:.2f} GB (target {MOST_GB}{', MISSED' * (peak > MOST_GB)})"
    )


def million(folder: Path) -> None:
    """Each stage has a fresh process, which inherits the peak of this one: so it comes first."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(write, folder / "million.csv").result()
        print(pool.submit(file_to_bands, folder / "million.csv").result(), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mm.DataWarning)
    use_one_core()
    with tempfile.TemporaryDirectory() as temporary:
        for part in million, growth:
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part(Path(temporary))
