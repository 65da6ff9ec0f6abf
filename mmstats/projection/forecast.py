"""The posterior predictive law of the number of claims and of their total over a horizon."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import Floats, as_choice, as_floats, as_fraction
from mmstats._errors import InputError
from mmstats._intervals import LEVEL
from mmstats._text import Section, Summarized, TextTable, exact_percent, number, percent, span
from mmstats.posterior.draws import standard_error
from mmstats.posterior.treaty_table import treaties_section
from mmstats.wording.options import flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROBABILITIES = (0.5, 0.9, 0.95, 0.99, 0.995)
_LEAST_BEYOND = 10
_USUAL_CLAIMS, _USUAL_PATHS, _FEWEST_PATHS, MOST_PATHS = 3e7, 100_000, 2000, 10_000_000
_TITLES = {
    "count": "Number of claims",
    "loss": "Total loss",
    "gross": "Gross loss",
    "ceded": "Ceded loss",
    "net": "Net loss",
}


def usual_paths(work: float) -> int:
    """For so many steps in each."""
    return int(np.clip(_USUAL_CLAIMS / work // 1000 * 1000, _FEWEST_PATHS, _USUAL_PATHS))


class Cover(NamedTuple):
    """What a forecast has more under a retention or treaties. The arrays are by path."""

    gross: Floats
    gross_luck: Floats
    ceded_luck: Floats
    treaties: pd.DataFrame | None = None


class Forecast(Summarized):
    """Simulated futures, with the doubt about the parameters.

    Made by `ClaimsFit.forecast` and `UnemploymentPool.forecast`. Print it for a summary.

    Attributes
    ----------
    count : xarray.DataArray
        The number of claims in each future, along ``path``.
    loss : xarray.DataArray or None
        Their total, after policy limits, and net of the retention and any reinsurance. None for a fit without
        amounts. Premiums for reinstatements are not in it.
    gross, ceded : xarray.DataArray or None
        The total before the retention and the reinsurance, and what those take of it.
    treaties : pandas.DataFrame or None
        As on `RuinBands`.
    horizon : float
    assumptions : tuple of str
        What the figures rest on, in sentences.
    """

    def __init__(
        self,
        count: np.ndarray,
        loss: Floats | None,
        luck: Floats,
        horizon: float,
        unit: str,
        assumptions: list[str],
        count_luck: Floats | None = None,
        cover: Cover | None = None,
    ) -> None:
        """`luck` is what each path's large claims and events cost above their expectation.

        It is a control variate of mean 0, and `count_luck` is the same for the number of claims.
        """
        self.count = xr.DataArray(count, dims="path", name="count")
        self.loss = None if loss is None else xr.DataArray(loss, dims="path", name="loss")
        self.horizon = horizon
        self.assumptions = tuple(assumptions)
        self.treaties = None if cover is None else cover.treaties
        self._unit, self._is_covered = unit, cover is not None
        self._totals = {"count": (count, np.zeros(len(count)) if count_luck is None else count_luck)}
        self.gross = self.ceded = None
        if loss is not None:
            cover = cover or Cover(loss, luck, np.zeros(len(loss)))
            ceded = (
                np.where(cover.gross > loss, cover.gross - loss, 0.0)
                if self._is_covered
                else cover.ceded_luck
            )
            self._totals |= {"loss": (loss, luck), "net": (loss, luck)}
            self._totals |= {"gross": (cover.gross, cover.gross_luck), "ceded": (ceded, cover.ceded_luck)}
            self.gross = xr.DataArray(cover.gross, dims="path", name="gross")
            self.ceded = xr.DataArray(ceded, dims="path", name="ceded")

    def _chosen(self, of: str | None) -> str:
        of = as_choice(of or ("count" if self.loss is None else "loss"), "of", _TITLES)
        if of not in self._totals:
            raise InputError("the fit has no amounts, so the forecast has no loss")
        return of

    def _values(self, of: str | None) -> tuple[Floats, Floats]:
        return self._totals[self._chosen(of)]

    def mean(self, *, of: str | None = None) -> float:
        """The expected total. It is infinite if the mean claim of any draw is.

        Parameters
        ----------
        of : {"loss", "count", "gross", "ceded", "net"}, optional
            Which total. By default the loss, which is net, if there are amounts.

        Returns
        -------
        float
        """
        values, luck = self._values(of)
        return float(np.mean(values - luck)) if np.isfinite(luck).all() else np.inf

    def value_at_risk(self, probability: float = 0.995, *, of: str | None = None) -> float:
        """The least total that is not exceeded with this probability.

        Parameters
        ----------
        probability : float
            Of not exceeding the value at risk.
        of : {"loss", "count", "gross", "ceded", "net"}, optional
            Which total. By default the loss, which is net, if there are amounts.

        Returns
        -------
        float
        """
        return self._measures(probability, of)["value_at_risk"]

    def tail_value_at_risk(self, probability: float = 0.995, *, of: str | None = None) -> float:
        """The mean of the worst ``1 - probability`` of the totals. It is infinite if `mean` is.

        Parameters
        ----------
        probability, of
            As in `value_at_risk`.

        Returns
        -------
        float
        """
        return self._measures(probability, of)["tail_value_at_risk"]

    def to_dataframe(self, probability: ArrayLike | None = None, *, of: str | None = None) -> pd.DataFrame:
        """VaR and TVaR, with the standard errors that come from simulating.

        Parameters
        ----------
        probability : float or array_like, optional
            By default 0.5, 0.9, 0.95, 0.99 and 0.995, as far as there are paths enough.
        of : {"loss", "count", "gross", "ceded", "net"}, optional
            Which total. By default the loss, which is net, if there are amounts.

        Returns
        -------
        pandas.DataFrame
            With the columns ``probability``, ``value_at_risk``, ``value_at_risk_error``,
            ``tail_value_at_risk`` and ``tail_value_at_risk_error``.
        """
        if probability is None:
            probability = [p for p in _PROBABILITIES if self._resolves(p)]
        wanted = np.atleast_1d(as_floats(probability, "probability", (0, 1)))
        return pd.DataFrame([{"probability": each, **self._measures(each, of)} for each in wanted])

    def _resolves(self, probability: float) -> bool:
        return (1 - probability) * self.count.size >= _LEAST_BEYOND - 1e-9

    def _measures(self, probability: float, of: str | None) -> dict[str, float]:
        probability = as_fraction(probability, "probability")
        values, luck = self._values(of)
        if not self._resolves(probability):
            raise InputError(
                f"{len(values):,} paths are too few for the probability {probability:g}; "
                f"give paths={int(np.ceil(_LEAST_BEYOND / (1 - probability)))} ({flag('paths')}) or more"
            )
        quantile = float(np.quantile(values, probability, method="inverted_cdf"))
        # The doubt about the share of paths beyond it, carried over to the quantile.
        doubt = standard_error((values > quantile) + (values == quantile) / 2)
        shares = np.clip([probability - doubt, probability + doubt], 0, 1)
        error = float(np.ptp(np.quantile(values, shares, method="inverted_cdf"))) / 2
        tail, tail_error = np.inf, np.nan
        if np.isfinite(luck).all():
            beyond = np.maximum(values - quantile, 0) / (1 - probability)
            beyond = min(beyond, beyond - luck / (1 - probability), key=np.var)
            tail, tail_error = quantile + max(float(beyond.mean()), 0), standard_error(beyond)
        return {
            "value_at_risk": quantile,
            "value_at_risk_error": error,
            "tail_value_at_risk": tail,
            "tail_value_at_risk_error": tail_error,
        }

    def plot(self, *, probability: float = 0.995, of: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the chance of exceeding each total, and mark its value at risk.

        Parameters
        ----------
        probability, of
            As in `value_at_risk`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from mmstats.plots.forecast import plot_exceedance

        values, title = self._values(of)[0], self._title(self._chosen(of))
        return plot_exceedance(values, title, probability, self.value_at_risk(probability, of=of), ax)

    def _sections(self) -> list[Section]:
        sections = [Section("Assumptions", self.assumptions), self._section("count")]
        if self.treaties is not None:
            sections.append(treaties_section(self.treaties, LEVEL))
        if self._is_covered:
            sections += [self._section("gross"), self._section("ceded")]
        return sections if self.loss is None else [*sections, self._section("loss")]

    def _section(self, of: str) -> Section:
        rows = [
            [exact_percent(probability), _with_error(*rest[:2]), _with_error(*rest[2:])]
            for probability, *rest in self.to_dataframe(of=of).to_numpy()
        ]
        mean = self.mean(of=of)
        lead = f"The mean is {number(mean, 4)}"
        if mean == np.inf:
            share = percent(np.isnan(self._values(of)[1]).mean(), 2)
            caps = f"largest_loss= ({flag('largest_loss')})"
            if of == "loss":
                caps = f"retention= ({flag('retention')}) or {caps}"
            lead += (
                f", and so is TVaR, since the mean claim is in {share} of the draws. VaR is sound all the same, "
                f"and {caps} makes them finite"
            )
        return Section(self._title(of), [f"{lead}.", TextTable(["Probability", "VaR", "TVaR"], rows)])

    def _title(self, of: str) -> str:
        total = _TITLES["net" if of == "loss" and self._is_covered else of]
        return f"{total} within {span(self.horizon, self._unit)}"


def _with_error(value: float, error: float) -> str:
    shown = f"{value:,.0f}" if value < 1e4 and value % 1 == 0 else number(value, 4)
    return shown + (f" ± {number(error, 1)}" if error > 0 else "")
