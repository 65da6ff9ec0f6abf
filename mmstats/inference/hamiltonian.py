"""Many draws from a log-concave density of some tens of variables, by short Hamiltonian chains side by side."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats

Density = Callable[[Floats], tuple[Floats, Floats]]  # from rows of points to their logs and gradients

_DIFFERENCE, _MOST_STEPS = 1e-6, 200
_CHAINS, _WARM_UP, _LEAPS, _ACCEPTANCE = 100, 20, 5, 0.8


class Peak(NamedTuple):
    """The normal approximation: a point is `mode` plus standard normal variables times `root`."""

    mode: Floats
    root: Floats


def find_peak(density: Density, start: Floats) -> Peak:
    """By Newton's method, for a density that is at least as curved as the standard normal one."""
    point, size = start, len(start)
    shifts, lengths = np.vstack([np.zeros(size), _DIFFERENCE * np.eye(size)]), 0.5 ** np.arange(20)
    for _ in range(_MOST_STEPS):
        gradients = density(point + shifts)[1]
        hessian = (gradients[0] - gradients[1:]) / _DIFFERENCE
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        root = (axes / np.sqrt(curvatures.clip(min=1))).T
        pull = root @ gradients[0]
        if pull @ pull < 1e-8:
            break
        trials = point + lengths[:, None] * (pull @ root)
        with np.errstate(all="ignore"):
            logs = density(trials)[0]
        point = trials[np.argmax(np.where(np.isfinite(logs), logs, -np.inf))]
    return Peak(point, root)


def sample(density: Density, peak: Peak, count: int, rng: np.random.Generator) -> Floats:
    """By (draw, variable)."""

    def whitened(points: Floats) -> tuple[Floats, Floats]:
        logs, gradients = density(peak.mode + points @ peak.root)
        return logs, gradients @ peak.root.T

    points, step, kept = np.zeros((_CHAINS, len(peak.mode))), 0.3, []
    logs, gradients = whitened(points)
    for turn in range(-_WARM_UP, -(-count // _CHAINS)):
        steps, momenta = step * rng.uniform(0.4, 1.4, (_CHAINS, 1)), rng.normal(size=points.shape)
        energy, ends, pulls = (momenta**2).sum(axis=1) / 2 - logs, points, gradients
        with np.errstate(all="ignore"):  # a path that runs away is rejected
            for _ in range(_LEAPS):
                momenta = momenta + steps * pulls / 2
                ends = ends + steps * momenta
                heights, pulls = whitened(ends)
                momenta = momenta + steps * pulls / 2
            rise = (momenta**2).sum(axis=1) / 2 - heights - energy
        moved = np.isfinite(rise) & (rise < rng.exponential(size=_CHAINS))
        points = np.where(moved[:, None], ends, points)
        logs, gradients = np.where(moved, heights, logs), np.where(moved[:, None], pulls, gradients)
        if turn < 0:
            step *= np.exp(moved.mean() - _ACCEPTANCE)
        else:
            kept.append(points)
    return peak.mode + np.concatenate(kept)[:count] @ peak.root
