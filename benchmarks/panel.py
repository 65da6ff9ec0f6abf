"""Value and gradient of a panel's likelihood: mmstats against JAX and R's msm on cav.csv, and by number of rows."""

import shutil
import subprocess

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from timing import least_cpu_times, use_one_core, verdict

import mmstats as mm

jax.config.update("jax_enable_x64", True)

TARGET = 20
CAV = mm.dataset("coal").with_name("cav.csv")
RATES = np.array([[0, 0.128, 0, 0.042], [0.225, 0, 0.343, 0.04], [0, 0.131, 0, 0.306], [0, 0, 0, 0]])
EFFECTS = np.linspace(-0.005, 0.005, 16).reshape(4, 4)
# It times the function that msm's optimiser calls, on data that msm has already prepared.
MSM = """
arguments <- commandArgs(TRUE)
if (!requireNamespace("msm", quietly = TRUE)) quit()
numbers <- matrix(as.numeric(arguments[2:33]), 16)
rates <- matrix(numbers[, 1], 4, byrow = TRUE)
names <- arguments[-(1:33)]
given <- if (length(names)) list(
    covariates = reformulate(names), covinits = setNames(list(numbers[numbers[, 1] > 0, 2]), names))
fit <- do.call(msm::msm, c(given, list(
    state ~ years, subject = quote(PTNUM), data = read.csv(arguments[1]), qmatrix = rates,
    deathexact = 4, center = FALSE, fixedpars = TRUE, hessian = FALSE)))
data <- msm:::expand.data(fit)
value <- function() msm:::lik.msm(
    fit$paramdata$inits, data, fit$qmodel, fit$qcmodel, fit$cmodel, fit$hmodel, fit$paramdata)
seconds <- replicate(5, sum(system.time(for (i in 1:20) value(), gcFirst = FALSE)[1:2]) / 20)
cat(sprintf("%.17g", c(-value() / 2, min(seconds))))
"""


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


def with_msm(covariates: list[str]) -> list[float]:
    """The value and its CPU seconds, or nothing without R and msm."""
    if not shutil.which("Rscript"):
        return []
    command = ["Rscript", "-", CAV, *map(str, [*RATES.flat, *EFFECTS.flat]), *covariates]
    printed = subprocess.run(command, input=MSM, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [float(word) for word in printed.split()]


def compare(covariates: list[str]) -> None:
    panel = mm.read_panel(CAV, covariates=covariates, exact_entry=4)
    ours, theirs = with_mmstats(panel), with_jax(panel)
    for one, other in zip(ours(), theirs(), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-7)
    fast, slow = least_cpu_times(ours, theirs)
    print(f"cav.csv with {' and '.join(covariates) or 'no covariate'}: mmstats {1e3 * fast:.2f} ms")
    print(f"  JAX {1e3 * slow:.1f} ms: {verdict(slow / fast, TARGET)}")
    if found := with_msm(covariates):
        np.testing.assert_allclose(ours()[0], found[0], rtol=1e-9)
        print(f"  msm, the value alone, {1e3 * found[1]:.1f} ms: {verdict(found[1] / fast)}")
    else:
        print("  msm skipped: it needs R with the package msm (Debian's r-cran-msm)")


def scale(rows: int) -> None:
    """Simulated subjects with ten rows each. Each has a clock of its own, so no gap is like another's."""
    chain = mm.ConditionalChain(RATES - np.diag(RATES.sum(axis=1)), states=[1, 2, 3, 4])
    table = chain.simulate(9, initial=1, subjects=rows // 10, visits=np.arange(10), seed=1).to_dataframe()
    table["time"] *= pd.Series(np.random.default_rng(1).uniform(0.5, 1.5, rows // 10)).repeat(10).to_numpy()
    (seconds,) = least_cpu_times(with_mmstats(mm.read_panel(table, exact_entry=4)))
    print(f"{rows:>9,} rows: {1e3 * seconds:.1f} ms, {1e9 * seconds / rows:.0f} ns a row")


if __name__ == "__main__":
    use_one_core()
    for names in [], ["sex"], ["dage"], ["age"]:
        compare(names)
    for size in 10_000, 100_000, 1_000_000:
        scale(size)
