"""A simulator of reinsured claims that shares no code with the package: it reads only the treaties' attributes."""

from typing import NamedTuple

import numpy as np

import mmstats as mm


class Paths(NamedTuple):
    """By (path, claim), in order of time. Claims of 0 at the horizon pad each row."""

    times: np.ndarray
    amounts: np.ndarray
    events: np.ndarray  # equal for the claims of one event


class Outcome(NamedTuple):
    net: np.ndarray  # by (path, claim)
    charges: np.ndarray
    recoveries: list  # likewise, for each treaty


def map_claims(D0, D1, laws, start, horizon, paths, rng):
    """From a MAP, with a law of claims for each regime."""
    D0, D1 = np.array(D0, float), np.array(D1, float)
    size, leaving = len(D0), -D0.diagonal()
    moves = np.cumsum(np.hstack([D0 + np.diag(leaving), D1]), axis=1) / leaving[:, None]
    regime, time = rng.choice(size, paths, p=start), np.zeros(paths)
    times, amounts = [], []
    while time.min() < horizon:
        time = np.minimum(time + rng.exponential(size=paths) / leaving[regime], horizon)
        move = (rng.random(paths)[:, None] > moves[regime, :-1]).sum(axis=1)
        amount = np.zeros(paths)
        for k, law in enumerate(laws):
            claiming = (regime == k) & (move >= size) & (time < horizon)
            amount[claiming] = law.rvs(claiming.sum(), random_state=rng)
        regime = move % size
        times.append(time)
        amounts.append(amount)
    return Paths(np.array(times).T, np.array(amounts).T, np.tile(np.arange(len(times)), (paths, 1)))


def listed_claims(path, time, amount, event, paths, horizon):
    """From flat arrays in any order."""
    order = np.lexsort((event, time, path))
    path, counts = path[order], np.bincount(path, minlength=paths)
    column = np.arange(len(path)) - (np.cumsum(counts) - counts)[path]
    shape = paths, counts.max()
    found = Paths(np.full(shape, float(horizon)), np.zeros(shape), np.full(shape, -1))
    for table, values in zip(found, (time, amount, event), strict=True):
        table[path, column] = values[order]
    return found


def _running(values, groups):
    """Running sums along each row, which start again where the group changes."""
    sums = np.cumsum(values, axis=1)
    starts = np.diff(groups, axis=1, prepend=groups[:, :1] - 1) != 0
    return sums - np.maximum.accumulate(np.where(starts, sums - values, 0), axis=1)


def _steps(function, values, groups):
    after = _running(values, groups)
    return function(after) - function(after - values)


def _layer(layer, losses, events, years):
    limit = layer.limit or np.inf

    def part(loss):
        return np.clip(loss - layer.excess, 0, limit)

    groups = {"event": events, "year": years}
    to_layer = part(losses) if layer.per == "claim" else _steps(part, losses, groups[layer.per])
    most = np.inf if layer.reinstatements is None else limit * (len(layer.reinstatements) + 1)
    most = layer.aggregate_limit or most
    paid = _steps(lambda total: np.clip(total - layer.aggregate_deductible, 0, most), to_layer, years)

    def charged(used):
        reinstated = np.minimum(used, most - limit)
        rates = enumerate(layer.reinstatements)
        return sum(rate * np.clip(reinstated / limit - number, 0, 1) for number, rate in rates)

    charges = layer.premium * _steps(charged, paid, years) if layer.reinstatements else 0.0
    return layer.share * paid, charges


def through(programme, claims):
    left, charges, recoveries, years = claims.amounts, 0 * claims.amounts, [], np.floor(claims.times)
    for stage in programme:
        subject = left
        for treaty in stage if isinstance(stage, list) else [stage]:
            if isinstance(treaty, mm.QuotaShare):
                recovered = treaty.share * subject
            else:
                recovered, charged = _layer(treaty, subject, claims.events, years)
                charges = charges + charged
            left = left - recovered
            recoveries.append(recovered)
    return Outcome(left, charges, recoveries)


def deepest_deficits(claims, outcome, net_premium):
    return (np.cumsum(outcome.net + outcome.charges, axis=1) - net_premium * claims.times).max(axis=1)


def assert_frequency(found, hits, error=0.0):
    """Within four standard errors of the share of paths, by (path, any), that hit."""
    share = hits.mean(axis=0)
    allowed = 4 * np.sqrt(np.maximum(share * (1 - share), 1 / len(hits)) / len(hits) + np.square(error))
    assert (np.abs(np.asarray(found) - share) <= allowed).all(), (found, share, allowed)


def assert_average(found, values, error=0.0):
    allowed = 4 * np.hypot(values.std() / np.sqrt(len(values)), error) + 1e-9
    assert abs(found - values.mean()) <= allowed, (found, values.mean(), allowed)
