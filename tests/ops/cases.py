"""One small problem for each op, with an independent value. `test_harness.py` puts each through every check."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

import mmstats as mm
from mmstats import ops
from mmstats.ops import market, padded, stationary
from tests import markets, oracles
from tests.panels import FACTOR, enumerated_loglik, read_mixed

GAPS, COUNTS, WIDTHS = np.array([0.2, 1.5, 0.1]), np.array([0, 2, 1, 0]), np.array([0.7, 0.4, 0.7, 0.7])
TIMES = np.array([[0.2, 1.7, 1.8, np.inf], [0.5, np.inf, np.inf, np.inf]])
CAPITAL = np.array([3.0, 0.5, 12.0])


class Case(NamedTuple):
    shapes: list[tuple[int, ...]]  # of positive numbers that are free to move
    arguments: Callable  # from those to the op's arguments
    graph: Callable
    expected: Callable

    def free(self):
        rng = np.random.default_rng(0)
        return [np.asarray(rng.lognormal(0, 0.5, shape)) for shape in self.shapes]


def generator(rates):
    return rates - np.diag(rates.sum(axis=1))


def free_map(initial, quiet, D1, *others):
    """Every entry is free: no sum is held."""
    return [initial, quiet * (1 - 4 * np.eye(len(initial))), D1, *others]


def true_map(quiet, D1):
    return [generator(quiet) - np.diag(D1.sum(axis=1)), D1]


def subgenerator(rates):
    return generator(rates) - np.diag(rates.diagonal())


def marked_period(D0, D1, marks, width):
    """Van Loan's blocks for each order of the marks, averaged."""
    size, blocks = len(D0), []
    for order in itertools.permutations(marks):
        whole = np.kron(np.eye(len(marks) + 1), D0)
        for at, logs in enumerate(order):
            whole[at * size : (at + 1) * size, (at + 1) * size : (at + 2) * size] = np.exp(logs)[:, None] * D1
        blocks.append(linalg.expm(whole * width)[:size, -size:])
    return np.mean(blocks, axis=0)


def log_product(initial, matrices):
    return np.log(np.linalg.multi_dot([initial, *matrices, np.ones(len(initial))]))


def marked_events(initial, D0, D1, marks, gaps=GAPS, tail=0.3):
    steps = [linalg.expm(D0 * gap) * np.exp(logs) @ D1 for gap, logs in zip(gaps, marks, strict=True)]
    return log_product(initial, [*steps, linalg.expm(D0 * tail)])


def marked_counts(initial, D0, D1, marks):
    groups = np.split(marks, COUNTS.cumsum()[:-1])
    return log_product(initial, [marked_period(D0, D1, *pair) for pair in zip(groups, WIDTHS, strict=True)])


def exposed_counts(initial, switches, rates, exposure):
    jumps = [np.diag(level * rates) for level in exposure]
    periods = zip(jumps, COUNTS, WIDTHS, strict=True)
    return log_product(
        initial, [marked_period(switches - D1, D1, np.zeros((n, 2)), w) for D1, n, w in periods]
    )


def null_vector(matrix):
    vector = linalg.null_space(matrix.T)[:, 0]
    return vector / vector.sum()


def solved_ruin(D0, D1, alpha, T, capital, premium):
    laws = [mm.PhaseType(*law) for law in zip(alpha, T, strict=True)]
    return mm.ruin_probability(mm.RiskProcess(mm.MAP(D0, D1), laws, premium), capital).values


def perron_zero(switches, drift, volatility):
    def root(q):
        return linalg.eigvals(switches + np.diag(q * ((q + 1) * volatility**2 / 2 - drift))).real.max()

    return optimize.brentq(root, 1e-3, 1e3, xtol=1e-14, rtol=1e-15)


