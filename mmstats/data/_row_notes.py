"""Notes on rows, which keep their indices so that each portfolio can be told of its own."""

from dataclasses import dataclass

import numpy as np

from mmstats.data._messages import counted, row_list
from mmstats.data._table import Table


@dataclass(frozen=True)
class RowNote:
    """Rows that were left out for one reason."""

    indices: np.ndarray
    description: str

    def about(self, table: Table) -> str:
        rows = table.rows[self.indices]
        return f"Left out {counted(len(rows), 'row')} {self.description}: {row_list(rows)}."
