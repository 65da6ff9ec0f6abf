"""From any posterior to credible bands on the probability of ruin."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import as_floats, as_fraction
from mmstats._intervals import LEVEL
from mmstats._parallel.workers import Workers, as_workers
from mmstats._text import Section, Summarized, filled, percent
from mmstats.posterior.curves import USUAL_TARGET, CapitalSpread, Curves
from mmstats.posterior.draws import Draws
from mmstats.posterior.per_draw import TOLERANCE, Recipe, checked_recipe, warn_if_rough
from mmstats.posterior.simulated_curves import curves_of
from mmstats.posterior.summary import BandsSummary, Setting
from mmstats.ruin.criteria import Criterion, Duration
from mmstats.ruin.description import capitalised
from mmstats.ruin.probability import as_capital
from mmstats.ruin.surplus_process import SurplusProcess

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RuinBands(Summarized):
    """The posterior of the probability of ruin, by initial capital.

    Made by the `ruin` of a fit, `ruin_of_lines` and `ruin_bands`. Print it for a summary.
    Bands are pointwise and equal-tailed.

    Attributes
    ----------
    probability : xarray.DataArray
        With dimensions (draw, capital). Its coordinate ``error`` is the solver's error
        estimate, averaged over the draws; where they are simulated, it is the standard error of their mean.
    horizon : float, PhaseType or None
    criterion : Poissonian, Parisian, CumulativeParisian, Omega, GeneralizedOmega or None
        None is classical ruin.
    assumptions, cautions : tuple of str
        What the figures rest on, and why they may mislead, in sentences.
    approximation : str or None
        If the claims were approximated, a sentence that says how, and with what error.
    level : float
        The probability inside the band.
    premium : float, tuple of floats by regime, or None
        The premium that a fit's `ruin` used. None if it is not constant, and from `ruin_bands`.
    net_premium : float, tuple of floats by regime, or None
        What the treaties leave of it.
    treaties : pandas.DataFrame or None
        With ``reinsurance``, a row for each treaty, for one year: its ``premium``, and the posterior means of its
        ``recovery``, of its ``pure_premium`` and of its chances of ``attaching`` and ``exhausting``. Each of those four
        has three more columns, such as ``recovery_median``, ``recovery_lower`` and ``recovery_upper``.
    share_unprofitable : float
        The share of draws whose premium does not exceed their long-run cost of claims.
        Unless the reserve is invested, their classical ruin is certain without a horizon. They are
        kept in every figure. It is 0 where that cost is not known: for a `HybridProcess`, and with
        ``claim_speed``.
    share_certain : float
        The share of draws in which ruin is known to be certain without a horizon.
    share_infinite_mean : float
        The share of draws whose mean claim is infinite. They are unprofitable too.
    """

    def __init__(self, curves: Curves, level: float, setting: Setting) -> None:
        self._curves = curves
        self._summary = summary = BandsSummary(curves, level, setting)
        self.probability = curves.at_asked
        self.horizon = curves.recipe.horizon
        self.criterion = curves.recipe.criterion
        self.level = level
        self.premium = setting.premium
        self.share_unprofitable = float(curves.loses_money.mean())
        self.share_certain = float(curves.doomed.mean())
        self.share_infinite_mean = float(curves.infinite_mean.mean())
        self.net_premium = setting.premium if setting.net_premium is None else setting.net_premium
        self.treaties = summary.treaties
        self.approximation = summary.approximation
        self.assumptions = summary.assumptions
        self.cautions = summary.cautions

    def to_dataframe(self, *, level: float | None = None) -> pd.DataFrame:
        """The bands as a table.

        Parameters
        ----------
        level : float, optional
            The probability inside the band. By default that for which the bands were made.

        Returns
        -------
        pandas.DataFrame
            With the columns ``capital``, ``mean``, ``median``, ``lower`` and ``upper``.
        """
        return self._curves.table(self.level if level is None else level)

    def required_capital(self, target: float = USUAL_TARGET) -> float:
        """The capital at which the posterior mean probability of ruin is `target`.

        It need not lie among the capitals of the table: the draws are solved at more
        until it is known to about 0.1 %, or 0.5 % under an approximation. It is infinite if
        no capital is enough, as when there is no horizon and `share_certain` is at least
        `target`, or if it is beyond some 10¹² large claims, as it can be for a small ξ.

        Parameters
        ----------
        target : float
            The probability of ruin to hold.

        Returns
        -------
        float
        """
        return self._curves.required(as_fraction(target, "target"))

    def capital_spread(self, target: float = USUAL_TARGET, *, level: float | None = None) -> CapitalSpread:
        """The spread over the draws of the capital that meets `target`.

        Parameters
        ----------
        target : float
            The probability of ruin to hold.
        level : float, optional
            The probability inside the interval. By default that for which the bands were made.

        Returns
        -------
        CapitalSpread
        """
        return self._curves.spread(as_fraction(target, "target"), self.level if level is None else level)

    def capital_by_part(self, target: float = USUAL_TARGET) -> pd.DataFrame:
        """What each part of a fitted model adds to `required_capital`.

        The first row is for plain Poisson claims, at the average rate and prices of the data. Each part with a
        probability of 1 % or more is then added in turn, at the same premium, so what it adds depends on those
        before it, and may be negative. The split comes from at most 100 draws, and is a guide only.

        Parameters
        ----------
        target : float
            The probability of ruin to hold.

        Returns
        -------
        pandas.DataFrame
            By ``part``, "plain" and then keys of `ClaimsFit.parts`, with the columns ``probability``, ``capital``
            and ``added``. The last capital is `required_capital`, and ``added`` sums to it.

        Raises
        ------
        InputError
            Unless the bands are from `ClaimsFit.ruin`, for a fit with some part besides regimes, MMPP arrivals
            and no ``severity_by_regime``.
        """
        return self._summary.capital_by_part(as_fraction(target, "target"))

    def capital_by_largest_loss(
        self, target: float = USUAL_TARGET, *, largest_loss: ArrayLike | None = None
    ) -> pd.DataFrame:
        """What `required_capital` would be if no claim could exceed each of a few amounts.

        The premiums stay as they are. The figures come from at most 50 draws, and are a guide only.

        Parameters
        ----------
        target : float
            The probability of ruin to hold.
        largest_loss : float or array_like, optional
            The amounts. By default the largest claim seen, and two multiples of it.

        Returns
        -------
        pandas.DataFrame
            With the columns ``largest_loss``, ``multiple`` (of the largest claim seen) and ``capital``. The last
            row has an infinite ``largest_loss``, and `required_capital`.

        Raises
        ------
        InputError
            Unless the bands are from the `ruin` of a fit.
        """
        caps = None if largest_loss is None else np.unique(as_floats(largest_loss, "largest_loss", (0, 1)))
        return self._summary.capital_by_largest_loss(as_fraction(target, "target"), caps)

    def plot(
        self,
        *,
        target: float = USUAL_TARGET,
        level: float | None = None,
        label: str | None = None,
        log: bool = False,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the band, and mark the capital that meets `target`.

        Parameters
        ----------
        target, level
            As in `capital_spread`.
        label : str, optional
            Gives the band a colour and a legend entry of its own, so that several can be compared on the
            same axes.
        log : bool
            Whether the capital too is on a logarithmic scale, where a power law is a straight line.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from mmstats.plots.ruin import add_band, plot_bands

        level = self.level if level is None else as_fraction(level, "level")
        curves, summary = self._curves, self._summary
        required = self.required_capital(target)
        top = max(curves.asked.max(), 1.2 * required if required < np.inf else 0) or curves.scale
        capital = min(top, curves.capital[-1]) * np.linspace(0, 1, 300) ** 2
        if log:
            capital = np.geomspace(curves.capital[1], curves.capital[-1], 300)
        curve = curves.smooth(level, capital)
        note = ""
        if curves.approximated:
            note = f"phase-type approximation, relative error ≤ {percent(summary.approximation_error(), 2)}"
        if label is not None:
            return add_band(curve, level, f"Ruin {summary.period}", target, required, label, note, ax, log)
        title = f"{capitalised(summary.kind)} {summary.period}"
        return plot_bands(curve, level, title, target, required, ax, note, log)

    def _sections(self) -> list[Section]:
        return [*self._summary.sections(USUAL_TARGET), *filled(Section("Cautions", self.cautions))]


def summary_of(bands: RuinBands) -> BandsSummary:
    return bands._summary


def ruin_bands(
    idata: Any,
    build_process: Callable[[xr.Dataset], SurplusProcess],
    capital: ArrayLike | None = None,
    *,
    horizon: Duration | None = None,
    criterion: Criterion | None = None,
    initial: ArrayLike | Callable[[xr.Dataset], ArrayLike] | None = None,
    level: float = LEVEL,
    draws: Draws = "auto",
    cores: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> RuinBands:
    """Credible bands on ruin, from the posterior of a model of your own.

    Parameters
    ----------
    idata : InferenceData, DataTree or xarray.Dataset
        The result of ``pm.sample``, or its posterior group.
    build_process : callable
        Takes one draw, as a Dataset without the chain and draw dimensions, and returns
        a `RiskProcess` or a `HybridProcess`. Give every draw the same premium: one that follows
        each draw's own cost of claims would hide the uncertainty that the bands are there to show.
    capital : array_like, optional
        The initial capitals to tabulate. By default, round steps to beyond the capital for 0.5 %.
    horizon, criterion
        As in `ruin_probability`. By default there is no horizon.
    initial : int, array_like or callable, optional
        The regime at time 0, its law, or a function from a draw to either. By default
        each draw's stationary law.
    level : float
        The probability inside the band.
    draws : int, "auto" or None
        Use at most this many draws, evenly spaced; None is all. "auto" is 4,000 for classical ruin
        with only constant premiums and claims, within a fixed horizon or none. For all else, where
        a draw can take 0.1 s, it is 400.
    cores : int, optional
        By default all. The result does not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Instead of `cores`: where to solve. Nor does the result depend on this. Keep it open
        while you ask the bands for capitals, which may need more solving.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    RuinBands

    Warns
    -----
    AccuracyWarning
        If the solver's error, averaged over the draws, is above its tolerance at some capital.

    Examples
    --------
    >>> import mmstats as mm
    >>> posterior = xr.Dataset({"rate": (("chain", "draw"), [[0.7, 0.8, 0.9]])})
    >>> def build(draw):
    ...     return mm.RiskProcess(mm.MMPP([[0]], [draw["rate"]]), mm.PhaseType([1], [[-1]]), premium=1)
    >>> ruin_bands(posterior, build, [0, 5], progress=False).to_dataframe().round(3)
       capital   mean  median  lower  upper
    0      0.0  0.800   0.800   0.71  0.890
    1      5.0  0.332   0.294   0.17  0.521
    """
    recipe = checked_recipe(build_process, horizon, initial, criterion)
    return bands_from(idata, recipe, capital, level, draws, as_workers(cores, executor), progress, Setting())


def bands_from(
    idata: Any,
    recipe: Recipe,
    capital: ArrayLike | None,
    level: float,
    draws: Draws,
    workers: Workers,
    progress: bool,
    setting: Setting,
) -> RuinBands:
    """What `ruin_bands`, the `ruin` of every fit and `ruin_of_lines` all come to."""
    level = as_fraction(level, "level")
    asked = None if capital is None else as_capital(capital).ravel()
    chosen = recipe.chosen(idata, draws, 1 if asked is None else len(asked))
    curves = curves_of(recipe, chosen, asked, workers, progress)
    if curves.is_simulated:  # the assumptions have its error
        return RuinBands(curves, level, setting)
    mean, error = curves.at_asked.values.mean(axis=0), curves.at_asked["error"].values
    tolerance = TOLERANCE.for_approximation() if curves.approximated or curves.on_lattices else TOLERANCE
    warn_if_rough(curves.asked, mean, error, tolerance.at(mean), "mean probability of ruin", stacklevel=3)
    return RuinBands(curves, level, setting)
