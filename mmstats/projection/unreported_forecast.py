"""The posterior predictive law of the claims that have occurred and are not yet reported."""

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._checks import Floats, as_integer
from mmstats._errors import InputError
from mmstats._intervals import LEVEL, quantiles
from mmstats._text import Section, TextTable, exact_percent, number
from mmstats.contracts.policy_limits import Limits
from mmstats.data import Observed, claims_before
from mmstats.models.claims.adequacy import amount_cautions
from mmstats.models.claims.draws import each_severity
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.reporting import DELAY, delay_design, has_delays, reported_shares
from mmstats.models.claims.reporting.description import delay_table, longest_delay, unseen_share, valuation_of
from mmstats.models.claims.severity.likelihood import severity_at
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.projection.forecast import Forecast
from mmstats.projection.unreported import LateClaims, occurrence_years, simulate_unreported
from mmstats.wording import assumptions, on_delays
from mmstats.wording.options import flag

_DRAWS = 1000
_USUAL_PATHS, _FEWEST_PATHS, _MOST_PATHS = 20_000, 2000, 1_000_000
_USUAL_CLAIMS, _MOST_CLAIMS = 3e6, 3e9
_LEAST_SHOWN = 0.05  # claims that a year must expect, to get a row of its own in print


class Unreported(Forecast):
    """A `Forecast` of the claims that occurred within the window, and were not in the file at its valuation.

    Actuaries call them pure IBNR. Made by `ClaimsFit.unreported`. Its ``horizon`` is infinite: it counts them
    however late they come.
    """

    def __init__(
        self,
        claims: Observed,
        fitted: Observed,
        draws: xr.Dataset,
        late: LateClaims,
        luck: Floats,
        said: list[str],
    ) -> None:
        """`fitted` are the ordinary ones of the `claims`."""
        self._claims, self._fitted, self._draws, self._years = claims, fitted, draws[[DELAY]], late.years
        self._counts, self._costs = (each.reshape(-1, len(late.years)) for each in (late.counts, late.costs))
        cost = None if claims.amounts is None else self._costs.sum(axis=1)
        super().__init__(self._counts.sum(axis=1), cost, luck, np.inf, claims.time_unit, said)

    def by_year(self, *, level: float = LEVEL) -> pd.DataFrame:
        """What is known and what is still to come, by calendar year of occurrence.

        Parameters
        ----------
        level : float
            The probability inside the intervals.

        Returns
        -------
        pandas.DataFrame
            With a row for each year, and a last one for the "total". The columns are ``reported_count``, and
            ``count_mean``, ``count_median``, ``count_lower`` and ``count_upper`` of the unreported claims. With
            amounts there are the same for ``cost``. Its mean is infinite if that of any draw's claims is.
        """
        ends = claims_before(self._claims, occurrence_years(self._claims)[0])
        parts = {"count": (np.diff(ends), self._counts)}
        if (amounts := self._claims.amounts) is not None:
            parts["cost"] = np.diff(np.append(0, np.cumsum(amounts))[ends]), self._costs
        table: dict[str, Floats] = {}
        for name, (known, late) in parts.items():
            late = np.column_stack([late, late.sum(axis=1)])
            means = late.mean(axis=0)
            if name == "cost" and self.mean() == np.inf:
                means[means > 0] = np.inf
            table |= {f"reported_{name}": np.append(known, known.sum()), f"{name}_mean": means}
            table |= {f"{name}_{key}": x for key, x in quantiles(late, level, interpolate=False).items()}
        return pd.DataFrame(table, pd.Index([*self._years, "total"], name="year"))

    def delays(self, *, level: float = LEVEL) -> pd.DataFrame:
        """The law of the delay, against the file's own delays.

        Parameters
        ----------
        level : float
            The probability inside the band.

        Returns
        -------
        pandas.DataFrame
            For each ``delay``, in the unit ``attrs["unit"]``, the share of the claims that took at most as long:
            ``observed`` in the file, ``expected`` there by the model, and the ``median``, ``lower`` and ``upper``
            among all claims of the window's middle, with those that the file lacks.
            The claims of catastrophes are left out.
        """
        return delay_table(self._fitted, self._draws, level)

    def _sections(self) -> list[Section]:
        first, *totals = super()._sections()
        return [first, by_year_section(self.by_year()), *totals]

    def _title(self, of: str) -> str:
        return f"{'Number' if of == 'count' else 'Cost'} of the claims still to come"


def by_year_section(table: pd.DataFrame) -> Section:
    names = [name for name in ("count", "cost") if f"reported_{name}" in table]
    rows = []
    for year, row in table[(table["count_mean"] >= _LEAST_SHOWN) | (table.index == "total")].iterrows():
        rows.append([str(year).capitalize()])
        for name in names:
            shown = "{:,.0f}".format if name == "count" else number
            median, lower, upper = (shown(row[f"{name}_{key}"]) for key in ("median", "lower", "upper"))
            rows[-1] += [shown(row[f"reported_{name}"]), f"{median} ({lower} to {upper})"]
    header = ["Year of loss", "Claims known", "To come", "Cost known", "To come"][: 1 + 2 * len(names)]
    legend = f"Medians, with {exact_percent(LEVEL)} intervals in brackets."
    if len(rows) < len(table):
        legend += " Years that expect next to nothing are only in the total."
    return Section("Still to come, by year of loss", [legend, TextTable(header, rows)])


def forecast_unreported(
    claims: Observed,
    plan: Specification,
    posterior: xr.Dataset,
    limits: Limits,
    paths: int | None,
    rng: np.random.Generator,
    cautions: tuple[str, ...],
) -> Unreported:
    fitted = ordinary_claims(claims, plan)
    if not has_delays(fitted):
        raise InputError(on_delays.needs_report_dates(claims.source))
    paths = None if paths is None else as_integer(paths, "paths", 100, _MOST_PATHS)
    draws = flat_draws(posterior, min(paths or _DRAWS, _DRAWS))
    share = reported_shares(fitted, draws, np.array([0, claims.duration]))
    expected = 1 + len(claims) * float(np.mean(1 / share - 1))
    paths = paths or int(np.clip(_USUAL_CLAIMS / expected, _FEWEST_PATHS, _USUAL_PATHS))
    if paths * expected > _MOST_CLAIMS:
        raise InputError(
            f"{paths:,} paths of about {number(expected)} claims are too many to simulate; "
            f"give fewer paths ({flag('paths')})"
        )
    count = draws.sizes["draw"]
    each = -(-paths // count)
    late = simulate_unreported(claims, plan, draws, limits, each, rng)

    luck = np.zeros(count)
    if plan.severity and limits.unlimited_share:
        means = [
            np.max(severity_at(plan, own, claims.threshold).mean()) for own in each_severity(plan, draws)
        ]
        luck[np.isinf(means)] = np.nan
    design = delay_design(fitted)
    said = [
        on_delays.what_is_unreported(valuation_of(design), design.reports.settled),
        on_delays.law_of_delay(longest_delay(design), unseen_share(design, draws[DELAY].values)),
        *limits.sentences,
        *([assumptions.threshold(claims.threshold, priced=False)] if claims.threshold else []),
        assumptions.simulated(each * count, count),
        *cautions,
        *amount_cautions(claims, plan, limits.retention),
    ]
    return Unreported(claims, fitted, draws, late, np.repeat(luck, each), said)
