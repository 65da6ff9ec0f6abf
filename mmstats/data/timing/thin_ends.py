"""Where the claims of a file thin out towards an end of its window, as they do if some are not yet or no longer listed.

The counts are fitted by a level, with a season and perhaps a trend, times a ramp that falls to nothing at either end.
A ramp is kept if its end is emptier than the unevenness of the rest explains.
"""

from typing import NamedTuple

import numpy as np

MOST_BINS = 240
_COMPLETE = 0.95  # the height at which a ramp ends
_SHAPES = (0.7, 1.0, 2.0, 5.0, 15.0)  # of the ramps, which are Weibull distribution functions
_LEAST_LEFT = 0.15  # of the window
_SLOPES = np.sinh(np.linspace(-2.2, 2.2, 25))  # of the log rate, over the window
# What a ramp and a trend must add to the log likelihood, for each unit of dispersion.
_FOR_A_RAMP, _FOR_A_TREND = 3.0, 4.0
_FOR_LENGTH = 6.0  # likewise, for a ramp as long as the window
_MOST_OFFSET = 0.3  # by which a trend may change the log rate under the ramps, or the two would cancel
_EVIDENT = 3.0  # standard deviations by which an end is short
_FEWEST_USUAL = 8
_QUIETEST, _FOR_A_STEP = 0.15, 3.0  # a regime's least share of the usual rate, and its lead in log likelihood


class ThinEnd(NamedTuple):
    share: float  # of the window
    usual: float  # the claims that it would have had


