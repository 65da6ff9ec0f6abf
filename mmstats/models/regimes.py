"""Which regime held when, given the claims."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.data import Claims
from mmstats.kernels.counts import count_likelihood, distinct_periods
from mmstats.kernels.events import event_likelihood

_GRID = 400

Smoother = Callable[[Floats, Floats, Floats], Floats]  # (initial, D0, D1) → the law at each time


def _smoother(claims: Claims, grid: Floats) -> tuple[Floats, Smoother]:
    """The times of the observations, with those of `grid` that fall between claims, and their smoother."""
    if (periods := claims.periods()) is None:
        times = np.concatenate([claims.times, grid, [max(claims.duration, claims.times[-1])]])
        order = np.argsort(times, kind="stable")
        gaps, arrives = np.diff(times[order], prepend=0.0), order < len(claims)
        return np.append(0.0, times[order]), lambda *rates: event_likelihood(*rates, gaps, arrives)[-1]

    counts, widths = periods
    ends = np.cumsum(widths)
    inside = np.searchsorted(ends, grid).clip(max=len(ends) - 1)
    cuts = grid[(counts[inside] == 0) & (widths[inside] > claims.duration / _GRID)]
    times = np.union1d(ends, cuts)
    whole = np.searchsorted(ends, times)
    # A period that was not cut keeps its own width, bit for bit, so that equal periods share their work.
    parts = np.where(np.bincount(whole)[whole] > 1, np.diff(times, prepend=0.0), widths[whole])
    distinct = distinct_periods(counts[whole].astype(float), parts)
    return np.append(0.0, times), lambda *rates: count_likelihood(*rates, *distinct)[-1]


def _parameters(draws: xr.Dataset) -> list[tuple[Floats, Floats, Floats]]:
    rates, generators = draws["rates"].values, draws["generator"].values
    occupancy = draws["occupancy"].values if "occupancy" in draws else np.ones_like(rates)
    return [
        (np.array(law), np.ascontiguousarray(generator - np.diag(levels)), np.diag(levels))
        for law, generator, levels in zip(occupancy, generators, rates, strict=True)
    ]


def final_laws(claims: Claims, draws: xr.Dataset) -> Floats:
    """Each draw's law of the regime at the end of the window, given all claims."""
    if draws.sizes["regime"] == 1:
        return np.ones((draws.sizes["draw"], 1))
    _, smooth = _smoother(claims, np.empty(0))
    return np.array([smooth(*parameters)[-1].copy() for parameters in _parameters(draws)])


def smoothed(claims: Claims, draws: xr.Dataset) -> xr.Dataset:
    """The posterior means of the regime's law and of the claim rate, along the data's own time axis."""
    times, smooth = _smoother(claims, np.linspace(0, claims.duration, _GRID + 1)[1:-1])
    probability, rate = np.zeros((len(times), draws.sizes["regime"])), np.zeros(len(times))
    for initial, D0, D1 in _parameters(draws):
        laws = smooth(initial, D0, D1)
        probability += laws
        rate += laws @ D1.diagonal()
    last = np.append(np.diff(times) > 0, True)  # of equal times, the one after the claim
    variables = {"probability": (("time", "regime"), probability[last]), "rate": ("time", rate[last])}
    coords = {"time": claims.calendar(times[last]), "regime": draws["regime"].values}
    return xr.Dataset(variables, coords) / draws.sizes["draw"]
