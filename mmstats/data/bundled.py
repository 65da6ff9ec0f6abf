"""The data sets that ship with the package."""

import os
from pathlib import Path

from mmstats._checks import as_choice

_NAMES = ("danish", "coal", "seatbelts", "eustockmarkets", "cav", "unempdur")


def dataset(name: str) -> Path:
    """Return the path of a bundled data set.

    Parameters
    ----------
    name : {"danish", "coal", "seatbelts", "eustockmarkets", "cav", "unempdur"}
        Danish fire losses, the dates of explosions in British coal mines, monthly counts of
        road casualties in Great Britain, the daily closes of four European stock indices, visits
        of patients after a heart transplant, or spells of unemployment.

    Returns
    -------
    pathlib.Path
        A CSV file. The ``README.md`` beside it gives its credit and licence.

    Examples
    --------
    >>> dataset("coal").name
    'coal.csv'
    """
    as_choice(name, "name", _NAMES)
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "datasets"
    return (in_wheel if in_wheel.is_dir() else package.parent / "datasets") / f"{name}.csv"


def bundled_stand_in(source: object) -> Path | None:
    """The bundled file for a path from the README, where the user has no such file."""
    if isinstance(source, str | Path) and not os.path.lexists(source):
        for name in _NAMES:
            if Path(source) == Path("datasets", f"{name}.csv"):
                return dataset(name)
    return None
