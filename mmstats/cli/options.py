"""The flags. Each has the name of the Python argument that it sets; one left out takes that argument's default."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _flag(panel: str, text: str, metavar: str, default: str | bool = False) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=default)


_READING, _MODEL, _RUIN, _RUN = "Reading the file", "The model", "The question", "The run"

ClaimsFile = Annotated[Path, typer.Argument(metavar="FILE", help="Claims, as CSV, TSV, Excel or Parquet.")]
ClaimsOrFit = Annotated[
    Path, typer.Argument(metavar="FILE", help="Claims, as CSV, TSV, Excel or Parquet; or a saved fit.nc.")
]

Date = Annotated[str | None, _flag(_READING, "The column of dates or times.", "COLUMN")]
Amount = Annotated[str | None, _flag(_READING, "The column of amounts, or 'none'.", "COLUMN")]
Threshold = Annotated[float | None, _flag(_READING, "The amount below which claims were not recorded.", "X")]
Window = Annotated[
    tuple[str, str] | None, _flag(_READING, "When claims were observed.", "START END", "first to last claim")
]
DateOrder = Annotated[str | None, _flag(_READING, "For dates such as 01/02/03: dmy, mdy or ymd.", "ORDER")]
DateNumbers = Annotated[
    str | None, _flag(_READING, "What bare numbers mean: excel, years or elapsed.", "KIND")
]
Decimal = Annotated[str | None, _flag(_READING, "The decimal mark: point or comma.", "MARK")]
Sign = Annotated[str | None, _flag(_READING, "How losses are written: positive or negative.", "SIGN")]
Skip = Annotated[
    str | None, _flag(_READING, "Rows to leave out: nonclaims, none or unreadable.", "RULE", "nonclaims")
]
Sheet = Annotated[str | None, _flag(_READING, "The sheet of a workbook.", "NAME")]
Encoding = Annotated[str | None, _flag(_READING, "The encoding, if not Unicode or Windows-1252.", "NAME")]
READING = (
    "date",
    "amount",
    "threshold",
    "window",
    "date_order",
    "date_numbers",
    "decimal",
    "sign",
    "skip",
    "sheet",
    "encoding",
)

Regimes = Annotated[int | None, _flag(_MODEL, "The number of regimes, from 1 to 10.", "K", "2")]
Severity = Annotated[
    str | None,
    _flag(
        _MODEL, "exponential, gamma, lognormal, weibull, gpd, burr, lognormal-pareto or auto.", "NAME", "auto"
    ),
]
Draws = Annotated[int | None, _flag(_MODEL, "Draws in each chain.", "N", "2000")]
Tune = Annotated[int | None, _flag(_MODEL, "Tuning steps in each chain.", "N", "1000")]
Chains = Annotated[int | None, _flag(_MODEL, "The number of chains.", "N", "4")]
TargetAccept = Annotated[float | None, _flag(_MODEL, "Higher is slower and more careful.", "P", "0.9")]
Seed = Annotated[int | None, _flag(_MODEL, "Makes the run repeatable.", "N", "drawn and printed")]
MODEL = ("regimes", "severity", "draws", "tune", "chains", "target_accept", "seed")

Premium = Annotated[float | None, _flag(_RUIN, "Income a year, in the unit of the amounts.", "C")]
Loading = Annotated[
    float | None, _flag(_RUIN, "Or: the premium's margin over the cost of claims.", "L", "0.2")
]
Retention = Annotated[float | None, _flag(_RUIN, "The most that is paid on one claim.", "X")]
Horizon = Annotated[str, _flag(_RUIN, "In years, or 'unlimited'.", "T", True)]
Capital = Annotated[str | None, _flag(_RUIN, "Initial capitals to tabulate.", "U,U,...", "round steps")]
Initial = Annotated[
    str, _flag(_RUIN, "The starting regime: current, stationary, or its number from 0.", "REGIME", True)
]
Target = Annotated[float, _flag(_RUIN, "The probability of ruin to find the capital for.", "P", True)]
Level = Annotated[float, _flag(_RUIN, "The probability inside the bands.", "P", True)]

Out = Annotated[Path, _flag(_RUN, "The folder for the results.", "DIR", True)]
Cores = Annotated[int | None, _flag(_RUN, "The number of cores to use.", "N", "all")]
Progress = Annotated[bool, typer.Option(help="Show progress on standard error.", rich_help_panel=_RUN)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")]
