"""How much of each past year a file holds, where some claims are not yet or no longer listed in it."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.models.claims.intensity.exposure import exposure_between
from mmstats.models.claims.reporting import DELAY, TruncatedDelays, delay_design, has_delays, shares_by_band

_TELLING, _OF_THE_FULLEST = 0.5, 0.8
_DRAWS = 200


class InFile(NamedTuple):
    """What each draw's delays make of the claims in some cells of the window."""

    occurring: Floats  # (draw, cell, band), the shares of the bands of size among all claims
    held: Floats  # likewise, the shares of all claims that lie in the band and in the file
    band_edges: Floats

    @classmethod
    def of(cls, claims: Observed, effects: Floats, edges: Floats) -> "InFile":
        """`claims` are those to which the `effects` of the delays were fitted."""
        design = delay_design(claims)
        joint, visible = design.joint_law(edges), design.visible(edges)
        occurring, held = (
            shares_by_band(joint, effects, table) for table in (np.ones_like(visible), visible)
        )
        return cls(occurring, held, design.band_edges)

    @property
    def shares(self) -> Floats:
        """By (draw, cell)."""
        return self.held.sum(axis=2).clip(0, 1)

    def bands(self, amounts: Floats) -> np.ndarray:
        return np.searchsorted(self.band_edges[1:-1], amounts)

    def chances(self, expected: Floats, firsts: np.ndarray) -> Floats:
        """By (draw, year, band), that a claim is in the file. `expected` are the claims that occur, by (draw, cell)."""
        held, occurring = (
            np.add.reduceat(expected[..., None] * each, firsts, axis=1)
            for each in (self.held, self.occurring)
        )
        return (held / occurring.clip(min=1e-300)).clip(1e-12, 1)


def is_thinned(claims: Observed, draws: xr.Dataset) -> bool:
    return DELAY in draws and has_delays(claims)


def telling(shares: Floats, years: np.ndarray) -> np.ndarray:
    """Those of the `years`, a mask, of which the file holds half; or if there are none, about the most."""
    return years & (shares >= min(_TELLING, _OF_THE_FULLEST * shares[years].max(initial=0.0)))


def thinned_forecast(
    claims: Observed, start: float, end: float, simulated: dict[str, Floats], rng: np.random.Generator
) -> tuple[dict[str, Floats], float]:
    """What the file would hold of a forecast for a stretch of its window, and the share of the claims that is.

    The delays are those of the whole file. A count is thinned exactly. Of a total, the share that is kept has a
    beta law, with the mean and the variance that it would have if the amounts were like those in the file.
    """
    design = delay_design(claims)
    edges = np.union1d([start, end], design.cells().clip(start, end))
    effects = TruncatedDelays(design).sample(_DRAWS, rng)
    weights = exposure_between(claims, edges) * np.diff(edges)
    held = InFile.of(claims, effects, edges)
    kept, occurring = (weights / weights.sum() @ each for each in (held.held, held.occurring))
    draw, counts = np.arange(len(simulated["count"])) % len(effects), simulated["count"].astype(np.int64)
    shares = kept.sum(axis=1).clip(0, 1)
    thinned: dict[str, Floats] = {"count": rng.binomial(counts, shares[draw]).astype(float)}
    if "total" in simulated and claims.amounts is not None:
        bands = kept.shape[1]
        sizes = np.bincount(design.bands, minlength=bands).clip(min=1)
        means, squares = (np.bincount(design.bands, claims.amounts**power, bands) / sizes for power in (1, 2))
        mean = (kept @ means / (occurring @ means)).clip(1e-9, 1 - 1e-9)[draw]
        equal_claims = counts * ((occurring @ means) ** 2 / (occurring @ squares))[draw]
        certainty = np.maximum(equal_claims - 1, 0.1)
        share = rng.beta(mean * certainty, (1 - mean) * certainty)
        thinned["total"] = simulated["total"] * share
    return thinned, float(np.median(shares))
