"""A posterior of the delays in plain figures, and against the file's own."""

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._checks import Floats
from mmstats._intervals import quantiles
from mmstats.data import Observed, date_at
from mmstats.models.claims.binning import counts_between
from mmstats.models.claims.reporting.delays import DELAY, SIZE_SHIFT, TIME_SHIFT, DelayDesign, delay_design
from mmstats.wording import on_delays

_DRAWS = 200


def period_length(design: DelayDesign) -> float:
    """In the unit in which delays are shown: days, months, years, or that of elapsed times."""
    reports = design.reports
    return float(np.median(np.diff(reports.edges))) if reports.unit == "step" else 1.0


def delay_unit(design: DelayDesign) -> str:
    return design.claims.time_unit if design.reports.unit == "step" else design.reports.unit


def longest_delay(design: DelayDesign) -> str:
    """That the file could show."""
    return on_delays.waited((design.bins[-1] - 1) * period_length(design), delay_unit(design))


def valuation_of(design: DelayDesign) -> str:
    edges = design.reports.edges
    return date_at(design.claims, edges[-1] - 1e-4 * (edges[-1] - edges[-2]))


def bin_probabilities(design: DelayDesign, effects: Floats, time: float) -> Floats:
    """By (draw, bin), for a claim of any size that occurs at this time."""
    law, mix, pace = design.joint_law(np.full(2, time)).weights(effects)
    weights = (pace * (mix @ law))[:, 0]
    return weights / weights.sum(axis=1, keepdims=True)


def delay_quantiles(design: DelayDesign, effects: Floats, share: float, time: float) -> Floats:
    """By draw, the delay within which this share of the claims enters the file; infinite if it is not seen."""
    entered = np.cumsum(bin_probabilities(design, effects, time)[:, :-1], axis=1)
    waits = np.array([np.interp(share, [0, *own], design.bins, right=np.inf) for own in entered])
    return (np.ceil(waits) - 1).clip(min=0) * period_length(design)


def unseen_share(design: DelayDesign, effects: Floats) -> float:
    """That of the claims whose delay is longer than any that the file could show."""
    return float(bin_probabilities(design, effects, design.claims.duration / 2)[:, -1].mean())


def size_correlation(effects: Floats) -> Floats:
    """By draw, that of a Gaussian copula of size and delay with the fitted shift."""
    shift = effects[:, SIZE_SHIFT]
    return 2 * shift / (1 + np.sqrt(1 + 4 * shift**2))


def effect_of_time_shift(design: DelayDesign, effects: Floats) -> float:
    """The claims of the window's last fifth, over their number if the delay were that of its middle."""
    effects = effects[:: 1 + len(effects) // _DRAWS]
    steady = effects * (np.arange(effects.shape[1]) != TIME_SHIFT)
    latest = design.claims.duration * np.array([0.8, 1])
    return float(np.median(design.shares(steady, latest) / design.shares(effects, latest)))


def tallies(design: DelayDesign, effects: Floats) -> tuple[Floats, Floats]:
    """By (cell, bin), the claims in the file, and those that the posterior expects given each cell's number."""
    edges = design.cells()
    counts = counts_between(design.claims, edges).astype(np.int64)
    law, mix, pace = design.joint_law(edges).weights(effects[:: 1 + len(effects) // _DRAWS])
    weights = design.visible(edges) * pace * (mix @ law)
    expected = counts[:, None] * (weights / weights.sum(axis=2, keepdims=True).clip(min=1e-300)).mean(axis=0)
    observed = np.zeros(expected.shape)
    np.add.at(observed, (np.repeat(np.arange(len(counts)), counts), design.claim_bins), 1)
    return observed, expected


def delay_table(claims: Observed, draws: xr.Dataset, level: float) -> pd.DataFrame:
    """The shares of claims with at most each delay: in the file, as the model expects there, and among all."""
    design, effects = delay_design(claims), draws[DELAY].values
    observed, expected = (np.cumsum(each.sum(axis=0))[:-1] / len(claims) for each in tallies(design, effects))
    entered = np.cumsum(bin_probabilities(design, effects, claims.duration / 2), axis=1)[:, :-1]
    delay = (design.bins[1:] - 1) * period_length(design)
    table = pd.DataFrame(
        {"delay": delay, "observed": observed, "expected": expected, **quantiles(entered, level)}
    )
    table.attrs["unit"] = delay_unit(design)
    return table
