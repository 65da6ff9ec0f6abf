"""The command `mmstats chain` and its flags."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mmstats.cli import options as o

PanelOrFit = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="States by subject and time, as CSV, TSV, Excel or Parquet; or a saved fit.nc."
    ),
]
READING = o.optional(
    o.READING_PANEL,
    subject=(str, "The column of subjects.", "COLUMN"),
    time=(str, "The column of times or dates.", "COLUMN"),
    state=(str, "The column of states.", "COLUMN"),
    covariates=(str, "The columns of covariates.", "A,B,..."),
    categorical=(str, "Covariates whose numbers stand for categories.", "A,B,..."),
    exact_entry=(str, "Absorbing states whose time of entry is exact.", "S,S,..."),
    exact_times=(bool, "The rows give every move at its time."),
    exact_column=(str, "Or: the column of yes and no that says so for each row.", "COLUMN"),
    censored=(list[str], "A label that stands for one of several states. Repeatable.", "LABEL=S,S,..."),
    states=(str, "All states, in order.", "S,S,...", "sorted"),
) | {name: o.READING[name] for name in ("date_order", "date_numbers", "decimal", "sheet", "encoding")}
MODEL = o.optional(
    o.MODEL_PANEL,
    transitions=(str, "The moves that can happen in an instant.", "1-2,2-3,...", "all that are seen"),
    effect=(list[str], "Let a covariate or factor act on these transitions alone. Repeatable.", "A=1-2,..."),
    shared_effect=(list[str], "Give a covariate one effect on all, or on these. Repeatable.", "A[=1-2,...]"),
    shared_rate=(list[str], "Give these transitions one rate. Repeatable.", "1-2,2-3,..."),
    factor=(Path, "A table by time of what changes for all subjects alike.", "FILE"),
) | {name: o.MODEL[name] for name in ("draws", "tune", "chains", "target_accept", "seed")}
QUESTION = o.optional(
    o.RUIN_PANEL,
    horizon=(str, "The times ahead for transition probabilities.", "T,T,...", "1"),
    at=(str, "The covariates to answer for.", "A=X,B=Y,...", "their means"),
) | {"level": o.RUIN["level"]}


@o.with_flags(QUESTION, MODEL, READING)
def chain(
    file: PanelOrFit,
    out: o.Out = Path("out"),
    cores: o.Cores = None,
    progress: o.Progress = True,
    **flags: Any,
) -> None:
    """Fit a multi-state model: rates, hazard ratios, transition probabilities and sojourn times, with bands.

    Writes each as a CSV file, and prevalence.csv, prevalence.png, summary.json and fit.nc.
    """
    from mmstats.cli.chain_job import run

    reading, model, question = (
        {name: value for name, value in o.given(flags, group).items() if value != []}
        for group in (READING, MODEL, QUESTION)
    )
    raise typer.Exit(0 if run(file, out, reading, model, question, cores, progress) else o.NOT_CONVERGED)
