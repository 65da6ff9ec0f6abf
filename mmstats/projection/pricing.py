"""The insurer's premium, set once for all draws."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._errors import InputError
from mmstats._text import number
from mmstats.contracts.policy_limits import Limits
from mmstats.data import Observed
from mmstats.models.claims.draws import each_severity
from mmstats.posterior.draws import flat_draws
from mmstats.projection.insurer import Insurer
from mmstats.projection.terms import Terms, largest_claim
from mmstats.wording.options import flag

_FEW_DRAWS, _DRAWS = 25, 400
_MOST_UNSEEN = 2.0  # the cost of whole claims over that of their part within the range of the data


class Price(NamedTuple):
    premium: tuple[Any, ...]  # as in `Terms`
    cost: float  # the posterior median of the long-run cost of claims, on which a loading is put
    whole_cost: float  # the same with each claim counted in full
    counted_up_to: float = np.inf  # of each claim, in `cost`

    @property
    def flow(self) -> float:
        """The cost of claims, or the premium in place of an infinite one."""
        return self.cost if self.cost < np.inf or any(map(callable, self.premium)) else max(self.premium)


def price(claims: Observed, insurer: Insurer, draws: xr.Dataset, terms: Terms) -> Price:
    """As given, or else the loaded cost.

    Where most of that cost lies beyond any claim seen, it says more of the priors than of the book, and may be
    infinite. The loading is then put on the rest.
    """
    whole = insurer.median_cost(draws)
    if terms.premium is not None:
        return Price(terms.premium, whole, whole)
    if whole == np.inf and not insurer.plan.automatic:
        raise _no_mean(claims)
    cost, top = whole, np.inf
    if insurer.limits.unlimited_share:
        seen = _range_of_data(claims, insurer, flat_draws(draws, _FEW_DRAWS))
        within = replace(insurer, limits=Limits.of(claims, seen))
        # A few draws show whether more are worth a look.
        if whole > 0.75 * _MOST_UNSEEN * within.median_cost(flat_draws(draws, _FEW_DRAWS)):
            counted = within.median_cost(flat_draws(draws, _DRAWS))
            if whole > _MOST_UNSEEN * counted:
                cost, top = counted, seen
    return Price(((1 + terms.loading_used) * cost,), cost, whole, top)


def _range_of_data(claims: Observed, insurer: Insurer, draws: xr.Dataset) -> float:
    """The largest claim seen; or if that is more, the amount that one of so many claims exceeds at future prices."""
    chance = np.array(1 / (len(claims) + 1))
    laws = map(insurer.gross_laws, each_severity(insurer.plan, draws))
    expected = np.median([max(float(law.isf(chance)) for law in own) for own in laws])
    return float(max(expected, largest_claim(claims)))


def _no_mean(claims: Observed) -> InputError:
    paid = np.asarray(claims.amounts)
    return InputError(
        "in most draws the mean claim is infinite, so a loading gives no premium; "
        f"give premium= ({flag('premium')}), or limit each claim with retention= ({flag('retention')}) or "
        f"largest_loss= ({flag('largest_loss')}). The past claims cost {number(paid.sum() / claims.duration)} "
        f"a {claims.time_unit}, and the largest was {number(paid.max())}"
    )
