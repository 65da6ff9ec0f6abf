"""Tables and columns, whatever the kind of file that they came from."""

import datetime
import decimal
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from mmstats._errors import InputError
from mmstats.data.messages import counted, quoted

# From the number of a row to the name of its portfolio, which may be empty.
Owner = Callable[[int], str]


@dataclass(frozen=True)
class Cells:
    """A column's contents. A cell is text, or has a type that its source declared.

    The two are kept apart because a typed 1.25 is never ambiguous, whatever
    decimal mark the text in the same column of a sheet uses.
    """

    text: pa.LargeStringArray | None = None  # "" where the cell is empty or typed
    numbers: np.ndarray | None = None  # NaN where the cell is not a number
    stamps: pd.DatetimeIndex | None = None  # fills the column alone

    def shown(self, index: int) -> str:
        """One cell as text."""
        if self.stamps is not None:
            return "" if pd.isna(self.stamps[index]) else str(self.stamps[index]).removesuffix(" 00:00:00")
        if self.numbers is not None and not np.isnan(self.numbers[index]):
            return f"{self.numbers[index]:.15g}"
        return "" if self.text is None else self.text[int(index)].as_py()

    @classmethod
    def from_objects(cls, objects: Iterable[object]) -> "Cells":
        """Sort Python objects of mixed types into text and numbers."""
        text, values = [], []
        for cell in objects:
            word, value = "", np.nan
            if isinstance(cell, str):
                word = cell.encode(errors="replace").decode()
            elif isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(cell, bool):
                try:
                    value = float(cell)
                except (OverflowError, TypeError, ValueError):
                    word = type(cell).__name__
            elif cell is None or cell is pd.NA or cell is pd.NaT:
                pass
            elif isinstance(cell, datetime.date):
                word = cell.isoformat()
            else:
                word = str(cell).encode(errors="replace").decode()
            text.append(word)
            values.append(value)
        return cls(pa.array(text, pa.large_string()), np.array(values, dtype=float))


@dataclass(frozen=True)
class Column:
    """Cells that know where they are, so that an error can point at one."""

    source: str
    name: str
    rows: np.ndarray
    cells: Cells
    owner: Owner | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, indices: np.ndarray, problem: str, remedy: str = "") -> InputError:
        """An error that shows the first of these cells and counts the others."""
        first = int(indices[0])
        shown = self.cells.shown(first).strip()
        others = f" (and {counted(len(indices) - 1, 'more row')})" if len(indices) > 1 else ""
        portfolio = self.owner(self.rows[first]) if self.owner else ""
        source = f"{self.source}, portfolio {quoted(portfolio)}" if portfolio else self.source
        return InputError(
            f"{source}, row {self.rows[first]}, column {quoted(self.name)}: "
            f"{quoted(shown) if shown else 'the empty cell'} {problem}{others}. {remedy}".rstrip()
        )


@dataclass(frozen=True)
class Table:
    """Named columns, which are converted only when they are asked for."""

    source: str
    names: list[str]
    rows: np.ndarray  # the numbers by which the user finds the rows
    fetch: Callable[[int, np.ndarray | None], Cells]
    assumptions: list[str] = field(default_factory=list)
    # Rows with more or fewer cells than is usual, whose cells may have shifted.
    ragged: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    # The number of cells in each row, if commas separate them.
    comma_cells: np.ndarray | None = None
    owner: Owner | None = None

    def column(self, position: int, indices: np.ndarray | None = None) -> Column:
        """A column, or its cells at `indices`."""
        rows = self.rows if indices is None else self.rows[indices]
        return Column(self.source, self.names[position], rows, self.fetch(position, indices), self.owner)

    def sample(self, position: int, size: int = 300) -> Column:
        """Cells spread evenly over a column."""
        count = len(self.rows)
        return self.column(position, np.linspace(0, count - 1, min(size, count)).astype(np.int64))


def column_names(header: Iterable[object]) -> list[str]:
    """Tidy a header. A column without a name is called by its position."""
    return [" ".join(str(cell).split()) or f"column {i}" for i, cell in enumerate(header, 1)]
