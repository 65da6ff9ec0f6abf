"""The level of claims and of prices after the end of the data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats, as_floats, as_positive
from mmstats._errors import InputError
from mmstats.data import Observed, schedule_of
from mmstats.models.claims.draws import inflation_by_draw
from mmstats.models.claims.evidence import part_probabilities
from mmstats.models.claims.frequency.switching import FactorPath
from mmstats.models.claims.intensity import Future, covariates_of, has_exposure, rate_design
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.specification import Specification
from mmstats.projection.future_years import mean_factors, shares_by_year, year_starts
from mmstats.wording import assumptions
from mmstats.wording.options import flag

_MOST_CELLS = 600
_LARGEST_LOG = 50.0


class Scenario(NamedTuple):
    """What the user may set of the future, with the defaults filled in."""

    exposure: float | None
    covariates: dict[str, float]
    factor: FactorPath
    sentences: tuple[str, ...]

    @classmethod
    def checked(cls, claims: Observed, exposure: Any, covariates: Any, factor: Any = None) -> "Scenario":
        schedule = schedule_of(claims)
        if schedule is not None and has_exposure(claims):
            given = exposure is not None
            exposure = as_positive(exposure, "exposure") if given else schedule.latest_exposure
            if not exposure:
                raise InputError(
                    f"the latest exposure in the data is 0; give exposure= ({flag('future_exposure')})"
                )
            sentences = [assumptions.exposure(exposure, schedule.exposure_unit, given=given)]
        elif exposure is not None:
            raise InputError(
                "exposure was given for the future, but the claims were fitted without one to measure it by"
            )
        else:
            sentences = [assumptions.exposure(None)]
        if not isinstance(covariates, Mapping | None):
            raise InputError(f"covariates must map their names to numbers, not be {covariates!r:.60}")
        values = {name: float(column[-1]) for name, column in covariates_of(claims).items()}
        for name, value in (covariates or {}).items():
            if name not in values:
                raise InputError(
                    f"covariates has {name!r:.60}, but the fit has {', '.join(values) or 'none'}"
                )
            values[name] = float(as_floats(value, f"covariates[{name!r}]", 0))
        if values:
            sentences.append(assumptions.covariates(values, given=covariates or {}))
        return cls(exposure, values, FactorPath.checked(claims, factor), tuple(sentences))


class Outlook(NamedTuple):
    """The horizon in cells of about a month."""

    edges: Floats  # from the end of the window
    levels: Floats  # (draw, cell)
    log_prices: Floats  # (draw, cell), over those at the end of the window
    assumption: str = ""
    relative_exposure: float = 1.0  # over the window's mean; it is in `levels` too
    # The mean factor of the year effects, by draw, which is not in `levels`; and the share of each year in the cost.
    year_factor: Floats | float = 1.0
    year_shares: Floats | None = None  # (draw, year); None in the long run

    def held(self) -> tuple[Floats, Floats]:
        """By draw, the constant level and log price that give the same claims and cost over the horizon."""
        level = self.levels.mean(axis=1)
        return level, np.log((self.levels * np.exp(self.log_prices)).mean(axis=1) / level)

    def leads(self) -> tuple[float, float]:
        """How far the expected cost ever runs ahead of its average, and how far behind it, in time."""
        costs = self.levels * np.exp(self.log_prices)
        leads = np.cumsum(costs / costs.mean(axis=1, keepdims=True) - 1, axis=1) * self.edges[1]
        return float(leads.max(axis=1).mean()), float(-leads.min(axis=1).mean())


def outlook(
    claims: Observed, plan: Specification, draws: xr.Dataset, horizon: float | None, scenario: Scenario
) -> Outlook:
    """Without a horizon it is one turn of the seasons, with trend and prices standing still."""
    length = horizon or 1.0
    design = rate_design(claims, plan)
    moves = design.follows_calendar or plan.inflation
    cells = int(np.clip(np.ceil(12 * length), 12, _MOST_CELLS)) if moves else 1
    edges = np.linspace(0, length, cells + 1)
    ages = np.zeros(cells) if horizon is None else (edges[1:] + edges[:-1]) / 2
    logs = design.future_logs(draws, Future(edges, ages, scenario.covariates))
    log_prices = inflation_by_draw(plan, draws)[:, None] * ages
    if max(np.abs(logs).max(), np.abs(log_prices).max()) > _LARGEST_LOG:
        raise InputError(
            "the horizon or the covariates lie so far beyond the data that claims would change "
            f"by a factor of more than e^{_LARGEST_LOG:g}"
        )
    exposure = scenario.exposure or 1.0
    levels = np.exp(logs) * exposure / design.mean_exposure
    ahead = Outlook(edges, levels, log_prices, relative_exposure=exposure / design.mean_exposure)

    if plan.year_effects:
        ahead = _with_years(ahead, draws, year_starts(horizon, year_length(claims)))

    level, log_price = ahead.held()
    rate = float(np.median(level * ahead.year_factor * draws["mean_rate"].values)) if design.varies else None
    price = float(np.exp(np.median(log_price)))
    events = float(draws["catastrophe_rate"].mean()) if plan.catastrophes else 0.0
    parts, has_horizon = part_probabilities(plan, draws), horizon is not None
    assumed = assumptions.level_of_claims(
        scenario.sentences, plan, parts, claims.time_unit, rate, price, events, has_horizon=has_horizon
    )
    return ahead._replace(assumption=assumed)


def _with_years(ahead: Outlook, draws: xr.Dataset, starts: Floats | None) -> Outlook:
    if starts is None:
        return ahead._replace(year_factor=mean_factors(draws, np.full(1, np.inf))[:, 0])
    shares = shares_by_year(ahead.levels * np.exp(ahead.log_prices), ahead.edges, starts)
    factor = (shares * mean_factors(draws, np.arange(len(starts)))).sum(axis=1)
    return ahead._replace(year_factor=factor, year_shares=shares)
