"""Excel workbooks."""

from pathlib import Path

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mmstats._errors import InputError
from mmstats.data import limits
from mmstats.data.loading.header import Header, Wanted, blank_rows, find_header, is_value
from mmstats.data.loading.sheet_size import check_size
from mmstats.data.messages import listed, option, quoted
from mmstats.data.parsing.names import same_name
from mmstats.data.table import Cells, Table, column_names


def _head(book: CalamineWorkbook, name: str) -> list[list[str]]:
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=limits.HEAD_ROWS)
    return _as_text(rows)


def _as_text(rows: list[list]) -> list[list[str]]:
    return [[f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]


def _holds_table(head: list[list[str]], header: Header) -> bool:
    return any(is_value(cell) for row in head[header.start :] for cell in row)


def _choose_sheet(book: CalamineWorkbook, source: str, wanted: Wanted, sheet: str | None) -> str:
    sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    names = [entry.name for entry in sheets]
    if sheet is not None:
        matches = [sheet] if sheet in names else [name for name in names if same_name(name, sheet)]
        if len(matches) != 1:
            raise InputError(
                f"{source} has no sheet {quoted(sheet)}. Its sheets are {listed(map(quoted, names))}."
            )
        return matches[0]
    names = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible] or names
    if len(names) > 1:
        heads = {name: _head(book, name) for name in names}
        headers = {name: find_header(head, wanted) for name, head in heads.items()}
        names = [name for name in names if _holds_table(heads[name], headers[name])] or names[:1]
        names = [name for name in names if headers[name].wanted] or names
    if len(names) > 1:
        raise InputError(
            f"{source}: several sheets could hold the data: {listed(map(quoted, names))}. "
            f"Name one, as in {option('sheet', names[0])}."
        )
    if not names:
        raise InputError(f"{source} has no worksheet.")
    return names[0]


def read_workbook(path: Path, source: str, wanted: Wanted, sheet: str | None) -> Table:
    """Load one sheet. Rows keep the numbers that Excel shows."""
    check_size(path, source)
    # From an open file, calamine goes by the contents and not by the extension.
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        name = _choose_sheet(book, source, wanted, sheet)
        grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    header = find_header(_as_text(grid[: limits.HEAD_ROWS]), wanted)
    limits.check_shape(source, len(grid), len(header.cells))
    kept = [i for i in range(header.start, len(grid)) if any(str(cell).strip() for cell in grid[i])]
    rows = np.array(kept, dtype=np.int64)

    def fetch(position: int, indices: np.ndarray | None) -> Cells:
        return Cells.from_objects(grid[i][position] for i in (kept if indices is None else rows[indices]))

    assumptions = [f"The data are in the sheet {quoted(name)}.", *header.assumptions()]
    assumptions += blank_rows(rows + 1, header.start)
    return Table(source, column_names(header.cells), rows + 1, fetch, assumptions)
