"""Value and gradient of the MMPP likelihood on 100,000 events: mmstats against two forms of it in JAX.

    python benchmarks/likelihood.py [REGIMES ...]

The chains are reversible, which the diagonalised form needs and the others do not use.
"""

import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytensor
import pytensor.tensor as pt
from timing import least_cpu_times, use_one_core, verdict

import mmstats as mm

jax.config.update("jax_enable_x64", True)

EVENTS = 100_000
OVER_EXPM = {2: 40, 4: 150, 8: 150}
OVER_DIAGONALISED = {2: 1.5, 4: 1}


@partial(jax.jit, static_argnums=2)
@jax.value_and_grad
def with_expm(parameters, gaps, squarings):
    """The exponentials are batched, with no more squarings than the data need. Inside the scan they are slower."""
    initial, D0, D1 = parameters
    matrices = jax.vmap(lambda gap: jax.scipy.linalg.expm(D0 * gap, max_squarings=squarings) @ D1)(gaps)

    def step(row, matrix):
        row = row @ matrix
        return row / row.sum(), jnp.log(row.sum())

    return jax.lax.scan(step, initial, matrices)[1].sum()


@jax.jit
@jax.value_and_grad
def diagonalised(parameters, gaps, balance):
    """D0 * balance is symmetric. The row stays in its eigenbasis, and exp and log are taken outside the scan."""
    initial, D0, D1 = parameters
    roots, vectors = jnp.linalg.eigh(D0 * balance)
    right, left = vectors / balance[:, :1], vectors.T * balance[:, 0]
    jump, ones = left @ D1 @ right, left.sum(axis=1)

    def step(row, decay):
        row = (row * decay) @ jump
        total = row @ ones
        return row / total, total

    return jnp.log(jax.lax.scan(step, initial @ right, jnp.exp(gaps[:, None] * roots))[1]).sum()


def reversible_process(regimes: int) -> mm.MMPP:
    rng = np.random.default_rng(regimes)
    links = rng.uniform(0.2, 0.8, (regimes, regimes)) / (regimes - 1)
    generator = (links + links.T) / 2 * rng.uniform(0.7, 1.3, regimes)
    return mm.MMPP(generator - np.diag(generator.sum(axis=1)), np.linspace(1, 5, regimes))


def compare(regimes: int, with_mmstats) -> None:
    process = reversible_process(regimes)
    gaps = np.diff(process.simulate(1.2 * EVENTS / process.mean_rate, seed=1).times, prepend=0)[:EVENTS]
    parameters = process.stationary.copy(), process.D0.copy(), process.D1.copy()
    squarings = int(np.log2(np.linalg.norm(process.D0, 1) * gaps.max() / 5.37))  # as expm counts them
    balance = np.sqrt(process.stationary[:, None] / process.stationary)
    sides = [
        lambda: with_mmstats(*parameters, gaps),
        lambda: jax.block_until_ready(with_expm(parameters, gaps, squarings)),
        lambda: jax.block_until_ready(diagonalised(parameters, gaps, balance)),
    ]

    value, d_initial, d_D0, d_D1 = sides[0]()
    among_reversible = (d_D0 + (d_D0 / balance).T * balance) / 2  # eigh sees only symmetric changes
    for side, expected in zip(sides[1:], [d_D0, among_reversible], strict=True):
        theirs = jax.tree.leaves(side())
        for one, other in zip([value, d_initial, expected, d_D1], theirs, strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-8)

    # The quick sides take many short turns, so that both meet the same load.
    times = least_cpu_times(*[sides[0], sides[2]] * 8, sides[1], seconds=0.03)
    ours, short, slow = 1e9 * np.array([min(times[:-1:2]), min(times[1::2]), times[-1]]) / EVENTS
    print(f"{regimes} regimes: mmstats {ours:.0f} ns an event")
    print(f"  JAX over expm    {slow:>7,.0f} ns: {verdict(slow / ours, OVER_EXPM.get(regimes))}")
    print(f"  JAX diagonalised {short:>7,.0f} ns: {verdict(short / ours, OVER_DIAGONALISED.get(regimes))}")


if __name__ == "__main__":
    use_one_core()
    inputs, times = [pt.dvector(), pt.dmatrix(), pt.dmatrix()], pt.dvector()
    loglik = mm.ops.map_loglik(*inputs, times)
    function = pytensor.function([*inputs, times], [loglik, *pytensor.grad(loglik, inputs)], mode="NUMBA")
    for size in [int(word) for word in sys.argv[1:]] or OVER_EXPM:
        compare(size, function)
