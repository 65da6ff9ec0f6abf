"""Markov chains for a few variables with standard normal priors, whose likelihood NumPy gives for many points at once.

Each step proposes an independent point, so all likelihoods come from one call. The chains are exact for any
proposal, but may never learn of a part that it misses. So it starts as the prior, and closes in as the likelihood
is brought in by degrees.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from mmstats._checks import Floats

Loglik = Callable[[Floats], Floats]  # by row

_FINE, _QUICK = (2000, 30), (300, 2)  # trials in each round, and parts of the proposal
_NEIGHBOURS, _DEGREES = 40, 5
_KEPT_SHARE, _WIDE_SHARE, _SETTLED_SHARE = 0.35, 0.1, 0.2
_MOST_ROUNDS, _BURN_IN = 60, 100


def sample(
    loglik: Loglik, size: int, chains: int, draws: int, rng: np.random.Generator, *, quick: bool = False
) -> Floats:
    """With the dimensions (chain, draw, variable). A `quick` proposal suits a nearly normal posterior."""
    proposal = _adapted(loglik, size, *(_QUICK if quick else _FINE), rng)
    points, log_ratios = proposal.draw(chains * (_BURN_IN + draws), rng)
    log_weights = (log_ratios + loglik(points)).tolist()
    slack = rng.standard_exponential(len(points)).tolist()
    held = np.arange(len(points)).reshape(chains, -1)
    for chain in held:
        now = chain[0]
        for step, offered in enumerate(chain.tolist()):
            now = chain[step] = offered if log_weights[offered] + slack[offered] >= log_weights[now] else now
    return points[held[:, _BURN_IN:]]


class _Proposal(NamedTuple):
    """A mixture of Student's laws."""

    centres: Floats
    roots: Floats  # of their scale matrices
    shares: Floats

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and the log of the prior's density over this one's, up to a constant."""
        size = self.centres.shape[1]
        parts = rng.choice(len(self.shares), count, p=self.shares)
        noise = rng.normal(size=(count, size)) / np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
        points = self.centres[parts] + np.einsum("nij,nj->ni", self.roots[parts], noise)
        logs = []
        for centre, root, share in zip(*self, strict=True):
            squares = (((points - centre) @ np.linalg.inv(root).T) ** 2).sum(axis=1)
            log_peak = np.log(share / np.linalg.det(root))
            logs.append(log_peak - (_DEGREES + size) / 2 * np.log1p(squares / _DEGREES))
        return points, -(points**2).sum(axis=1) / 2 - special.logsumexp(logs, axis=0)


def _adapted(loglik: Loglik, size: int, trials: int, parts: int, rng: np.random.Generator) -> _Proposal:
    proposal = _Proposal(np.zeros((1, size)), np.eye(size)[None], np.ones(1))
    power = 1e-12
    for _ in range(_MOST_ROUNDS):
        points, log_ratios = proposal.draw(trials, rng)
        logliks = loglik(points)
        powers = np.geomspace(power, 1, 100)[:, None]
        weights = special.softmax(log_ratios + powers * (logliks - logliks.max()), axis=1)
        effective = 1 / (weights**2).sum(axis=1)
        step = np.flatnonzero(effective >= _KEPT_SHARE * effective[0])[-1]
        proposal = _fitted(points, weights[step], parts, rng)
        # Down a funnel the proposal lags behind the likelihood, and chains would stick where it is thin.
        if power == 1 and effective[0] >= _SETTLED_SHARE * trials:
            break
        power = powers[step, 0]
    return proposal


def _fitted(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> _Proposal:
    """Small parts that follow a curved ridge to its ends, and a wide one lest they miss some of it."""
    # No few points may be the whole sample.
    weights = np.minimum(weights, max(np.sort(weights)[-_NEIGHBOURS // 2], 1e-300))
    weights /= weights.sum()
    middle, spread = weights @ points, np.atleast_2d(np.cov(points.T, aweights=weights))
    chosen, repeats = np.unique(rng.choice(len(points), 2 * len(points), p=weights), return_counts=True)
    cloud = points[chosen]
    white = cloud @ np.linalg.inv(np.linalg.cholesky(spread)).T
    distances = [np.linalg.norm(white - white[0], axis=1)]
    for _ in range(min(count, len(cloud)) - 1):  # each centre is the point farthest from those before it
        distances.append(np.linalg.norm(white - white[np.min(distances, axis=0).argmax()], axis=1))
    owners = np.argmin(distances, axis=0)
    parts = []
    for number, own in enumerate(distances):
        near = cloud[(owners == number) | (own <= np.sort(own)[:_NEIGHBOURS].max())]
        parts.append((near.mean(axis=0), 1.5 * np.atleast_2d(np.cov(near.T)) + 1e-4 * spread))
    shares: Floats = np.power(np.bincount(owners, repeats), 0.7)  # which favours the thinly peopled ends
    centres, spreads = map(np.array, zip(*parts, (middle, 2 * spread), strict=True))
    shares = np.append((1 - _WIDE_SHARE) * shares / shares.sum(), _WIDE_SHARE)
    return _Proposal(centres, np.linalg.cholesky(spreads), shares)
