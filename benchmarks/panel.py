"""Value and gradient of a panel's likelihood: mmstats against JAX over expm on cav.csv, and by number of rows."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from timing import best_time

import mmstats as mm

jax.config.update("jax_enable_x64", True)

TARGET = 20
CAV = mm.dataset("coal").with_name("cav.csv")
RATES = np.array([[0, 0.128, 0, 0.042], [0.225, 0, 0.343, 0.04], [0, 0.131, 0, 0.306], [0, 0, 0, 0]])
EFFECTS = np.linspace(-0.005, 0.005, 16).reshape(4, 4)


def with_mmstats(panel: mm.Panel):
    rates, effects = pt.dmatrix(), pt.dmatrix()
    loglik = mm.ops.chain_loglik(rates, panel, effects=dict.fromkeys(panel.covariates, effects))
    gradient = pytensor.grad(loglik, [rates, effects], disconnected_inputs="ignore")
    function = pytensor.function([rates, effects], [loglik, *gradient], mode="NUMBA")
    return lambda: function(RATES, EFFECTS)


def with_jax(panel: mm.Panel):
    """One batched exponential for each distinct gap and covariate, with no more squarings than the data need."""
    later = np.flatnonzero(np.diff(panel.subject) == 0) + 1
    covariate = next(iter(panel.covariates.values()), np.zeros(len(panel)))
    intervals = np.column_stack([np.diff(panel.times).round(12)[later - 1], covariate[later - 1]])
    distinct, which = np.unique(intervals, axis=0, return_inverse=True)
    gaps, values = distinct.T
    before, after = panel.codes[later - 1], panel.codes[later]

    def generators(rates, effects):
        links = rates * (1 - np.eye(4)) * jnp.exp(values[:, None, None] * effects)
        return links - np.eye(4) * links.sum(axis=2, keepdims=True)

    norm = np.linalg.norm(generators(RATES, EFFECTS) * gaps[:, None, None], 1, axis=(1, 2)).max()
    squarings = max(int(np.log2(norm / 5.37)), 0)  # as expm counts them

    @jax.jit
    @jax.value_and_grad
    def loglik(parameters):
        Q = generators(*parameters)
        P = jax.vmap(lambda matrix: jax.scipy.linalg.expm(matrix, max_squarings=squarings))(
            Q * gaps[:, None, None]
        )
        death = (P[which, before, :3] * Q[which, :3, 3]).sum(axis=1)
        return jnp.log(jnp.where(after == 3, death, P[which, before, after])).sum()

    def run():
        value, gradient = jax.block_until_ready(loglik((RATES, EFFECTS)))
        return value, *gradient

    return run


def compare(covariates: list[str]) -> None:
    panel = mm.read_panel(CAV, covariates=covariates, exact_entry=4)
    ours, theirs = with_mmstats(panel), with_jax(panel)
    for one, other in zip(ours(), theirs(), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-7)
    fast, slow = best_time(ours, 1), best_time(theirs, 1)
    print(
        f"cav.csv with {' and '.join(covariates) or 'no covariate'}: mmstats {1e3 * fast:.2f} ms, "
        f"JAX {1e3 * slow:.1f} ms; {slow / fast:.0f} times as fast (target {TARGET})"
    )


def scale(rows: int) -> None:
    """Simulated subjects with ten rows each. Each has a clock of its own, so no gap is like another's."""
    chain = mm.ConditionalChain(RATES - np.diag(RATES.sum(axis=1)), states=[1, 2, 3, 4])
    table = chain.simulate(9, initial=1, subjects=rows // 10, visits=np.arange(10), seed=1).to_dataframe()
    table["time"] *= pd.Series(np.random.default_rng(1).uniform(0.5, 1.5, rows // 10)).repeat(10).to_numpy()
    seconds = best_time(with_mmstats(mm.read_panel(table, exact_entry=4)), 1)
    print(f"{rows:>9,} rows: {1e3 * seconds:.1f} ms, {1e9 * seconds / rows:.0f} ns a row")


if __name__ == "__main__":
    for names in [], ["sex"], ["dage"], ["age"]:
        compare(names)
    for size in 10_000, 100_000, 1_000_000:
        scale(size)
