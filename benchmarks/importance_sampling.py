"""Importance sampling holds its relative error as the probability falls from 1e-3 to 1e-9.

Every estimate starts from as many stationary values: with a lax `rtol`, the first round is the only one.
The error is measured over seeds against the exact probability, and set beside the one that is reported.
"""

import time

import numpy as np
from scipy import optimize, stats

import mmstats as mm

PROBABILITIES = np.array([1e-3, 1e-5, 1e-7, 1e-9])
SEEDS = 30
TARGET = 1.5  # the most that the reported relative error may grow


def perpetuity():
    """V = A·(V + 1) with a beta prime A is beta prime too."""
    return mm.Recursion(stats.betaprime(2, 4.5), 1, discounted=True), stats.betaprime(2, 2.5).isf(
        PROBABILITIES
    )


def walk_with_regimes():
    """log V rises by exponential steps in one regime and falls in the other, so its tail is an exact power."""
    transition = np.array([[0.4, 0.6], [0.3, 0.7]])

    def kernel(q):
        return transition * [2 / (2 - q), 0.5**q]

    xi = optimize.brentq(lambda q: np.linalg.det(np.eye(2) - kernel(q)), 0.1, 1.99)
    second = kernel(xi)[1, 0] / (1 - kernel(xi)[1, 1])
    constant = (1 / 3 + 2 / 3 * second) * (1 - xi / 2)
    recursion = mm.Recursion([stats.pareto(2), 0.5], 0, 1, transition=transition)
    return recursion, (constant / PROBABILITIES) ** (1 / xi)


def measure(name, recursion, levels):
    start = time.process_time()
    runs = [recursion.probability(levels, rtol=0.5, seed=seed) for seed in range(SEEDS)]
    seconds = (time.process_time() - start) / SEEDS / len(levels)
    misses = np.array([run.values for run in runs]) / PROBABILITIES - 1
    reported = np.mean([run["error"] / run for run in runs], axis=0)
    print(f"{name}: {seconds:.2f} s an estimate")
    print("  probability   measured error   reported error      bias   plain draws for that error")
    for probability, miss, error in zip(PROBABILITIES, misses.T, reported, strict=True):
        measured, plain = np.sqrt(np.mean(miss**2)), 1 / (probability * error**2)
        print(
            f"  {probability:11.0e}   {measured:14.2%}   {error:14.2%}   {miss.mean():7.2%}   {plain:26.0e}"
        )
        assert abs(miss.mean()) < 4 * error / np.sqrt(SEEDS)
    print(f"  The error grows by a factor of {reported[-1] / reported[0]:.2f} (target: at most {TARGET}).")


if __name__ == "__main__":
    measure("Perpetuity", *perpetuity())
    measure("Reflected walk with two regimes", *walk_with_regimes())
