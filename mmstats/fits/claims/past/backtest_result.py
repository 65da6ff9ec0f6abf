"""What a back-test found, and its verdict."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mmstats._text import Section, Summarized, filled
from mmstats.fits.claims.past.compared_years import (
    ComparedYear,
    any_thinned,
    as_frame,
    as_records,
    as_table,
    draw_years,
)
from mmstats.wording import backtest as wording
from mmstats.wording.phrases import of_portfolio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RARE = (
    0.01  # for each test of the counts or of the totals; all together fail about one right model in twenty
)
_EXTREME = 0.995
_FEWEST_VALUES = 20  # in a forecast whose ranks can be too near the middle
_MOST_DRAWN = 6  # portfolios


class Trial(NamedTuple):
    """One year of one portfolio."""

    portfolio: str
    year: ComparedYear
    converged: bool
    error: str  # why there is no forecast
    remedies: frozenset[str]


class Backtest(Summarized):
    """The last years beside their forecasts from the years before. Made by `backtest`. Print it for a summary.

    Attributes
    ----------
    verdict : str
        In plain words. If the model fails, it says in which direction the capital errs, and what to try.
    passed : bool
        False if the years lie too far to one side of their forecasts, too far out, or too near the middle.
        That befalls about one right model in twenty. Passing a few years rules out only a gross error.
    level : float
    seed : int
    """

    def __init__(self, trials: list[Trial], level: float, seed: int, unit: str) -> None:
        self._unit = unit
        self._by_portfolio: dict[str, list[Trial]] = {}
        for trial in trials:
            self._by_portfolio.setdefault(trial.portfolio, []).append(trial)
        self._trials = [trial for own in self._by_portfolio.values() for trial in own]
        self.level, self.seed = level, seed
        rare = _RARE / len(self._by_portfolio)
        faults = [
            of_portfolio(name or None, fault)
            for name, own in self._by_portfolio.items()
            for fault in _faults([trial for trial in own if not trial.error], rare)
        ]
        self.passed = not faults
        self.verdict = " ".join(self._sentences(faults))

    def _sentences(self, faults: list[str]) -> Iterator[str]:
        years = [trial.year for trial in self._trials if not trial.error]
        tested = len({year.start for year in years})
        held = {of: sum(not year.side(of, self.level) for year in years) for of in years[0].observed}
        yield wording.outcome(self.passed)
        yield from faults
        yield wording.intervals_held(self.level, held, len(years))
        if any_thinned(years):
            yield wording.forecasts_are_thinned()
        if self.passed:
            if beyond := sum(any(year.rank(of) > _EXTREME for of in held) for year in years):
                yield wording.beyond_quantile(beyond, _EXTREME)
            yield wording.shows_little(tested, self._unit)
        if failed := {trial.year.label: None for trial in self._trials if trial.error}:
            yield wording.years_not_forecast(list(failed))
        if rough := {
            trial.year.label: None for trial in self._trials if not (trial.converged or trial.error)
        }:
            yield wording.years_not_converged(list(rough))

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each year, and for each portfolio if there are several.

        Returns
        -------
        pandas.DataFrame
            The columns of `History.to_dataframe`, of the forecast; whether the fit ``converged``; and the
            ``error`` of one that failed, or else "". With several portfolios, ``portfolio`` comes first.
        """
        frame = as_frame([trial.year for trial in self._trials], self.level)
        if any(self._by_portfolio):
            frame.insert(0, "portfolio", [trial.portfolio for trial in self._trials])
        frame["converged"] = [trial.converged for trial in self._trials]
        frame["error"] = [trial.error for trial in self._trials]
        return frame

    def plot(self) -> Any:
        """Draw the counts and any totals beside their forecasts, on a new figure. It shows up to six portfolios.

        Returns
        -------
        ndarray of matplotlib.axes.Axes
        """
        from mmstats.plots.history import new_figure

        return self._draw(new_figure(self._panels()))

    def _panels(self) -> int:
        return min(len(self._by_portfolio), _MOST_DRAWN) * len(self._trials[0].year.observed)

    def _draw(self, page: "Figure") -> Any:
        from mmstats.plots.history import stacked

        panels = stacked(page, self._panels())
        rows = panels.reshape(-1, len(self._trials[0].year.observed))
        for own, (name, trials) in zip(rows, self._by_portfolio.items(), strict=False):
            draw_years([trial.year for trial in trials], list(own), self.level, self._unit, "Forecast", name)
        return panels

    def _sections(self) -> list[Section]:
        tables = [
            Section(
                f"{name}: Back-test" if name else "Back-test",
                [as_table([trial.year for trial in own], self.level, self._unit, "Forecast")],
            )
            for name, own in self._by_portfolio.items()
        ]
        errors = {f"{trial.year.label}: {trial.error}": None for trial in self._trials if trial.error}
        return filled(Section("Verdict", [self.verdict]), *tables, Section("Fits that failed", list(errors)))


def _faults(trials: list[Trial], rare: float) -> Iterator[str]:
    """Under a right model the years' ranks are independent and uniform. If both fail alike, the counts explain it."""
    if not trials:
        return
    years, advice = [trial.year for trial in trials], trials[-1].remedies
    found = {of: _fault(years, of, rare) for of in years[0].observed}
    if found.get("total") or found["count"]:
        of = "count" if found["count"] and found.get("total") in ("", None, found["count"]) else "total"
        yield wording.fault(of, found[of], advice)


def _fault(years: list[ComparedYear], of: str, rare: float) -> str:
    """One of `wording.FAULTS`, or nothing."""
    least = 0.5 / min(len(year.simulated[of]) for year in years)
    ranks = np.clip([year.rank(of) for year in years], least, 1 - least)
    scores, count = special.ndtri(ranks), len(years)
    if special.ndtr(-abs(scores.sum()) / np.sqrt(count)) < rare / 2:
        return "above" if scores.sum() > 0 else "below"
    smaller = special.chdtr(count, scores @ scores)
    if smaller > 1 - rare or ranks.max() > 1 - rare / count:
        return "below" if ranks.max() < 0.5 else "narrow"
    smooth = min(len(np.unique(year.simulated[of])) for year in years) >= _FEWEST_VALUES
    return "wide" if smooth and count > 2 and smaller < rare / 2 else ""


def backtest_summary(result: Backtest) -> dict[str, Any]:
    """In types that JSON can hold."""
    return {
        "verdict": result.verdict,
        "passed": result.passed,
        "converged": all(trial.converged for trial in result._trials),
        "level": result.level,
        "seed": result.seed,
        "years": as_records(result.to_dataframe()),
    }


def backtest_png(result: Backtest) -> bytes:
    from mmstats.plots import history, style

    return style.render_page(result._draw, history.page_size(result._panels()))
