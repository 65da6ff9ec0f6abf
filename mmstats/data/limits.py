"""Limits on input. Each is checked before the memory that it guards is spent."""

from mmstats._errors import InputError

MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 500_000_000
MAX_BYTES = 4 * 2**30
# A workbook's cells pass through Python objects, which cost ten times as much.
MAX_SHEET_CELLS = 50_000_000
MAX_WINDOW_YEARS = 500
MAX_PERIODS = 200_000
MAX_PORTFOLIOS = 200
# The header and the separator are sought in this many rows.
HEAD_ROWS = 200


def check_limit(source: str, count: int, limit: int, what: str) -> None:
    """Refuse a source that has more than `limit` of something."""
    if count > limit:
        raise InputError(
            f"{source} has more than the limit of {limit:,} {what}. Remove what the analysis does not need."
        )


def check_shape(source: str, rows: int, columns: int) -> None:
    """Refuse a table that is too long or too wide."""
    check_limit(source, rows, MAX_ROWS, "rows")
    check_limit(source, columns, MAX_COLUMNS, "columns")
    check_limit(source, rows * columns, MAX_CELLS, "cells")
