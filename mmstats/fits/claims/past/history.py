"""The past yearly counts and totals beside the model's."""

import hashlib
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._checks import as_fraction
from mmstats._errors import InputError
from mmstats._intervals import LEVEL
from mmstats._text import Section, Summarized, exact_percent, filled
from mmstats.data import Observed
from mmstats.fits.claims.past.burning_cost import Restated
from mmstats.fits.claims.past.compared_years import (
    ComparedYear,
    any_thinned,
    as_frame,
    as_records,
    as_table,
    draw_years,
)
from mmstats.fits.claims.past.contradictions import contradictions, forecast_against_recent
from mmstats.fits.claims.past.remedies import remedies
from mmstats.fits.claims.past.yearly_totals import Stretch, Yearly, median_claim, simulate_years
from mmstats.fits.claims.past.years import PastYears, by_year
from mmstats.models.claims.draws import arrivals_by_draw
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.parts import early_floor
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.projection.scenario import Scenario
from mmstats.wording import history as wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS = 200
_REPLICATES, _FEWEST_REPLICATES = 2000, 200
_MOST_STEPS, _STEPS_FOR_A_YEAR = 5e6, 80
_LATEST: "WeakKeyDictionary[Observed, tuple[str, History]]" = WeakKeyDictionary()


class History(Summarized):
    """Each past year's count and total beside the model's interval, and then the next year's forecast.

    Made by `ClaimsFit.history`. Print it for a summary.

    The intervals are those of books simulated from the fit, with the past's exposure, trend and prices, but with
    new regimes, year effects and catastrophes. Years are those of the calendar if the window ends within a month
    of one, and otherwise count back from its end. For elapsed times, a tenth of the window stands for a year.
    With dates of report, the past years are thinned as the file is, and the next year has all its claims.

    Attributes
    ----------
    cautions : tuple of str
        Where history contradicts the model, with the direction in which the capital errs and what to try.
        Of books that do come from the model, 1 to 4 % get one.
    """

    def __init__(
        self, past: list[ComparedYear], coming: list[ComparedYear], unit: str, cautions: tuple[str, ...]
    ) -> None:
        """`coming` is empty if the data give the next year no exposure."""
        self._past, self._coming, self._unit = past, coming, unit
        self.cautions = cautions

    def to_dataframe(self, *, level: float = LEVEL) -> pd.DataFrame:
        """A row for each past year, and then one for the next, in which nothing is observed.

        Parameters
        ----------
        level : float
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            The columns are ``year``, its ``start`` and its ``end``; the observed ``count``; the model's
            ``count_median``, ``count_lower`` and ``count_upper``; and ``count_rank``, the share of the simulated
            below the observed. With amounts, the same five follow for the ``total``. With dates
            of report, ``reported_share`` is the share of the year's claims that the file is thought to hold.
        """
        return as_frame(self._past + self._coming, as_fraction(level, "level"))

    def plot(self, *, level: float = LEVEL) -> Any:
        """Draw the counts, and below them any totals, on a new figure.

        Parameters
        ----------
        level : float
            The probability inside each interval.

        Returns
        -------
        ndarray of matplotlib.axes.Axes
        """
        from mmstats.plots.history import new_figure

        level = as_fraction(level, "level")
        return draw_history(self, new_figure(panels_of(self)), level)

    def _sections(self) -> list[Section]:
        return filled(Section("Cautions", self.cautions), history_section(self))


def panels_of(history: History) -> int:
    return len(history._past[0].observed)


def draw_history(history: History, page: "Figure", level: float = LEVEL) -> Any:
    from mmstats.plots.history import stacked

    panels = stacked(page, panels_of(history))
    draw_years(history._past + history._coming, list(panels), level, history._unit, "Model")
    return panels


def history_section(history: History, last: int | None = None) -> Section:
    """With `last`, only the table of so many years and the next."""
    past, title = history._past, "History beside the model"
    table = as_table(past[-(last or len(past)) :] + history._coming, LEVEL, history._unit, "Model")
    if last is not None:
        return Section(title, [table])
    held = [
        f"{sum(not year.side(of, LEVEL) for year in past)} of {len(past)} {of}s" for of in past[0].observed
    ]
    lead = (
        f"The model's {exact_percent(LEVEL)} intervals hold {' and '.join(held)}. It was fitted to these claims, "
        "so that is a weaker test than a back-test."
    )
    if "total" in past[0].observed:
        lead += " Totals are at the prices of their time, and before any retention."
    if any_thinned(past):
        lead += f" {wording.past_is_thinned()}"
    return Section(title, [lead, table])


