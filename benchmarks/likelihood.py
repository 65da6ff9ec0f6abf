"""Value and gradient of the MMPP likelihood on 100,000 events: mmstats against a JAX scan over expm."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytensor
import pytensor.tensor as pt
from timing import best_time

import mmstats as mm

jax.config.update("jax_enable_x64", True)

EVENTS = 100_000
TARGETS = {2: 20, 4: 100}


@partial(jax.jit, static_argnums=2)
@jax.value_and_grad
def with_jax(parameters, gaps, squarings):
    """The exponentials are batched, with no more squarings than the data need. Inside the scan they are slower."""
    initial, D0, D1 = parameters
    matrices = jax.vmap(lambda gap: jax.scipy.linalg.expm(D0 * gap, max_squarings=squarings) @ D1)(gaps)

    def step(row, matrix):
        row = row @ matrix
        return row / row.sum(), jnp.log(row.sum())

    return jax.lax.scan(step, initial, matrices)[1].sum()


def compare(regimes: int) -> None:
    generator = np.random.default_rng(regimes).uniform(0.2, 0.8, (regimes, regimes)) / (regimes - 1)
    process = mm.MMPP(generator - np.diag(generator.sum(axis=1)), np.linspace(1, 5, regimes))
    gaps = np.diff(process.simulate(1.2 * EVENTS / process.mean_rate, seed=1).times, prepend=0)[:EVENTS]
    parameters = process.stationary.copy(), process.D0.copy(), process.D1.copy()

    inputs = [pt.dvector(), pt.dmatrix(), pt.dmatrix()]
    loglik = mm.ops.map_loglik(*inputs, gaps)
    with_mmstats = pytensor.function(inputs, [loglik, *pytensor.grad(loglik, inputs)], mode="NUMBA")
    squarings = int(np.log2(np.linalg.norm(process.D0, 1) * gaps.max() / 5.37))  # as expm counts them
    value, gradient = with_jax(parameters, gaps, squarings)
    for ours, theirs in zip(with_mmstats(*parameters), [value, *gradient], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8)

    fast = best_time(lambda: with_mmstats(*parameters))
    slow = best_time(lambda: jax.block_until_ready(with_jax(parameters, gaps, squarings)))
    print(
        f"{regimes} regimes: mmstats {1e9 * fast / EVENTS:.0f} ns an event, JAX {1e9 * slow / EVENTS:,.0f} ns; "
        f"{slow / fast:.0f} times as fast (target {TARGETS[regimes]})"
    )


if __name__ == "__main__":
    for size in TARGETS:
        compare(size)
