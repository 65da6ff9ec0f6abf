"""Claims simulated from a draw of the posterior, for checks of the past and forecasts of the future."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.kernels.simulation.jump_process import tally_arrivals
from mmstats.kernels.simulation.occupation import occupation_times
from mmstats.models.claims.frequency.steps import Arrivals
from mmstats.models.claims.occurrences.laws import CATASTROPHE_VARIABLES, Catastrophes
from mmstats.models.claims.severity.likelihood import in_regime, severity_at
from mmstats.models.claims.specification import Specification

CLAIMS_AT_ONCE = 2e6  # whose amounts are held in memory


def simulate_counts(
    plan: Specification,
    process: Arrivals,
    start: Floats,
    edges: Floats,
    levels: Floats,
    paths: int,
    rng: np.random.Generator,
    switching: Floats | None = None,
    dispersion: float = 0.0,
) -> np.ndarray:
    """The ordinary claims, with the dimensions (path, cell, regime).

    `levels` are by cell, or by (path, cell). With a factor, `switching` is the generator in each cell.
    `dispersion` is that of `Clusters`.
    """
    starts = np.searchsorted(np.cumsum(start[:-1]), rng.random(paths), side="right")
    widths = np.diff(edges)
    D0 = np.tile(process.D0, (len(widths), 1, 1)) if switching is None else switching - process.D1
    if levels.ndim == 1 and not dispersion:
        paces = np.ones(len(levels)) if plan.is_mmpp else levels
        return tally_arrivals(D0, process.D1, levels, paces, widths, starts, rng)
    if not plan.is_mmpp:
        each = zip(np.ascontiguousarray(levels), starts[:, None], strict=True)
        return np.vstack([tally_arrivals(D0, process.D1, own, own, widths, at, rng) for own, at in each])
    means = occupation_times(D0, widths, starts, rng) * levels[..., None] * process.rates
    return rng.poisson(rng.gamma(means / dispersion, dispersion) if dispersion else means)


def simulate_amounts(
    plan: Specification,
    values: dict[str, Any],
    threshold: float,
    counts: np.ndarray,
    edges: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Before any limit, path by path. `edges` are times from the end of the window."""
    _, cells, regimes = np.indices(counts.shape, np.int32).reshape(3, -1)
    if plan.severity_by_regime:
        values = in_regime(plan, values, np.repeat(regimes, counts.ravel()))
    ages = np.repeat((edges[cells] + edges[cells + 1]) / 2, counts.ravel()) if plan.inflation else None
    return severity_at(plan, values, threshold, ages).simulate(int(counts.sum()), rng)


def in_portions(counts: np.ndarray) -> Iterator[np.ndarray]:
    """Arrays that add up to `counts`, each with few enough claims to hold their amounts."""
    portions = 1 + int(counts.sum() / (2 * CLAIMS_AT_ONCE))
    for portion in range(portions):
        yield (counts + portion) // portions


class Events(NamedTuple):
    """Simulated catastrophes, with an entry for each."""

    path: np.ndarray
    cell: np.ndarray
    claims: np.ndarray


def simulate_events(
    law: Catastrophes, edges: Floats, exposure: Floats, paths: int, rng: np.random.Generator
) -> Events:
    """`exposure` is by cell, over the window's mean. Where it is 0, no event is seen."""
    numbers = rng.poisson(law.rate * np.diff(edges) * (exposure > 0), (paths, len(exposure)))
    path, cell = np.divmod(np.repeat(np.arange(numbers.size), numbers.ravel()), len(exposure))
    by_event: Any = law.count_mu + np.log(exposure[cell])
    scaled = law._replace(count_mu=by_event)
    return Events(path, cell, scaled.simulate_counts(len(cell), rng))


def simulate_event_amounts(
    law: Catastrophes, events: Events, threshold: float, log_prices: Floats, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, Floats]]:
    """In portions: each claim's event, and its amount before any limit. `log_prices` are by cell."""
    for claims in in_portions(events.claims):
        event = np.repeat(np.arange(len(claims)), claims)
        yield event, law.severity(threshold, log_prices[events.cell][event]).simulate(len(event), rng)


def dispersions_by_draw(draws: xr.Dataset) -> Floats:
    """0 where claims come singly."""
    if "cluster_dispersion" not in draws:
        return np.zeros(draws.sizes["draw"])
    return draws["cluster_dispersion"].values


def each_catastrophes(draws: xr.Dataset) -> list[Catastrophes | None]:
    """None for a draw that has none."""
    if "catastrophe_rate" not in draws:
        return [None] * draws.sizes["draw"]
    columns = {name: draws[name].values for name in CATASTROPHE_VARIABLES if name in draws}
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [law if law.rate > 0 else None for law in map(Catastrophes.of, rows)]
