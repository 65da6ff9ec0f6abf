"""Slow, plain computations that share no code with the package."""

import mpmath as mp
import numpy as np
from scipy import stats


def random_map(rng, size, *, modulated=False, scale=1.0):
    """(initial, D0, D1) with every rate positive, or with a diagonal D1 if `modulated`."""
    D0, D1 = scale * rng.lognormal(size=(2, size, size))
    D1 = np.diag(D1.diagonal()) if modulated else D1
    np.fill_diagonal(D0, 0)
    return rng.dirichlet(np.ones(size)), D0 - np.diag((D0 + D1).sum(axis=1)), D1


def _log_product(initial, matrices):
    row = mp.matrix([list(initial)])
    for matrix in matrices:
        row = row * matrix
    return float(mp.log(sum(row)))


def _precise(array):
    return mp.matrix(np.asarray(array, float).tolist())


def event_loglik(initial, D0, D1, gaps, tail):
    with mp.workdps(50):
        D0, D1 = _precise(D0), _precise(D1)
        return _log_product(initial, [*(mp.expm(D0 * float(gap)) * D1 for gap in gaps), mp.expm(D0 * tail)])


def count_step(row, D0, D1, count, width):
    """By the forward equations of (count, regime), stepped with a Taylor series in extended precision."""
    size = len(D0)
    speed = -np.diagonal(D0).min()
    quiet, jump = (np.asarray(m, np.longdouble) / speed for m in (D0 + speed * np.eye(size), D1))
    term = np.zeros((count + 1, size), np.longdouble)
    term[0], row, load = row, (count == 0) * row, np.longdouble(speed) * width
    for k in range(1, int((count + 2) * size + load + 12 * np.sqrt(load) + 40)):
        moved = term @ quiet
        moved[1:] += term[:-1] @ jump
        term = moved * (load / k)
        row = row + term[count]
    return row * np.exp(-load)


def count_loglik(initial, D0, D1, counts, widths):
    row, total = np.asarray(initial, np.longdouble), 0.0
    for count, width in zip(counts, widths, strict=True):
        row = count_step(row, D0, D1, count, width)
        total, row = total + np.log(row.sum()), row / row.sum()
    return float(total)


def simulated_ruin(
    rng, D0, D1, severities, premium, capital, horizon, initial, retention=np.inf, paths=200_000
):
    """The share of ruined paths at each capital, and its standard error."""
    D0, D1, size = np.asarray(D0, float), np.asarray(D1, float), len(D0)
    leave = -D0.diagonal()
    moves = np.hstack([D0 + np.diag(leave), D1]).cumsum(axis=1) / leave[:, None]
    state, (time, gain, lowest) = np.full(paths, initial), np.zeros((3, paths))
    live = np.arange(paths)
    while len(live):
        wait = rng.exponential(size=len(live)) / leave[state[live]]
        time[live] += wait
        gain[live] += wait * np.broadcast_to(premium, size)[state[live]]
        live = live[time[live] < horizon]
        move = (rng.random((len(live), 1)) > moves[state[live]]).sum(axis=1)
        for regime in range(size):
            hit = live[(move >= size) & (state[live] == regime)]
            gain[hit] -= np.minimum(severities[regime].rvs(size=len(hit), random_state=rng), retention)
        lowest[live], state[live] = np.minimum(lowest[live], gain[live]), move % size
    share = (lowest[:, None] < -np.asarray(capital)).mean(axis=0)
    return share, np.sqrt(share * (1 - share) / paths)


def unit_claims_ruin(rate, premium, capital, horizon):
    """Poisson claims of size 1: follow the count's law between the times when the surplus can pay one more."""
    passed = [(k - capital) / premium for k in range(int(capital) + 1, int(capital + premium * horizon) + 2)]
    law, allowed, before = np.ones(1), int(capital), 0.0
    for time in [*(t for t in passed if t < horizon), horizon]:
        law = np.convolve(law, stats.poisson.pmf(np.arange(allowed + 1), rate * (time - before)))[
            : allowed + 1
        ]
        allowed, before = allowed + 1, time
    return 1 - law.sum()
