"""Giving claims or counts a schedule of exposure, covariates and factors."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mmstats._errors import InputError
from mmstats.data.columns.measures import unit_of
from mmstats.data.columns.membership import tidy_name
from mmstats.data.loading.reading import Reading, warn
from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Counts, Observed
from mmstats.data.records.rate_checks import RATE_NOTES, rate_notes
from mmstats.data.records.schedule import Schedule, averaged, merged_edges
from mmstats.data.schedules.level_table import Dated, Levels, LevelTable
from mmstats.data.table import naming
from mmstats.wording.data import under_portfolio
from mmstats.wording.options import option
from mmstats.wording.phrases import counted, listed, quoted

Either = TypeVar("Either", bound=Observed)


def _check_exposed(observed: Observed, schedule: Schedule) -> None:
    """Refuse claims where the exposure is 0. A period needs exposure in some part of it."""
    if schedule.observed.all():
        return
    if (periods := observed.periods()) is None:
        assert isinstance(observed, Claims)
        times = observed.times
        counts = np.ones(len(times), dtype=np.int64)
        pieces = np.searchsorted(schedule.edges[1:-1], times + 1e-13 * observed.duration, side="right")
        bare = ~schedule.observed[pieces]
    else:
        counts, widths = periods
        bounds = np.append(0, np.cumsum(widths))
        covered = np.append(0, np.cumsum(np.diff(schedule.edges) * schedule.observed))
        bare = (counts > 0) & (np.diff(np.interp(bounds, schedule.edges, covered)) < 1e-4 * widths)
        lasts = (np.cumsum(counts) - 1).clip(0)
        times = observed.times[lasts] if isinstance(observed, Claims) else schedule.edges[:-1]
    if bare.any():
        raise observed._error(
            f"has {counted(int(counts[bare].sum()), 'claim')} where the exposure is 0, "
            f"the first at {observed._when(times[bare][0])}. Correct the date or {option('exposure')}."
        )


def _refined(observed: Observed, *added: Levels | None) -> Schedule:
    """The present schedule, on pieces on which the added levels are constant too. Counts keep their periods."""
    old = observed._schedule or Schedule(np.array([0, observed.duration]))
    if isinstance(observed, Counts):
        return old.on(observed._edges())
    edges = old.edges
    for levels in filter(None, added):
        edges = merged_edges(edges, levels.edges)
    return old.on(edges)


def _means(levels: Levels, edges: np.ndarray) -> dict[str, np.ndarray]:
    return {name: averaged(levels.edges, column, edges) for name, column in levels.values.items()}


def _combined(observed: Observed, exposure: Levels | None, covariates: Levels | None) -> Schedule:
    new = _refined(observed, exposure, covariates)
    if exposure and new.exposure_unit:
        raise observed._error(f"already has an exposure, in {new.exposure_unit}. Give only one.")
    if covariates:
        if twice := [name for name in covariates.values if name in new.covariates]:
            raise observed._error(f"already has the covariate {quoted(twice[0])}. Give it only once.")
        new = replace(new, covariates={**new.covariates, **_means(covariates, new.edges)})
    if exposure is None:
        return new
    ((name, column),) = exposure.values.items()
    # What was there before can only be the mask of the observed periods.
    rates = _means(exposure, new.edges)[name] * (1 if new.exposure is None else new.exposure)
    return replace(new, exposure=rates, latest_exposure=float(column[-1]), exposure_unit=unit_of(name))


def _apply(observed: Either, tables: Iterable[LevelTable | None], name: str | None) -> Either:
    exposure, covariates = (table.levels(observed, name) if table else None for table in tables)
    given = [levels for levels in (exposure, covariates) if levels]
    if not given:
        return observed
    schedule = _combined(observed, exposure, covariates)
    _check_exposed(observed, schedule)
    said = (*observed._assumptions, *(levels.assumption for levels in given))
    result: Any = replace(observed, _schedule=schedule, _assumptions=said)  # type: ignore[type-var]
    notes = [*observed._notes_without(*RATE_NOTES)]
    notes += under_portfolio(name, [note for levels in given for note in levels.notes])
    notes += under_portfolio(observed._portfolio, rate_notes(result))
    return replace(result, notes=tuple(dict.fromkeys(notes)))


def _same_table(one: object, other: object) -> bool:
    if isinstance(one, str | os.PathLike) and isinstance(other, str | os.PathLike):
        return os.path.normpath(one) == os.path.normpath(other)
    return one is other


def _tables(
    sources: Mapping[str, object],
    reading: Reading,
    elapsed: bool,
    names: Collection[str] = (),
    column: str | None = None,
) -> tuple[LevelTable | None, LevelTable | None]:
    """Parse the "exposure" and the "covariates". If they are one table, its exposure is not a covariate too."""
    exposure, covariates = sources.get("exposure"), sources.get("covariates")
    first = None if exposure is None else LevelTable(exposure, "exposure", reading, elapsed, names, column)
    if covariates is None:
        return first, None
    spent = first.names if first and _same_table(exposure, covariates) else ()
    return first, LevelTable(covariates, "covariates", reading, elapsed, names, column, spent)


def with_schedule(
    observed: Either, exposure: Dated | None = None, covariates: Dated | None = None, **written: str | None
) -> Either:
    """Return a copy of claims or counts with exposure and covariates from dated tables.

    A row's value is a level, in force from its date until the next row's. Counts get
    the mean over each period. Covariates that do not vary are left to `check_covariates`.

    A table has its dates in a column or the index. `written` are the options of `Reading`, which apply
    to both tables. Each note that `observed` did not have is also a warning.
    """
    reading = Reading.checked(**written)
    tables = _tables({"exposure": exposure, "covariates": covariates}, reading, observed.time_unit != "year")
    result = _apply(observed, tables, observed._portfolio)
    warn(note for note in result.notes if note not in observed.notes)
    return result


def _own_table(tables: Mapping[Any, Dated], name: str, argument: str) -> Dated:
    for key, table in tables.items():
        if tidy_name(key) == name and table is not None:
            return table
    raise InputError(f"{argument} has no table for it, only for {listed(map(quoted, tables)) or 'none'}.")


def with_schedules(
    portfolios: Mapping[str, Either],
    exposure: Dated | Mapping[Any, Dated] | None = None,
    covariates: Dated | Mapping[Any, Dated] | None = None,
    portfolio: str | None = None,
    **written: str | None,
) -> dict[str, Either]:
    """Do what `with_schedule` does for each of several portfolios.

    Each of `exposure` and `covariates` is one table for all, a mapping from their names to
    tables, or one table with a column that names them. That is the column `portfolio` if the
    table has it, or else a column of text that holds their names.
    """
    reading = Reading.checked(**written)
    sources = {"exposure": exposure, "covariates": covariates}
    names = [tidy_name(key) for key in portfolios]
    elapsed = all(observed.time_unit != "year" for observed in portfolios.values())
    whole = {role: source for role, source in sources.items() if not isinstance(source, Mapping)}
    shared = _tables(whole, reading, elapsed, names, portfolio)

    results = {}
    new: list[str] = []
    for name, (key, observed) in zip(names, portfolios.items(), strict=True):
        with naming(name):
            its = {role: _own_table(s, name, role) for role, s in sources.items() if isinstance(s, Mapping)}
            own = _tables(its, reading, observed.time_unit != "year", [name], portfolio)
            tables = [one or other for one, other in zip(own, shared, strict=True)]
            results[key] = _apply(observed, tables, name)
            new += [note for note in results[key].notes if note not in observed.notes]
    warn(new)
    return results


def check_covariates(portfolios: Mapping[str, Observed]) -> None:
    """Refuse covariates whose effects cannot be estimated from one portfolio, or from several together.

    That is one that some portfolio lacks, or that has one value wherever claims were observed.
    """
    ranges = [record.summary()["covariates"] for record in portfolios.values()]
    for name in dict.fromkeys(name for entry in ranges for name in entry):
        for record, entry in zip(portfolios.values(), ranges, strict=True):
            if name not in entry:
                raise record._error(f"lacks the covariate {quoted(name)}, which others have.")
        low, high = min(entry[name]["min"] for entry in ranges), max(entry[name]["max"] for entry in ranges)
        if high - low <= 1e-12 * max(abs(low), abs(high)):
            raise InputError(
                f"The covariate {quoted(name)} is {low:.6g} throughout the observed window, so its effect "
                f"cannot be estimated. Leave it out of {option('covariates')}."
            )


def with_factor(observed: Either, factor: Dated) -> Either:
    """A copy with the columns of a dated table as its factors. Counts get the mean over each period."""
    if observed._schedule and observed._schedule.factors:
        raise observed._error("already has a factor. Give it only once.")
    levels = LevelTable(factor, "factor", Reading(), observed.time_unit != "year").levels(observed)
    schedule = _refined(observed, levels)
    schedule = replace(schedule, factors=_means(levels, schedule.edges))
    notes = (*observed.notes, *under_portfolio(observed._portfolio, levels.notes))
    said = (*observed._assumptions, levels.assumption)
    return replace(observed, _schedule=schedule, _assumptions=said, notes=notes)  # type: ignore[type-var]
