"""What the data can determine.

Many matrices give one MAP or one phase-type law, so convergence is judged on their features. Regimes that the
model leaves interchangeable get the same labels in all draws.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.kernels.ruin.unlimited import unlimited_ruin
from mmstats.models.claims.draws import arrivals_by_draw, each_process, each_severity
from mmstats.models.claims.frequency.steps import Arrivals
from mmstats.models.claims.severity.likelihood import Amounts, amounts_of, severity_at
from mmstats.models.claims.severity.sampling import with_families
from mmstats.models.claims.specification import FAMILY, MOVE, OTHER, REGIME, TO_REGIME, Specification
from mmstats.posterior.draws import flat_draws

_OF_A_MAP = ("occupancy", "rates", "generator", "D0", "D1", "pace", "log_ratio", "outcome", "gap_entry")
_LOADING, _CAPITAL = 0.2, 10.0  # of `unit_ruin`, with exponential claims of mean 1


def finish(
    portfolios: Sequence[Observed], plan: Specification, posterior: xr.Dataset
) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior to keep, and the quantities on which to judge it."""
    if is_interchangeable(plan):
        posterior = relabelled(posterior, plan)
    if plan.rivals or (plan.severity and not plan.family.is_parametric):
        posterior = with_families(posterior, plan, amounts_of(portfolios))
    return with_features(portfolios, plan, posterior)


def with_features(
    portfolios: Sequence[Observed], plan: Specification, posterior: xr.Dataset
) -> tuple[xr.Dataset, xr.Dataset]:
    """As `finish`, for a posterior that has all its parameters."""
    draws = flat_draws(posterior)
    hidden: list[str] = []

    def by_chain(values: Floats, *dims: str) -> tuple[tuple[str, ...], Floats]:
        return ("chain", "draw", *dims), values.reshape(posterior.sizes["chain"], -1, *values.shape[1:])

    if not plan.is_mmpp:
        variation, correlation = _gap_statistics(arrivals_by_draw(draws))
        ruin = np.array([_unit_ruin(process) for process in each_process(draws)])
        posterior = posterior.assign(gap_variation=by_chain(variation), unit_ruin=by_chain(ruin))
        if plan.arrivals == "map":
            posterior = posterior.assign(gap_correlation=by_chain(correlation))
        hidden += _OF_A_MAP
    judged = posterior
    if plan.severity is not None and (plan.family.of_phases or plan.rivals):
        logs = _log_survival(plan, draws, amounts_of(portfolios))
        judged = judged.assign(log_survival=by_chain(logs, "point"))
        # A rival counts only as far as it is used.
        hidden += set(plan.severity_variables) - (plan.priors.keys() if plan.rivals else {"inflation"})
    elif plan.severity is not None:
        hidden += set(plan.severity_variables) - plan.priors.keys()
    return posterior, judged.drop_vars(hidden, errors="ignore")


def _log_survival(plan: Specification, draws: xr.Dataset, amounts: Amounts) -> Floats:
    """Under each draw's own family, at some amounts, by (draw, point)."""
    above = amounts.values[amounts.values > amounts.threshold]
    points = np.append(np.quantile(above, [0.1, 0.5, 0.9, 0.99, 1]), 3 * above.max())
    if plan.family.of_phases:
        laws = (severity_at(plan, values, amounts.threshold) for values in each_severity(plan, draws))
        return np.array([law.logsf(points[:, None]).ravel() for law in laws])
    used = draws[FAMILY].values.reshape(draws.sizes["draw"], -1, 1)  # with an axis for the portfolios
    logs = np.zeros((*used.shape[:2], len(points)))
    for number, (prefix, family) in enumerate(plan.families):
        names = [name for name in family.parameters if name not in family.of_knots]
        values = {name: draws[prefix + name].values.reshape(len(used), -1, 1) for name in names}
        # The spliced law's draws are independent, so any of its parameters may stand for it.
        with np.errstate(over="ignore"):
            own = family(amounts.threshold, values).logsf(points) if family.is_parametric else values["shape"]
        logs = np.where(used == number, own, logs)
    return logs.reshape(len(used), -1)


