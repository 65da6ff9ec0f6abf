"""A yearly pattern in the rate, whose log is a sum of harmonics."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mmstats._checks import Floats, as_integer
from mmstats._errors import InputError
from mmstats.data import Claims, Observed
from mmstats.inference import Prior
from mmstats.models.claims.intensity.part import SMALL_CHANGE, Future, Part
from mmstats.wording.phrases import counted

_USUAL_HARMONICS, _MOST_HARMONICS = 2, 6
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905


class Season(Part):
    name = "season"
    dim = "season_term"

    def terms(self) -> list[str]:
        return [f"{wave}{harmonic}" for harmonic in range(1, self.plan.season + 1) for wave in ("cos", "sin")]

    def edges(self) -> Floats:
        return month_starts(self.claims)

    def features(self, edges: Floats) -> list[Floats]:
        return self._waves((edges[1:] + edges[:-1]) / 2 + self._time_of_year(), np.diff(edges))

    def priors(self, spreads: Floats, duration: float) -> dict[str, Prior]:
        return {self.name: Prior("Normal", mu=0, sigma=0.3)}

    def future_features(self, future: Future) -> list[Floats]:
        return [np.zeros(len(future.ages)) for _ in self.terms()]

    def future_offset(self, effects: Floats, future: Future) -> Floats:
        """A cell may span many steps, so it gets their mean factor, which no features can give."""
        steps, logs = self._steps(effects)
        edges = self.claims.duration + future.edges
        years, rest = np.divmod(edges[:, None] + self._time_of_year() - steps[0], 1)
        spent = years * np.diff(steps) + np.clip(rest - (steps[:-1] - steps[0]), 0, np.diff(steps))
        return np.log(np.exp(logs) @ np.diff(spent, axis=0).T / np.diff(edges))

    def changes(self, effects: Floats) -> list[tuple[str, Floats]]:
        extremes = zip(("highest", "lowest"), self.extremes(effects), strict=True)
        return [(f"Season at its {label}, {when}", logs) for label, (when, logs) in extremes]

    def extremes(self, effects: Floats) -> list[tuple[str, Floats]]:
        """When it is highest and when lowest, as in "in May", each with its log by (chain, draw)."""
        edges, logs = self._steps(effects)
        by_step, found = logs.mean(axis=(0, 1)), []
        near = "in" if len(edges) > 12 else "around"
        for step in (by_step.argmax(), by_step.argmin()):
            month = _MONTHS[int(6 * (edges[step] + edges[step + 1])) % 12]
            found.append((f"{near} {month}", logs[..., step]))
        return found

    def effects(self, variable: Callable[..., Any], spreads: Floats) -> Any:
        return variable(self.name, self.dim, unit=SMALL_CHANGE)

    def check(self, spreads: Floats) -> None:
        """Where a harmonic spans just two periods, one of its waves may be flat. That is no fault."""

    def _waves(self, middles: Floats, widths: Floats) -> list[Floats]:
        return [
            wave(2 * np.pi * harmonic * middles) * np.sinc(harmonic * widths)
            for harmonic in range(1, self.plan.season + 1)
            for wave in (np.cos, np.sin)
        ]

    def _steps(self, effects: Floats) -> tuple[Floats, Floats]:
        """The times of year at which the season steps, and its log in each step.

        They are the steps that the data were fitted in. Within a longer period, the data say nothing of the waves.
        """
        count = _periods_a_year(self.claims)
        if count < 12 or not isinstance(self.claims, Claims):
            edges = self._time_of_year() + np.linspace(0, 1, int(count) + 1)
        else:
            edges = np.linspace(0, 1, 13)
        return edges, effects @ np.array(self._waves((edges[1:] + edges[:-1]) / 2, np.diff(edges)))

    def _time_of_year(self) -> float:
        """Of the start of the window, from 0 on 1 January to 1."""
        start = self.claims.calendar([0.0])[0]
        if isinstance(start, np.datetime64):
            return float((start - start.astype("datetime64[Y]")) / np.timedelta64(1, "D") / 365.25)
        return float(start % 1)


def month_starts(claims: Observed) -> Floats:
    """From before the window to beyond it."""
    start = claims.calendar([0.0])[0]
    months = np.arange(int(12 * claims.duration) + 14)
    if not isinstance(start, np.datetime64):
        return months / 12 - start % 1
    january = start.astype("datetime64[Y]").astype("datetime64[M]")
    return (january + months.astype("timedelta64[M]") - start) / np.timedelta64(1, "D") / 365.25


def shows_seasons(claims: Observed) -> bool:
    return claims.time_unit == "year" and _periods_a_year(claims) >= 2


def as_season(season: Any, portfolios: Sequence[Observed]) -> int:
    """The number of harmonics."""
    usual = isinstance(season, bool | np.bool_)
    if usual:
        season = _USUAL_HARMONICS if season else 0
    harmonics = as_integer(season, "season", 0, _MOST_HARMONICS)
    for claims in portfolios if harmonics else ():
        if claims.time_unit != "year":
            raise InputError(
                f"a season needs dates, but {claims.source} has elapsed times; use covariates instead"
            )
        a_year = _periods_a_year(claims)
        if a_year < 2 or (a_year < 2 * harmonics and not usual):
            raise InputError(
                f"season has {harmonics} harmonics, too many for {counted(int(a_year), 'period')} a year"
            )
        harmonics = int(min(harmonics, a_year / 2))
    return harmonics


def _periods_a_year(claims: Observed) -> float:
    periods = claims.periods()
    return np.inf if periods is None else round(1 / np.median(periods[1][periods[0] > 0]))
