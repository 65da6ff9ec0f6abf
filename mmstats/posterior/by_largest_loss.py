"""How far the capital rests on claims beyond any seen: what it would be if no claim could exceed some amount."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mmstats._checks import Floats
from mmstats.posterior.curves import USUAL_TARGET, Curves
from mmstats.posterior.few_draws import few_draws, first_crossings, required_capitals
from mmstats.posterior.per_draw import Recipe, Solved, over_draws
from mmstats.posterior.simulated_curves import SharedPathCurves
from mmstats.wording import band_cautions

_FAR = 3.0  # times the largest claim seen
_RESTS = 0.75  # the capital under that cap, as a share of the whole
_MULTIPLES = np.outer(10.0 ** np.arange(13), [1, _FAR]).ravel()
_DRAWS = 50
# Of the capitals to solve, from a cap. Ruin falls steeply just below it, where one claim no longer suffices.
_OCTAVES = np.append([-1, -0.7, -0.5, -0.3, -0.2, -0.1, -0.05], np.arange(0, 2.1, 0.25))


class FarClaims(NamedTuple):
    """What a fit knows of the claims beyond those in its data."""

    seen: float  # the largest claim
    reach: Callable[
        [float], float
    ]  # the amount that some claim exceeds with a probability, within the horizon
    capped: Callable[[Recipe, float], Recipe]  # with that largest loss, but at the same premium

    def usual_caps(self, target: float) -> Floats:
        """The largest claim seen, and two multiples. The last is below the claim whose chance is the target, or ten."""
        multiples = [_FAR, max([10.0, *_MULTIPLES[self.reach(target) / self.seen / 1.5 > _MULTIPLES]])]
        return np.array([self.seen, *(float(f"{self.seen * times:.2g}") for times in multiples)])


def capital_by_largest_loss(curves: Curves, far: FarClaims, caps: Floats, target: float) -> pd.DataFrame:
    """The last row has no cap beyond that of the bands."""
    required = curves.required(target)
    capitals = _capitals(curves, far, caps, target, required)
    caps, capitals = np.append(caps, np.inf), np.append(np.minimum(capitals, required), required)
    return pd.DataFrame({"largest_loss": caps, "multiple": caps / far.seen, "capital": capitals})


def far_claim_cautions(curves: Curves, far: FarClaims) -> tuple[str, ...]:
    """For the usual target. It has the capitals under as many caps as cost little beside the bands."""
    means = curves.probability.mean(axis=0)
    if curves.recipe.horizon is None or not means[-1] <= USUAL_TARGET < means[0]:
        return ()
    (required,) = first_crossings(means[None], curves.capital, USUAL_TARGET)
    if required * _RESTS < far.seen:
        return ()
    if (reach := far.reach(USUAL_TARGET)) < max(_FAR * far.seen, required / 10):
        return ()
    caps, by_cap = far.usual_caps(USUAL_TARGET), {}
    if curves.is_quick or isinstance(curves, SharedPathCurves):
        (by_cap[caps[1]],) = _capitals(curves, far, caps[1:2], USUAL_TARGET, required)
        if by_cap[caps[1]] > _RESTS * required:
            return ()
    elif not reach / 4 < required < 2 * reach:  # so that one such claim does not decide it
        return ()
    if curves.is_quick:
        by_cap |= zip(caps[::2], _capitals(curves, far, caps[::2], USUAL_TARGET, required), strict=True)
    capitals = {float(cap): float(min(by_cap[cap], required)) for cap in sorted(by_cap)}
    return (band_cautions.rests_on_far_claims(USUAL_TARGET, reach, far.seen, capitals),)


def _capitals(curves: Curves, far: FarClaims, caps: Floats, target: float, required: float) -> Floats:
    """What the few draws miss of the mean curve without a cap, they are taken to miss under one."""
    scale = required if 0 < required < np.inf else curves.scale
    means = curves.probability.mean(axis=0)
    chosen, weights = few_draws(curves, curves.capital[np.argmax(means <= target)], _DRAWS)
    shortfall = (means + 1e-12) / (weights @ curves.probability[chosen] + 1e-12)

    def mean_curves(cap: float, capital: Floats) -> Floats:
        work = partial(far.capped(curves.recipe, cap).solve, capital)
        solved = Solved(*over_draws(work, curves.draws.isel(draw=chosen), curves.workers, False))
        return (weights @ solved.probability * np.interp(capital, curves.capital, shortfall))[None]

    found = []
    for cap in caps:
        grid = min(cap, scale) * 2.0**_OCTAVES
        found += list(required_capitals(partial(mean_curves, cap), grid, target))
    return np.array(found)