# Widths, pieces, spans, returns and counts. The second step has no return.
STEPS = WIDTHS, np.array([2, 3, 2, 1]), np.array([0.6, 0, 0.7, 0.7]), np.array([0.3, 0, -1.1, 0.8]), COUNTS
MAP = [(2,), (2, 2), (2, 2)]
CASES = {
    "map_loglik": Case(
        MAP,
        free_map,
        lambda *given: ops.map_loglik(*given, GAPS, tail=0.3),
        lambda *given: oracles.event_loglik(*given, GAPS, 0.3),
    ),
    "map_count_loglik": Case(
        MAP,
        free_map,
        lambda *given: ops.map_count_loglik(*given, 20 * COUNTS, WIDTHS),
        lambda *given: oracles.count_loglik(*given, 20 * COUNTS, WIDTHS),
    ),
    "marked_loglik": Case(
        [*MAP, (3, 2)],
        free_map,
        lambda initial, D0, D1, marks: ops.marked_loglik(initial, D0, D1, GAPS, marks, tail=0.3),
        marked_events,
    ),
    "marked_count_loglik": Case(
        [*MAP, (3, 2)],
        free_map,
        lambda initial, D0, D1, marks: ops.marked_count_loglik(initial, D0, D1, COUNTS, WIDTHS, marks),
        marked_counts,
    ),
    "mmpp_count_loglik": Case(
        [(2,), (2, 2), (2,), (4,)],
        free_map,
        lambda *given: ops.mmpp_count_loglik(*given[:3], COUNTS, WIDTHS, exposure=given[3]),
        exposed_counts,
    ),
    "phase_type_logpdf": Case(
        [(2,), (2, 2), (3,)],
        lambda alpha, rates, x: [alpha, subgenerator(rates), x],
        ops.phase_type_logpdf,
        lambda alpha, T, x: np.log([alpha @ linalg.expm(T * at) @ -T.sum(axis=1) for at in x]),
    ),
    "phase_type_logsf": Case(
        [(2,), (2, 2), (3,)],
        lambda alpha, rates, x: [alpha, subgenerator(rates), x],
        ops.phase_type_logsf,
        lambda alpha, T, x: np.log([(alpha @ linalg.expm(T * at)).sum() for at in x]),
    ),
    "ruin_probability": Case(
        [(2, 2), (2, 2), (2, 3), (2, 3, 3), (3,), (2,)],
        lambda quiet, D1, alpha, rates, capital, premium: [
            *true_map(quiet, D1),
            alpha / alpha.sum(axis=1, keepdims=True),
            np.array([subgenerator(each) for each in rates]),
            capital * CAPITAL,
            8 * premium,
        ],
        lambda *given: ops.ruin_probability(*given[:5], premium=given[5]),
        solved_ruin,
    ),
    "tail_index": Case(
        [(3, 3), (3,), (3,)],
        lambda rates, drift, volatility: [generator(rates), drift / 2 - 0.2, volatility / 4],
        ops.tail_index,
        perron_zero,
    ),
    "loglik of returns and marked claims": Case(
        [(2,), (2, 2), (2,), (2,), (2,), (4,), (3, 2)],
        free_map,
        lambda *given: market.ReturnsLikelihood().outputs(*given, *STEPS, np.array([1, 3, 0, 2]))[0],
        lambda *given: markets.enumerated_loglik(*given, *STEPS),
    ),
    "stationary_law": Case(
        [(2, 2)],
        lambda rates: [rates / rates.sum(axis=1, keepdims=True)],
        stationary.stationary_law,
        lambda transitions: null_vector(transitions - np.eye(2)),
    ),
    "two windows in a batch": Case(
        MAP,
        free_map,
        lambda *given: padded.WindowLikelihood().outputs(*given, TIMES, np.array([[2.1], [0.9]]))[0],
        lambda *given: [oracles.event_loglik(*given, GAPS, 0.3), oracles.event_loglik(*given, [0.5], 0.4)],
    ),
    "padded marks": Case(
        [*MAP, (4, 2)],
        lambda *free: [x[None] if at in (1, 2) else x for at, x in enumerate(free_map(*free))],
        lambda *given: padded.MarkedWindowLikelihood().outputs(*given, TIMES[0], np.array([2.1]), np.True_)[
            0
        ],
        lambda initial, D0, D1, marks: marked_events(initial, D0[0], D1[0], marks[:3]),
    ),
    "exposed periods": Case(
        [(2,), (2, 2), (2,), (4,)],
        free_map,
        lambda *given: padded.ExposedPeriodsLikelihood().outputs(*given, COUNTS, WIDTHS)[0],
        exposed_counts,
    ),
    "chain_loglik": Case(
        [(3, 3), (3, 3), (3, 3)],
        lambda rates, of_x, of_f: [rates * [[1], [1], [0]], np.log(of_x), np.log(of_f)],
        lambda rates, of_x, of_f: ops.chain_loglik(
            rates, read_mixed(), effects={"x": of_x, "f": of_f}, factor=FACTOR
        ),
        enumerated_loglik,
    ),
}
