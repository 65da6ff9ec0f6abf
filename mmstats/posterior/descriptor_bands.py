"""From any posterior to bands on a descriptor of ruin."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import as_fraction
from mmstats._intervals import LEVEL, band
from mmstats._parallel.workers import as_workers
from mmstats.posterior.draws import SLOW_AUTO_DRAWS, Draws, as_draws
from mmstats.posterior.per_draw import TOLERANCE, Recipe, checked_recipe, over_draws, warn_if_rough
from mmstats.posterior.simulated_curves import error_of_mean, paths_for_table
from mmstats.posterior.simulation import Way, answer_of, steps_of, way_of, with_paths
from mmstats.ruin.criteria import Criterion, Duration
from mmstats.ruin.descriptors import Bounds, check_fit, checked_query
from mmstats.ruin.grid.solver import allowance
from mmstats.ruin.probability import attributes
from mmstats.ruin.query import Answer, Query
from mmstats.ruin.surplus_process import SurplusProcess, surplus_of


def descriptor_bands(
    idata: Any,
    build_process: Callable[[xr.Dataset], SurplusProcess],
    capital: ArrayLike,
    descriptor: str,
    *,
    at_most: ArrayLike | None = None,
    discount: float = 0.0,
    between: Bounds = (None, None),
    horizon: Duration | None = None,
    criterion: Criterion | None = None,
    initial: ArrayLike | Callable[[xr.Dataset], ArrayLike] | None = None,
    level: float = LEVEL,
    draws: Draws = "auto",
    cores: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> xr.Dataset:
    """Credible bands on a descriptor, such as expected dividends, summed over the states at the end.

    Parameters
    ----------
    idata, build_process, initial, level, cores, executor, progress
        As in `ruin_bands`.
    draws : int, "auto" or None
        As in `ruin_bands`, by whose rule "auto" is 400 for every descriptor.
    capital, descriptor, at_most, discount, between, horizon, criterion
        As in `ruin_descriptor`.

    Returns
    -------
    xarray.Dataset
        ``mean``, ``median``, ``lower`` and ``upper`` along ``capital``, and ``at_most`` if it is
        given; the bands are pointwise and equal-tailed. ``value`` has each draw's, and ``error``
        is the solver's estimate, averaged over the draws, or where they are simulated the standard error of their
        mean. ``attrs["method"]`` names any approximation.

    Examples
    --------
    >>> import mmstats as mm
    >>> posterior = xr.Dataset({"rate": ("draw", [0.9, 1.0, 1.1])})
    >>> def build(draw):
    ...     arrivals, claims = mm.MMPP([[0]], [draw["rate"]]), mm.Erlang(1, mean=1)
    ...     return mm.RiskProcess(arrivals, claims, premium=1.5, dividends=mm.Barrier(5))
    >>> bands = descriptor_bands(posterior, build, [0, 5], "dividends", discount=0.05, progress=False)
    >>> bands["median"].values.round(3)
    array([2.645, 8.862])
    """
    recipe = checked_recipe(build_process, horizon, initial, criterion)
    query = checked_query(capital, descriptor, at_most, discount, between, horizon, criterion)
    level = as_fraction(level, "level")
    chosen = recipe.chosen(idata, as_draws(draws, SLOW_AUTO_DRAWS), len(query.capital) * len(query.levels))
    first = surplus_of(recipe.first_process(chosen))
    is_simulated = way_of(first, query) is not Way.SOLVED
    if is_simulated:
        paths = paths_for_table(steps_of(first, recipe.horizon), chosen.sizes["draw"], len(query.capital))
        chosen = with_paths(chosen, paths)
    work = partial(_solve, recipe, query)
    values, errors, methods, phases = over_draws(work, chosen, as_workers(cores, executor), progress)

    mean, error = values.mean(axis=0), error_of_mean(errors) if is_simulated else errors.mean(axis=0)
    tolerance = TOLERANCE.for_approximation() if any(phases) else TOLERANCE
    if not is_simulated:
        warn_if_rough(query.capital, mean, error, allowance(query, tolerance, mean), "mean", stacklevel=2)
    dims = ("capital", "at_most")
    columns = band(values, level) | {"error": error}
    method = "; ".join(dict.fromkeys(methods.tolist()))
    bands = xr.Dataset(
        {name: (dims, column) for name, column in columns.items()} | {"value": (("draw", *dims), values)},
        coords={"capital": query.capital, "at_most": query.levels},
        attrs=attributes(query, Answer(mean, error, method))
        | {"descriptor": query.descriptor, "discount": query.discount, "level": level},
    )
    return bands.isel(at_most=0, drop=True) if at_most is None else bands


def _solve(recipe: Recipe, query: Query, draw: xr.Dataset) -> tuple[Any, ...]:
    surplus = surplus_of(recipe.process(draw))
    check_fit(surplus, query)
    starts = surplus.initial_law(recipe.start(draw))[None]
    answer = answer_of(surplus, query._replace(starts=starts), TOLERANCE, draw)
    return answer.value[0, ..., 0], answer.error[0, ..., 0], answer.method, answer.phases