def history_summary(history: History) -> dict[str, Any]:
    """In types that JSON can hold."""
    rows, past = as_records(history.to_dataframe()), len(history._past)
    coming = rows[past] if history._coming else None
    return {"level": LEVEL, "years": rows[:past], "next": coming, "cautions": list(history.cautions)}


def usual_history(claims: Observed, plan: Specification, posterior: xr.Dataset) -> History:
    """With the fit's own seed. Every question about ruin needs it, so the latest for each record is kept."""
    draws = flat_draws(posterior, _DRAWS)
    content = [repr(plan).encode(), *(array.values.tobytes() for array in draws.data_vars.values())]
    key = hashlib.sha256(b"".join(content)).hexdigest()
    kept = _LATEST.get(claims)
    if kept is None or kept[0] != key:
        kept = _LATEST[claims] = (
            key,
            simulate_history(claims, plan, posterior, np.random.default_rng(plan.seed)),
        )
    return kept[1]


def simulate_history(
    claims: Observed, plan: Specification, posterior: xr.Dataset, rng: np.random.Generator
) -> History:
    draws, years = flat_draws(posterior, _DRAWS), PastYears.of(claims)
    paths = _paths(claims, draws, len(years.seen))
    stretch = Stretch.past(claims, plan, draws, years.edges)
    simulated, shares = simulate_years(claims, plan, draws, stretch, paths, rng), stretch.yearly_shares()
    observed, ends, seen = (
        observed_years(claims, plan, years),
        claims.calendar(years.edges),
        np.flatnonzero(years.seen),
    )
    kinds = ("count", "total") if plan.severity else ("count",)
    past = [
        ComparedYear(
            years.labels[at],
            int(years.numbers[at]),
            ends[at],
            ends[at + 1],
            {of: float(getattr(observed, of)[at]) for of in kinds},
            {of: getattr(simulated, of)[:, at] for of in kinds},
            None if stretch.in_file is None else float(shares[at]),
        )
        for at in seen
    ]
    advice, unit, length = remedies(plan, posterior), claims.time_unit, year_length(claims)
    observed, simulated = (Yearly(*(values[..., seen] for values in each)) for each in (observed, simulated))
    labels, threshold_fell = [year.label for year in past], early_floor(claims) is not None
    cautions = tuple(contradictions(observed, simulated, labels, unit, advice, threshold_fell))
    try:
        scenario = Scenario.checked(claims, None, None)
        future = Stretch.future(claims, plan, draws, scenario, length)
    except InputError:  # the next year needs a scenario from the user, and `forecast` says why
        return History(past, [], unit, cautions)
    simulated = simulate_years(claims, plan, draws, future, paths, rng)
    forecast = {of: getattr(simulated, of)[:, 0] for of in kinds}
    start, end = claims.calendar([claims.duration, claims.duration + length])
    coming = ComparedYear("Next", past[-1].number + 1, start, end, dict.fromkeys(kinds, np.nan), forecast)
    if not cautions:
        restated = Restated.of(claims, plan, posterior, scenario, length)
        rates = {"count": restated.count_rates, "total": restated.cost_rates}
        cautions = tuple(
            forecast_against_recent(forecast, {of: rates[of] * length for of in kinds}, unit, advice)
        )
    return History(past, [coming], unit, cautions)


def observed_years(claims: Observed, plan: Specification, years: PastYears) -> Yearly:
    counts = by_year(claims, years.edges)
    if claims.amounts is None or not plan.severity:
        return Yearly(counts, counts * np.nan, counts * np.nan)
    ordinary = ordinary_claims(claims, plan)
    large = by_year(ordinary, years.edges, np.asarray(ordinary.amounts) > median_claim(claims, plan))
    among = by_year(ordinary, years.edges)
    return Yearly(
        counts, by_year(claims, years.edges, claims.amounts), large / np.where(among > 0, among, np.nan)
    )


def _paths(claims: Observed, draws: xr.Dataset, years: int) -> int:
    """For each draw: fewer for a long record, or a chain that moves often."""
    process = arrivals_by_draw(draws)
    moves = -(process.initial * np.diagonal(process.generator, axis1=1, axis2=2)).sum(axis=1).mean()
    steps = moves * claims.duration + _STEPS_FOR_A_YEAR * years
    return -(-int(np.clip(_MOST_STEPS / steps, _FEWEST_REPLICATES, _REPLICATES)) // draws.sizes["draw"])