def _gap_statistics(process: Arrivals) -> tuple[Floats, Floats]:
    """The coefficient of variation of the time between claims, and the correlation of two in a row."""
    waits, occupancy = np.linalg.inv(-process.D0), process.initial
    rate, remaining = (occupancy * process.rates).sum(axis=1), waits.sum(axis=2)
    # The law just after a claim, times `waits`, is the occupancy over the rate.
    variance = 2 * rate * np.einsum("di,di->d", occupancy, remaining) - 1
    covariance = rate * np.einsum("di,dij,dj->d", occupancy, waits @ process.D1, remaining) - 1
    return np.sqrt(variance), covariance / variance


def _unit_ruin(process: Arrivals) -> float:
    law, premium = process.initial, np.array([(1 + _LOADING) * process.initial @ process.rates])
    claims = np.ones((1, 1)), -np.ones((1, 1, 1))
    return unlimited_ruin(
        law, law, process.D0, process.D1, *claims, premium, np.array([_CAPITAL]), np.empty(0)
    )[0][0]


def is_interchangeable(plan: Specification) -> bool:
    """Whether nothing orders the regimes, and no prior tells them apart."""
    names = ("rates", "pace", "occupancy", "destination", *plan.severity_by_regime)
    values = [v for name in names if name in plan.priors for v in plan.priors[name].parameters.values()]
    if "outcome" in plan.priors:
        values += plan.priors["outcome"].parameters.values()
    if "factor_effect" in plan.priors:  # which may differ by factor
        given = plan.priors["factor_effect"].parameters.values()
        values += [column for v in given if np.ndim(v) for column in np.moveaxis(np.array(v), -1, 0)]
    return plan.ordered_by is None and all(np.ptp(value) == 0 for value in values)


def relabelled(posterior: xr.Dataset, plan: Specification) -> xr.Dataset:
    """Each draw's regimes matched to common centres, which rise in rate times size of claims.

    Sorting each draw by one parameter would mix the regimes up wherever they agree in it.
    """
    names = ["rates", *plan.severity_by_regime]
    logs = [posterior[name].values if name == "mu" else np.log(posterior[name].values) for name in names]
    traits = np.stack(logs, axis=-1).reshape(-1, plan.regimes, len(names))
    orders = _matched(traits - traits.mean(axis=1, keepdims=True))
    centres = np.take_along_axis(traits, orders[..., None], axis=1).mean(axis=0)
    cost = centres[:, [name in ("rates", plan.family.size) for name in names]].sum(axis=1)
    return permuted(posterior, orders[:, np.argsort(cost)].reshape(posterior["rates"].shape))


def _matched(traits: Floats) -> np.ndarray:
    """As in k-means, with the rule that each draw gives one regime to each centre."""
    spread = np.sort(traits, axis=1).std(axis=0).mean(axis=0)
    orders = np.argsort(traits[..., (traits.std(axis=(0, 1)) / spread).argmax()], axis=1)
    for _ in range(10):
        aligned = np.take_along_axis(traits, orders[..., None], axis=1)
        centres, spread = aligned.mean(axis=0), aligned.std(axis=0).mean(axis=0)
        distances = (((centres[:, None] - traits[:, None]) / spread) ** 2).sum(axis=-1)
        before, orders = orders, np.array([linear_sum_assignment(each)[1] for each in distances])
        if (before != orders).any(axis=1).mean() < 0.002:
            break
    return orders


def permuted(posterior: xr.Dataset, orders: np.ndarray) -> xr.Dataset:
    """The posterior in which regime k of each draw is that draw's former regime orders[chain, draw, k]."""
    size = orders.shape[-1]
    rest = np.array([np.delete(np.arange(size), regime) for regime in range(size)])
    others = orders[..., rest] - (orders[..., rest] > orders[..., None])  # a row lacks its own column
    onward = np.broadcast_to(orders[..., None, :], (*orders.shape, size))
    columns = {TO_REGIME: onward, OTHER: others, MOVE: np.concatenate([others, size - 1 + onward], axis=-1)}
    changed = {}
    for name, array in posterior.data_vars.items():
        if array.dims[2:3] == (REGIME,):
            rows = orders.reshape(orders.shape + (1,) * (array.ndim - 3))
            values = np.take_along_axis(array.values, rows, 2)
            if array.ndim >= 4:
                moved = columns[str(array.dims[3])]
                values = np.take_along_axis(values, moved.reshape(moved.shape + (1,) * (array.ndim - 4)), 3)
            changed[name] = array.copy(data=values)
    return posterior.assign(changed)
