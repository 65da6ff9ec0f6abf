"""Effective draws a second in the Danish fit: mmstats against the same model on `pytensor.scan`, both under nutpie.

    python benchmarks/sampling.py [--full]

The two have one density, and so need as many gradients for as many effective draws. The scan
takes minutes at full length, so without --full it runs briefly, and its time is scaled by that count.
"""

import sys
import time
import warnings

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from timing import use_one_core, verdict

import mmstats as mm
from mmstats.fits.claims.sampling import starting_point
from mmstats.inference.compatibility import low_rank_adaptation, to_groups
from mmstats.inference.convergence import diagnose
from mmstats.inference.plan import sampler_settings
from mmstats.models.claims import planning
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.pymc_model import build_model, claim_variables, coordinates, empty_model
from mmstats.models.claims.specification import Specification

TARGET, DAY = 10, 1 / 365.25
BRIEF = {"chains": 1, "tune": 60, "draws": 20}


def expm(matrix, size):
    """Taylor's series and four squarings. PyTensor 2's own gradient diagonalises, which fails here."""
    result = np.eye(size)
    for term in range(10, 0, -1):
        result = np.eye(size) + pt.dot(matrix, result) / (16 * term)
    for _ in range(4):
        result = pt.dot(result, result)
    return result


def scan_loglik(initial, D0, D1, counts):
    """One block exponential gives a day's matrix for every count, and the scan visits only days with claims."""
    most, days = counts.max() + 1, np.union1d(np.flatnonzero(counts), len(counts) - 1)
    waits = np.diff(days, prepend=-1) - 1
    blocks = (np.eye(most)[:, None, :, None] * D0[:, None]) + (
        np.eye(most, k=1)[:, None, :, None] * D1[:, None]
    )
    exponential = expm(DAY * blocks.reshape((2 * most, 2 * most)), 2 * most)
    by_count = exponential[:2].reshape((2, most, 2)).transpose(1, 0, 2)
    powers, _ = pytensor.scan(pt.dot, outputs_info=pt.eye(2), non_sequences=by_count[0], n_steps=waits.max())
    quiet = pt.concatenate([pt.eye(2)[None], powers])
    (wait, count), which = np.unique([waits, counts[days]], axis=1, return_inverse=True)
    table = (quiet[wait][..., None] * by_count[count][:, None]).sum(axis=2)

    def step(matrix, row):
        row = row @ matrix
        return row / row.sum(), row.sum()

    (_, totals), _ = pytensor.scan(step, sequences=table[which.ravel()], outputs_info=[initial, None])
    return pt.log(totals).sum()


def scan_model(claims, plan) -> pm.Model:
    """The priors and the amounts are those of mmstats. Only the arrivals' likelihood differs."""
    counts, widths = claims.periods()
    with empty_model(coordinates([claims], plan)) as model:
        process, _, _ = claim_variables([claims], [rate_design(claims, plan)], plan, None)
        daily = np.repeat(counts, np.round(widths / DAY).astype(int))
        pm.Potential("arrivals", scan_loglik(process.initial, process.D0, process.D1, daily))
    return model


def density(model: pm.Model, point: dict) -> list:
    """The log density and its gradient, without compiling."""
    function = pytensor.function(model.value_vars, [model.logp(), model.dlogp()], mode="FAST_COMPILE")
    return function(**point)


def run(compiled, plan, **lengths) -> tuple[float, int, dict]:
    """CPU seconds, gradients and draws, with tuning."""
    start = time.process_time()
    settings = {"seed": plan.seed, "target_accept": plan.target_accept, **low_rank_adaptation(), **lengths}
    groups = to_groups(nutpie.sample(compiled, cores=1, progress_bar=False, **settings))
    seconds = time.process_time() - start
    return (
        seconds,
        sum(int(groups[f"{part}sample_stats"]["n_steps"].sum()) for part in ("warmup_", "")),
        groups,
    )


def in_full(name: str, compiled, plan) -> tuple[float, int, float]:
    seconds, gradients, groups = run(compiled, plan, chains=plan.chains, tune=plan.tune, draws=plan.draws)
    size = diagnose(groups["posterior"], groups["sample_stats"]).ess_min
    print(
        f"{name}, {plan.chains} chains of {plan.tune:,} + {plan.draws:,} draws: {gradients:,} gradients in "
        f"{seconds:.1f} s, least effective size {size:.0f}, {size / seconds:.1f} a second"
    )
    return seconds, gradients, size


def main() -> None:
    claims = mm.read_claims(mm.dataset("danish"), threshold=1)
    plan = Specification(1, "gpd", priors={}, **sampler_settings(None, 1000, 4, None, 1))
    plan = planning.with_regimes(plan, [claims], 2, {}, False)
    models, start = [build_model([claims], plan), scan_model(claims, plan)], starting_point([claims], plan)

    rng, centre = np.random.default_rng(1), models[0].initial_point()
    point = {name: value + rng.normal(0, 0.2, value.shape) for name, value in centre.items()}
    for one, other in zip(*(density(model, point) for model in models), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9)
    print(
        "The log densities and their gradients agree to 1e-9. Times are CPU on one core, without compiling."
    )

    ours, theirs = (nutpie.compile_pymc_model(m, initial_points=start, freeze_model=True) for m in models)
    brief = np.array([[run(side, plan, **BRIEF)[:2] for side in (ours, theirs)] for _ in range(2)])
    fast, slow = (brief[..., 0] / brief[..., 1]).min(axis=0)
    print(
        f"A chain of {BRIEF['tune']} + {BRIEF['draws']} draws, ms a gradient: "
        f"mmstats {1e3 * fast:.2f}, scan {1e3 * slow:.2f}"
    )
    seconds, gradients, size = in_full("mmstats", ours, plan)
    rate = size / seconds
    if "--full" in sys.argv:
        seconds, _, size = in_full("scan", theirs, plan)
    else:
        seconds += gradients * (slow - fast)
        print(
            f"scan, NOT run in full: that time, and {1e3 * (slow - fast):.2f} ms more for each of those "
            f"gradients, make {seconds:.0f} s, {size / seconds:.1f} a second"
        )
    print(f"Effective draws: {verdict(rate / (size / seconds), TARGET)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mm.DataWarning)
    warnings.filterwarnings("ignore", "Scan return signature|PyTensor could not link to a BLAS")
    use_one_core()
    main()
