"""A table with one row for each claim: parsed once, and then made into the claims of any of its rows."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mmstats._checks import as_choice
from mmstats._errors import InputError
from mmstats.data.claims.columns import choose_columns, names_amount, passed_over
from mmstats.data.claims.distortions import find_distortions
from mmstats.data.claims.policy_limits import cap, check_limit, locate_limit, parse_limits
from mmstats.data.claims.rows import SIGNS, SKIPS, select_rows, signed_amounts
from mmstats.data.columns.choice import names_time
from mmstats.data.columns.split_numbers import check_split_numbers
from mmstats.data.loading.reading import Reading, check_distinct, check_name, optional_choice
from mmstats.data.messages import WINDOW_OPTION, of_portfolio, quoted
from mmstats.data.parsing.dates import Dates
from mmstats.data.parsing.names import same_name
from mmstats.data.parsing.numbers import parse_numbers
from mmstats.data.records.claims import Claims
from mmstats.data.table import Column, Table
from mmstats.data.timing.timeline import Recording, in_one_zone, place, recording_of
from mmstats.data.timing.window import Window, parse_window


def _check_threshold(threshold: object) -> float:
    if threshold is None:
        return 0.0
    if isinstance(threshold, numbers.Real) and not isinstance(threshold, bool):
        value: Any = threshold.item() if isinstance(threshold, np.generic) else threshold
        if 0 <= value < 1e300:
            return float(value)
    raise InputError(f"threshold (--threshold) must be a finite number, 0 or more, not {quoted(threshold)}.")


def _check_above(column: Column, indices: np.ndarray, amounts: np.ndarray, threshold: float) -> None:
    if (below := amounts < threshold).any():
        raise column.error(
            indices[below],
            f"is below the threshold of {threshold:.15g}",
            f"Remove such rows, or lower threshold (--threshold). The smallest is {amounts.min():.15g}.",
        )


@dataclass(frozen=True)
class ClaimOptions:
    """The options of `read_claims` that no other kind of table has."""

    date: str | None
    amount: str | None
    threshold: float
    limit: float | str | None
    sign: str | None
    skip: str

    @classmethod
    def checked(
        cls, date: object, amount: object, threshold: object, limit: object, sign: object, skip: object
    ) -> "ClaimOptions":
        floor = _check_threshold(threshold)
        return cls(
            check_name("date", date),
            check_name("amount", amount),
            floor,
            check_limit(limit, floor),
            optional_choice(sign, "sign", SIGNS),
            as_choice(skip, "skip", SKIPS),
        )

    def wanted(self, name: str) -> bool:
        names = (self.date, self.amount, self.limit)
        given = any(same_name(name, other) for other in names if other and isinstance(other, str))
        return given or names_time(name) or names_amount(name)


class LossRun:
    """The parsed columns. `kept` has the indices of the rows that are claims."""

    def __init__(
        self, table: Table, options: ClaimOptions, reading: Reading, portfolio: int | None = None
    ) -> None:
        self.table, self._threshold = table, options.threshold
        common_limit, limit = locate_limit(table, options.limit, options.threshold)
        taken = [position for position in (portfolio, limit) if position is not None]
        date, amount = choose_columns(table, options.date, options.amount, taken)
        check_distinct(
            table, [("date", date), ("amount", amount), ("limit", limit), ("portfolio", portfolio)]
        )
        doubts = [note for i in (amount, limit) if i is not None for note in check_split_numbers(table, i)]
        self._date = table.column(date)
        self._dates = reading.dates(self._date)
        said = [*table.assumptions, f"The column {quoted(self._date.name)} holds {self._dates.description}."]
        self._said = said
        self._amounts: np.ndarray | None = None  # like the limits, for the kept rows alone
        self._limits: np.ndarray | None = None

        if amount is None:
            if options.threshold or options.limit is not None:
                name = "threshold" if options.threshold else "limit"
                raise InputError(f"{name} (--{name}) was given, but no amounts are read from {table.source}.")
            said.append("There are no amounts." if options.amount is None else "Amounts are ignored.")
            self.kept, self.row_notes, remarks = select_rows(
                table, self._date, self._dates, None, options.skip
            )
        else:
            column = table.column(amount)
            parsed = parse_numbers(column, reading.decimal)
            signed = signed_amounts(column, parsed, options.sign)
            self.kept, self.row_notes, remarks = select_rows(
                table, self._date, self._dates, (column, parsed, signed), options.skip
            )
            amounts = signed[self.kept]
            said.append(
                f"The column {quoted(column.name)} holds the amounts"
                + (f", with a decimal {parsed.decimal}" if parsed.decimal else "")
                + (", with losses negative." if options.sign == "negative" else ".")
            )
            if limit is not None:
                cells = table.column(limit, self.kept)
                self._limits = parse_limits(cells, options.threshold, reading.decimal, parsed.decimal)
                said.append(f"The column {quoted(cells.name)} holds the limits.")
                if np.isinf(self._limits).all():
                    remarks.append(f"The column {quoted(cells.name)} gives no claim a limit.")
            elif common_limit is not None:
                self._limits = np.full(len(amounts), common_limit)
            _check_above(column, self.kept, amounts, options.threshold)
            self._amounts = amounts if self._limits is None else cap(column, self.kept, amounts, self._limits)
            if options.amount is None:
                said += passed_over(table, (date, amount, *taken))
        self.remarks = list(dict.fromkeys([*remarks, *doubts, *self._dates.notes]))

    @cached_property
    def _shared(self) -> tuple[Dates, Recording]:
        """What all portfolios take from the whole table."""
        recording = recording_of(self._dates, self.kept)
        return in_one_zone(self._date, self.kept, self._dates) if recording.clock else self._dates, recording

    @cached_property
    def _whole_window(self) -> Window | None:
        return parse_window(place(self._date, self.kept, self._dates, None).window)

    def build(
        self, indices: np.ndarray, window: Window | None, notes: Sequence[str], portfolio: str | None = None
    ) -> Claims:
        """The claims in some of the kept rows. Without a window they get that of all kept rows."""
        if whole := len(indices) == len(self.kept):
            timeline = place(self._date, indices, self._dates, window)
        else:
            dates, recording = self._shared
            timeline = place(self._date, indices, dates, window or self._whole_window, recording)
        said = self._said + timeline.assumptions
        if window is None:
            start = "time 0" if self._dates.kind == "elapsed" else "the first claim"
            scope = "" if whole else " of any portfolio"
            # On average it lacks one wait at each end that a claim sets, unless whole periods cover those.
            count, ends = len(self.kept), 1 if self._dates.kind == "elapsed" else 2
            excess = ends / max(count + 1 - ends, 1)
            cramped = excess >= 0.05 and timeline.resolution not in ("month", "year")
            bias = f" With so few claims, that overstates their rate by about {100 * excess:.0f} %." * cramped
            said.append(
                f"The window is assumed to run from {start} to the last claim{scope}.{bias} "
                f"Set it with {WINDOW_OPTION}."
            )
        picks = slice(None) if whole else np.searchsorted(self.kept, indices)
        amounts, limits = (None if array is None else array[picks] for array in (self._amounts, self._limits))
        keys = [array for array in (limits, amounts) if array is not None]
        order = np.lexsort((*keys, timeline.times)) if keys else np.argsort(timeline.times)
        claims = Claims(
            times=timeline.times[order],
            amounts=None if amounts is None else amounts[order],
            limits=None if limits is None else limits[order],
            threshold=self._threshold,
            duration=timeline.duration,
            time_unit="time unit" if self._dates.kind == "elapsed" else "year",
            resolution=timeline.resolution,
            source=self.table.source,
            notes=(),
            _assumptions=tuple(said),
            _window=timeline.window,
            _extremes=timeline.extremes,
            _periods=timeline.periods,
            _portfolio=portfolio,
        )
        return replace(
            claims, notes=(*notes, *(of_portfolio(portfolio, n) for n in find_distortions(claims)))
        )
