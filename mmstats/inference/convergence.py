"""Whether the sampler has converged."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._notices import load_arviz
from mmstats._text import number
from mmstats.wording.options import flag, option

LARGEST_RHAT, LEAST_ESS = 1.01, 400
_FEWEST_DRAWS = 4  # of a chain, for ArviZ


@dataclass(frozen=True)
class Convergence:
    """The sampler's diagnostics, over all parameters. Every fit has one as its ``convergence``.

    Attributes
    ----------
    rhat_max : float
        The largest rank-normalised split R-hat.
    ess_min : float
        The least effective sample size, in the bulk or in the tails.
    divergences : int
        The number of draws that diverged.
    """

    rhat_max: float
    ess_min: float
    divergences: int

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, the effective sample size at least 400, and no draw diverged."""
        return self.rhat_max <= LARGEST_RHAT and self.ess_min >= LEAST_ESS and self.divergences == 0

    def __str__(self) -> str:
        figures = (
            f"R-hat is at most {self.rhat_max:.3f}, the effective sample size is at least {number(self.ess_min)}, "
            f"and {self.divergences or 'no'} draw{'' if self.divergences <= 1 else 's'} diverged"
        )
        if self.converged:
            return f"The sampler converged: {figures}."
        remedies = []
        if not (self.rhat_max <= LARGEST_RHAT and self.ess_min >= LEAST_ESS):
            remedies.append(f"more {option('draws')}")
        if self.divergences:
            remedies.append(f"a higher target_accept ({flag('target_accept')} 0.99)")
        return (
            f"The sampler has NOT converged, so do not rely on this fit: {figures}; the aims are {LARGEST_RHAT}, "
            f"{LEAST_ESS} and none. Try {', '.join(remedies)}, or a simpler model."
        )


def worst_of(first: Convergence, second: Convergence) -> Convergence:
    """Of two parts of one posterior, which were sampled apart."""
    rhat, ess = max(first.rhat_max, second.rhat_max), min(first.ess_min, second.ess_min)
    return Convergence(rhat, ess, first.divergences + second.divergences)


def diagnose(posterior: xr.Dataset, sample_stats: xr.Dataset | None = None) -> Convergence:
    """Only NUTS can diverge, so other samplers give no `sample_stats`."""
    columns = side_by_side(posterior)
    divergences = 0 if sample_stats is None else int(sample_stats["diverging"].sum())
    moving = varies(columns)
    if not moving.any():
        return Convergence(np.inf, 0.0, divergences)
    rhat, ess = diagnostics(columns[:, :, moving])
    rhat_max = float(np.nan_to_num(rhat, nan=np.inf, posinf=np.inf).max())
    return Convergence(rhat_max, float(np.nan_to_num(ess).min()), divergences)


def side_by_side(posterior: xr.Dataset) -> Floats:
    """Every entry of every variable, by (chain, draw, entry)."""
    return np.concatenate([v.values.reshape(*v.shape[:2], -1) for v in posterior.data_vars.values()], axis=2)


def varies(columns: Floats) -> np.ndarray:
    """By entry, whether its draws differ. Lacking a value is one way to differ."""
    first = columns[0, 0]
    same = (columns == first) | (np.isnan(columns) & np.isnan(first))
    return ~same.all(axis=(0, 1))


def diagnostics(columns: Floats) -> tuple[Floats, Floats]:
    """By entry, R-hat and the lesser of the effective sample sizes in the bulk and in the tails.

    Where some draws are NaN or infinite, the chains must agree both on how often, and on the other draws.
    """
    partial = np.flatnonzero(~np.isfinite(columns).all(axis=(0, 1)))
    filled = columns.astype(float)
    for entry in partial:
        filled[:, :, entry] = _ranks(columns[:, :, entry])
    rhat, ess = _of_finite(filled)
    for entry in partial:
        chains = [chain[np.isfinite(chain)] for chain in columns[:, :, entry]]
        shortest = min(map(len, chains))
        finite = np.array([chain[:shortest, None] for chain in chains])
        if shortest >= _FEWEST_DRAWS and np.ptp(finite) > 0:
            (finite_rhat,), (finite_ess,) = _of_finite(finite)
            rhat[entry] = np.maximum(rhat[entry], finite_rhat)
            ess[entry] = np.minimum(ess[entry], finite_ess)
    return rhat, ess


def _ranks(draws: Floats) -> Floats:
    """NaN ranks last. Ties are broken at random, since the draws' own order would look like a trend."""
    lots = np.random.default_rng(0).permutation(draws.size)
    order = np.lexsort((lots, draws.ravel()))
    return np.argsort(order).reshape(draws.shape).astype(float)


def _of_finite(columns: Floats) -> tuple[Floats, Floats]:
    arviz, draws = load_arviz(), xr.Dataset({"all": (("chain", "draw", "entry"), columns)})
    with np.errstate(all="ignore"):
        bulk, tails = arviz.ess(draws), arviz.ess(draws, method="tail", prob=(0.05, 0.95))
        return arviz.rhat(draws)["all"].values, np.minimum(bulk["all"].values, tails["all"].values)
