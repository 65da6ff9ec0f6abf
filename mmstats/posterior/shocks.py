"""A random amount that is taken from the capital at the start, mixed into a draw's ruin curve."""

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline, PchipInterpolator

from mmstats._checks import Floats

# A variable whose name ends so has equally likely amounts by (draw, any). Those of several variables add up.
SHOCK = "capital_shock"
_PER_OCTAVE, _MOST_OCTAVES = 6, 16
_FLOOR = 1e-9  # of a probability


def shocks_of(draw: xr.Dataset) -> Floats | None:
    each = [variable.values for name, variable in draw.variables.items() if str(name).endswith(SHOCK)]
    if not each:
        return None
    return np.sum([np.resize(shocks, max(map(len, each))) for shocks in each], axis=0)


def levels_after(capital: Floats, shocks: Floats) -> Floats:
    """The capitals at which to solve, from 0 to the most that a shock leaves."""
    top = max(capital.max() - shocks.min(), np.abs(shocks).max()) or 1.0
    least = max(capital[capital > 0].min(initial=top), shocks.std()) / 8
    least = np.clip(least, top / 2**_MOST_OCTAVES, top / 16)
    octaves = np.log2(1 + top / least)
    return least * (2.0 ** np.linspace(0, octaves, 2 + int(_PER_OCTAVE * octaves)) - 1)


def after_shocks(
    levels: Floats, value: Floats, error: Floats, capital: Floats, shocks: Floats
) -> tuple[Floats, Floats]:
    """At each capital, the mean over the shocks of a curve and of its error. A shock beyond the capital is ruin."""
    left = capital[:, None] - shocks
    axis, places = (np.log1p(each.clip(min=0) / levels[_PER_OCTAVE]) for each in (levels, left))
    logs = np.log(value + _FLOOR)
    monotone, smooth = (
        np.exp(kind(axis, logs)(places)) - _FLOOR for kind in (PchipInterpolator, CubicSpline)
    )
    monotone = monotone.clip(0, 1)
    doubt = np.interp(places, axis, error) + np.minimum(np.abs(smooth - monotone), monotone)
    return np.where(left < 0, 1, monotone).mean(axis=1), np.where(left < 0, 0, doubt).mean(axis=1)
