"""For solvers that hold claims at one level: what stands in for good and bad years, and by how much it all errs."""

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.models.claims.specification import Specification
from mmstats.projection.ahead import DrawsAhead
from mmstats.projection.future_years import long_run_variance, with_strata, years_as_chain
from mmstats.projection.scenario import Outlook
from mmstats.projection.terms import Terms
from mmstats.wording import assumptions

_SLIGHT = 1e-4  # of the cost over the horizon


def takes_levels(plan: Specification, terms: Terms, draws: xr.Dataset) -> bool:
    """Whether there are years, and only the rate of claims goes by the regime. Among catastrophes, sizes do too."""
    if not (plan.year_effects and draws["year_spread"].any()):
        return False
    by_regime = plan.severity_by_regime or plan.factors or len(terms.premium or ()) > 1
    events = plan.catastrophes and draws["catastrophe_rate"].any()
    return plan.is_mmpp and terms.is_plain and not (by_regime or events)


def years_as_levels(ahead: DrawsAhead, flow: float, length: float) -> tuple[xr.Dataset, list[str]]:
    """Each regime becomes one for each level of `years_as_chain`.

    `flow` is the cost of claims in a unit of time, and `length` is that of a year.
    """
    needed = ahead.needed
    steps, factors, start = years_as_chain(ahead.draws, length)
    (count, regimes), levels = needed["rates"].shape, factors.shape[1]
    generator = np.kron(needed["generator"].values, np.eye(levels)) + np.kron(np.eye(regimes), steps)

    def times(name: str, by_level: Floats) -> tuple[tuple[str, str], Floats]:
        return ("draw", "state"), (needed[name].values[:, :, None] * by_level[:, None]).reshape(count, -1)

    needed = needed.assign(
        generator=(("draw", "state", "to_state"), generator),
        rates=times("rates", factors),
        start=times("start", start),
    )
    return needed, [assumptions.years_as_chain(_swing(ahead.draws, flow, length))]


def years_held(ahead: DrawsAhead, flow: float, length: float) -> tuple[xr.Dataset, list[str]]:
    """Within a horizon each draw simulates its years. In the long run clusters stand in for them."""
    needed, draws = ahead.needed, ahead.draws
    if not (ahead.insurer.plan.year_effects and draws["year_spread"].any()):
        return needed, []
    if "year_weight" in needed:
        said = assumptions.years_simulated(
            _swing(draws, flow, length), held_even=needed.sizes["future_year"] > 1
        )
        return with_strata(needed), [said]
    variance = long_run_variance(draws)
    dispersion = needed.get("cluster_dispersion", 0.0) + draws["mean_rate"] * length * variance
    swing = flow * length * np.sqrt(variance.mean())
    return needed.assign(cluster_dispersion=dispersion), [assumptions.years_as_clusters(swing)]


def leads(ahead: Outlook, flow: float) -> list[float]:
    """The most money by which claims run ahead of an even premium, and behind it."""
    return [lead * flow if lead > _SLIGHT * ahead.edges[-1] else 0.0 for lead in ahead.leads()]


def _swing(draws: xr.Dataset, flow: float, length: float) -> float:
    """The standard deviation that good and bad years give a year's cost."""
    return flow * length * float(np.sqrt(np.square(draws["year_spread"]).mean()))
