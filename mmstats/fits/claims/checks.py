"""The posterior predictive checks of a fit, as a table and as figures."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from mmstats._checks import as_choice, as_fraction
from mmstats._errors import InputError
from mmstats._intervals import COLUMNS, LEVEL, band
from mmstats._text import Section, Summarized, TextTable, exact_percent, filled, number
from mmstats.fits.claims.check_statistics import Check, CurveCheck
from mmstats.wording.fit_cautions import features_missed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SURPRISE = 0.01
# The title, and the labels of the axes.
_FIGURES = {
    "dispersion": ("Dispersion of counts", "Variance over mean (1 if Poisson)"),
    "autocorrelation": ("Autocorrelation of counts", "Lag, in periods", "Correlation"),
    "waiting_times": ("Rescaled waiting times", "Exponential quantile", "Quantile"),
    "severity_quantiles": ("Quantiles of amounts", "Median of the simulated", "Amount"),
    "largest_claim": ("Largest claim", "Amount"),
    "largest_event": ("Largest catastrophe", "Claims"),
}


class PredictiveChecks(Summarized):
    """Features of the data beside those of portfolios simulated from a fit.

    Made by `ClaimsFit.predictive_checks`. Print it for a summary. Catastrophes have checks of their own,
    and the others are of the ordinary claims. Waiting times are not checked under a model that has clusters,
    or was fitted to counts by month.

    Attributes
    ----------
    figures : tuple of str
        What `plot` can draw for these data, of "dispersion", "autocorrelation",
        "waiting_times", "severity_quantiles", "largest_claim" and "largest_event".
    """

    def __init__(
        self, checks: dict[str, Check], curves: dict[str, CurveCheck], periods: str, remedies: frozenset[str]
    ) -> None:
        self._checks, self._curves, self._periods, self._remedies = checks, curves, periods, remedies
        self.figures = tuple(name for name in _FIGURES if name in checks | curves)

    def to_dataframe(self, *, level: float = LEVEL) -> pd.DataFrame:
        """The checks as a table.

        Parameters
        ----------
        level : float
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            A row for each feature. The columns are ``observed``; the ``mean``, ``median``, ``lower``
            and ``upper`` of the simulated; ``share_above``, of those that are larger; and ``poor_fit``,
            if that share is below 1 % or above 99 %.
        """
        level = as_fraction(level, "level")
        rows = {}
        for key, check in self._checks.items():
            simulated = band(check.replicated, level).values()
            rows[key] = [check.observed, *simulated, check.share_above, _is_poor(key, check)]
        columns = ["observed", *COLUMNS, "share_above", "poor_fit"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("feature")

    def plot(self, figure: str | None = None, *, level: float = LEVEL, ax: "Axes | None" = None) -> Any:
        """Draw one check, or all.

        Parameters
        ----------
        figure : str, optional
            One of `figures`. By default all, on a new figure.
        level : float
            The probability inside the band.
        ax : matplotlib.axes.Axes, optional
            Where to draw the one figure.

        Returns
        -------
        matplotlib.axes.Axes
            Or an array of them, for all figures.
        """
        from mmstats.plots import checks as plots

        level = as_fraction(level, "level")
        if not self.figures:
            raise InputError("the data have too few periods for any check")
        if figure is None:
            if ax is not None:
                raise InputError(f"ax holds one figure, so name it: one of {', '.join(self.figures)}")
            return draw_all(self, plots.new_figure(len(self.figures)), level)
        labels = _FIGURES[as_choice(figure, "figure", self.figures)]
        logarithmic = figure in ("severity_quantiles", "largest_claim", "largest_event")
        if figure in self._curves:
            return plots.plot_curves(*self._curves[figure], level, labels, logarithmic, ax)
        check = self._checks[figure]
        return plots.plot_histogram(check.observed, check.replicated, labels, logarithmic, ax)

    def _sections(self) -> list[Section]:
        return filled(checks_section(self), Section("Cautions", cautions_of(self)))


def draw_all(checks: PredictiveChecks, page: "Figure", level: float = LEVEL) -> Any:
    from mmstats.plots.checks import grid

    panels = grid(page, len(checks.figures))
    for name, ax in zip(checks.figures, panels, strict=True):
        checks.plot(name, level=level, ax=ax)
    return panels


def cautions_of(checks: PredictiveChecks) -> list[str]:
    """One for each topic and direction."""
    failed: dict[tuple[str, bool], list[str]] = {}
    for key, check in checks._checks.items():
        if _is_poor(key, check):
            failed.setdefault((check.topic, check.share_above < 0.5), []).append(check.name)
    return [features_missed(names, *fault, checks._remedies) for fault, names in failed.items()]


def checks_section(checks: PredictiveChecks) -> Section:
    if not checks._checks:
        return Section("Predictive checks", ["The data have too few periods for these checks."])
    rows = [
        [
            checks._checks[key].name,
            number(row["observed"]),
            f"{number(row['lower'])} to {number(row['upper'])}",
            f"{100 * row['share_above']:.0f} %{', poor fit' if row['poor_fit'] else ''}",
        ]
        for key, row in checks.to_dataframe().to_dict(orient="index").items()
    ]
    replicates = max(len(check.replicated) for check in checks._checks.values())
    introduction = (
        f"The data beside {replicates:,} portfolios simulated from the fitted model. A share below 1 % "
        f"or above 99 % marks a feature that the model misses. Counts are in {checks._periods}."
    )
    if "events" in checks._checks:
        introduction += " The claims of catastrophes count only in the rows that name them."
    header = ["Feature", "Observed", f"Simulated ({exact_percent(LEVEL)})", "Share larger"]
    return Section("Predictive checks", [introduction, TextTable(header, rows)])


def _is_poor(key: str, check: Check) -> bool:
    """A distance cannot be too small."""
    return check.share_above < _SURPRISE or (check.share_above > 1 - _SURPRISE and key != "waiting_times")
