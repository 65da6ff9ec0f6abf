"""A fitted model of an asset's prices."""

from typing import TYPE_CHECKING, Any, Self

import xarray as xr

from mmstats._text import Section
from mmstats.data import Prices
from mmstats.models.claims.claims_summary import closing_sections
from mmstats.models.fit import Fit
from mmstats.models.market import summary
from mmstats.models.market.hindsight import Hindsight
from mmstats.models.market.plans import ReturnsPlan
from mmstats.models.market.steps import price_steps
from mmstats.models.record import Record
from mmstats.models.stack import Groups

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.axes import Axes

DRAWS_FOR_PLOTS = 500


class ReturnsFit(Fit[ReturnsPlan]):
    """The posterior of a regime-switching geometric Brownian motion, from `fit_returns` or `load`.

    ``idata.posterior`` holds ``generator``, ``drift`` and ``volatility`` (of dS/S), ``occupancy``,
    ``final_regime``, and ``xi``: the tail index of ruin for a reserve that is wholly invested.

    Attributes
    ----------
    prices : Prices
    regimes : int
    clock : {"calendar", "trading"}
    share_certain : float
        The share of draws in which the price does not grow in the long run, so that ξ is 0.
    approximation : str or None
        How switches between two prices are timed, and with what error. None for one regime.
    priors, seed, convergence, cautions
        As on `ClaimsFit`.
    """

    _kind = "returns"

    def __init__(self, prices: Prices, record: Record[ReturnsPlan], groups: Groups) -> None:
        super().__init__(record, groups | {"observed_data": prices._to_dataset()})
        plan = record.specification
        self.prices, self.regimes, self.clock = prices, plan.regimes, plan.clock
        self.share_certain = float((groups["posterior"]["xi"] == 0).mean())
        self.approximation = summary.approximation(plan.regimes, plan.approximation_error)

    @classmethod
    def _restore(cls, groups: Groups, details: dict[str, Any]) -> Self:
        record = Record.from_dict(details, ReturnsPlan)
        groups["posterior"][["generator", "volatility", "final_regime", *record.specification.priors]]
        return cls(Prices._from_dataset(groups["observed_data"]), record, groups)

    def _build_model(self) -> "pm.Model":
        from mmstats.models.market.market_model import returns_model

        return returns_model(price_steps(self.prices, self.clock), self._specification)

    def regime_probabilities(self, *, draws: int | None = DRAWS_FOR_PLOTS) -> xr.DataArray:
        """The probability of each regime given all prices, averaged over `draws` draws (None for all).

        The dimensions are (time, regime). The times are those of the prices, but for stale ones.
        """
        steps = price_steps(self.prices, self.clock)
        pieces = steps.pieces(self.regimes, self._specification.refinement)
        return Hindsight(steps).probabilities(self._draws(draws), pieces, self.prices.calendar)

    def plot_regimes(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the price over `regime_probabilities`. Returns the axes of the probabilities."""
        from mmstats.plots.prices import plot_market

        prices = self.prices
        return plot_market(
            self.regime_probabilities(), prices.calendar(prices.times), prices.values, prices.name, ax
        )

    def _sections(self) -> list[Section]:
        plan, posterior = self._specification, self._posterior
        return [
            summary.prices_section(self.prices, plan),
            summary.market_section(posterior, self.prices.time_unit, plan.approximation_error),
            Section("A reserve that is wholly invested", summary.index_sentences(posterior["xi"].values)),
            *closing_sections(self._record),
        ]