def _ramps(bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Their lengths in bins, and their heights by (ramp, bin). The first is no ramp."""
    lengths = np.unique(np.append(np.geomspace(1, bins / 4, 16), bins * np.linspace(0.3, 0.8, 11)).round())
    reaches, shapes = np.repeat(lengths, len(_SHAPES)), np.tile(_SHAPES, len(lengths))
    ages = (np.arange(bins) + 0.5) / reaches[:, None]
    heights = -np.expm1(np.log1p(-_COMPLETE) * ages ** shapes[:, None])
    # A stray early claim must not decide the shape.
    return np.append(0, reaches).astype(int), np.vstack([np.ones(bins), heights.clip(min=0.01)])


def _season(counts: np.ndarray, edges: np.ndarray | None) -> np.ndarray:
    """A factor for each bin: two harmonics, fitted to the counts over their moving yearly mean."""
    if edges is None or edges[-1] - edges[0] < 4 or np.diff(edges).max() > 0.26:
        return np.ones(len(counts))
    middles, totals = (edges[1:] + edges[:-1]) / 2, np.append(0, np.cumsum(counts))
    inner = (middles > edges[0] + 0.5) & (middles < edges[-1] - 0.5)
    yearly = np.interp(middles + 0.5, edges, totals) - np.interp(middles - 0.5, edges, totals)
    usual = (yearly * np.diff(edges))[inner]
    angles = 2 * np.pi * np.outer(middles, [1, 2])
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    information = waves[inner].T * usual @ waves[inner]
    effects = np.linalg.solve(information + np.eye(4), waves[inner].T @ (counts[inner] - usual))
    if effects @ information @ effects < 15:
        return np.ones(len(counts))
    return (1 + waves @ effects).clip(min=0.1)


def _without_piles(counts: np.ndarray) -> np.ndarray:
    """With each bin held to what its neighbours make likely, since a catastrophe says nothing of the level."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(counts, 3, mode="reflect"), 7)
    usual = np.sort(around, axis=1)[:, 4]
    return np.where(counts > 1.5 * usual + 4 * np.sqrt(usual + 1), usual, counts)


def _blocks(values: np.ndarray, width: int) -> np.ndarray:
    """The sums of all runs of this width."""
    totals = np.append(0, np.cumsum(values))
    return totals[width:] - totals[:-width]


def _dispersion(counts: np.ndarray, means: np.ndarray, width: int) -> float:
    """The variance of sums over runs of bins, as a multiple of the Poisson's; at least 1."""
    seen, expected = _blocks(counts, width), _blocks(means, width)
    return max(float(np.mean((seen - expected) ** 2) / expected.mean()) / (1 - width / len(counts)), 1.0)


def _falls_short(counts: np.ndarray, usual: np.ndarray, reach: int, rest: slice) -> bool:
    """Whether the first bins, up to `reach`, are emptier than the `rest` ever is or could be by chance."""
    others, level = counts[rest], usual[rest]
    for width in np.unique(np.geomspace(1, reach, 8).round().astype(int)):
        seen, expected = counts[:width].sum(), usual[:width].sum()
        if expected < _FEWEST_USUAL or 3 * width > len(others):
            continue
        quietest = np.min(_blocks(others, width) / _blocks(level, width)) * expected
        # Square roots give Poisson counts a variance of 1/4, whatever their mean.
        below_usual, below_quietest = 2 * (
            np.sqrt(np.array([expected, quietest]) + 0.375) - np.sqrt(seen + 0.375)
        )
        if seen < 0.5 * quietest and below_quietest > 3:
            return True
        if seen < min(0.6 * expected, 0.8 * quietest) and below_usual > _EVIDENT * np.sqrt(
            _dispersion(others, level, width)
        ):
            return True
    return False


def _is_a_step(counts: np.ndarray, usual: np.ndarray, ramp: np.ndarray) -> bool:
    """Whether the first bins lie at a lower level that is steady, as in a quiet regime, and do not run out."""
    seen, expected = np.cumsum(counts), np.cumsum(usual)
    levels = (seen / expected).clip(1e-9, 1)
    gains = seen * np.log(levels) + (1 - levels) * expected
    best = gains[: 2 * np.sum(ramp < _COMPLETE) + 1].argmax()
    if levels[best // 3] < 0.7 * levels[best]:
        return False
    return bool(
        levels[best] > _QUIETEST and gains[best] > counts @ np.log(ramp) + usual @ (1 - ramp) + _FOR_A_STEP
    )


def _may_be_thin(counts: np.ndarray) -> bool:
    """A quick test that spares most files the fit."""
    usual = np.arange(1, len(counts) // 3 + 1) * max(np.quantile(counts, 0.6), counts.mean())
    seen = np.minimum(np.cumsum(counts), np.cumsum(counts[::-1]))[: len(usual)]
    return bool(np.any(2 * (np.sqrt(usual) - np.sqrt(seen)) > 2))


def find_thin_ends(counts: np.ndarray, edges: np.ndarray | None) -> tuple[ThinEnd | None, ThinEnd | None]:
    """The start and the end, from counts in bins of equal exposure. `edges` are their times, if those are years."""
    counts = _without_piles(counts)
    season, bins = _season(counts, edges), len(counts)
    if not _may_be_thin(counts / season):
        return None, None
    reaches, ramps = _ramps(bins)
    levels = season * np.exp(np.outer(_SLOPES, np.linspace(-0.5, 0.5, bins)))
    # By (slope, ramp at the start, ramp at the end), at the best height of the level.
    sums = np.array([(ramps * level) @ ramps[:, ::-1].T for level in levels])
    starts, ends = np.log(ramps) @ counts, np.log(ramps) @ counts[::-1]
    logliks = (np.log(levels) @ counts)[:, None, None] + starts[:, None] + ends - counts.sum() * np.log(sums)
    covered = (reaches[:, None] + reaches) / bins
    logliks[(covered > 1 - _LEAST_LEFT) | (np.abs(_SLOPES)[:, None, None] * covered > _MOST_OFFSET)] = -np.inf

    def best(scores: np.ndarray) -> tuple[np.ndarray, int, int]:
        slope, start, end = np.unravel_index(scores.argmax(), scores.shape)
        return levels[slope] * counts.sum() / sums[slope, start, end], int(start), int(end)

    usual, start, end = best(logliks)
    dispersion = _dispersion(counts, usual * ramps[start] * ramps[end, ::-1], max(bins // 12, 1))
    # A longer ramp is the easier to mistake for good and bad years.
    costs = _FOR_A_RAMP * (reaches > 0) * (1 + (dispersion - 1) * np.minimum(6 * reaches / bins, 1))
    costs += _FOR_LENGTH * dispersion * reaches / bins
    for_trend = _FOR_A_TREND * dispersion * (np.abs(_SLOPES) > 1e-9)
    usual, start, end = best(logliks - for_trend[:, None, None] - costs[:, None] - costs)

    def thin(order: slice, ramp: int, other: int) -> ThinEnd | None:
        seen, expected, reach, stop = counts[order], usual[order], int(reaches[ramp]), bins - reaches[other]
        if not reach or _is_a_step(seen[:stop], expected[:stop], ramps[ramp, :stop]):
            return None
        short = _falls_short(seen, expected, reach, slice(reach, stop))
        return ThinEnd(reach / bins, float(expected[:reach].sum())) if short else None

    return thin(slice(None), start, end), thin(slice(None, None, -1), end, start)
