"""The commands. They import their work when they run, so that --help answers at once."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from mmstats._errors import ConvergenceWarning, DataWarning, InputError, ModelWarning
from mmstats._version import __version__
from mmstats.cli import options as o
from mmstats.cli.options import BAD_INPUT, NOT_CONVERGED
from mmstats.cli.shutdown import orderly_ending

_OF_THE_FILE = ("date", "amount", "threshold", "window")  # what most often must be said of it

app = typer.Typer(
    help="Bayesian ruin analysis under regime switching.",
    epilog="Exit status: 0 done, 2 bad input, 3 written but not converged.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mmstats {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version)
    ] = False,
) -> None:
    # The summary gives these kinds in their place. Other warnings are shown without source code.
    for kind in (DataWarning, ConvergenceWarning, ModelWarning):
        warnings.simplefilter("ignore", kind)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"


@app.command()
@o.with_flags(
    *(o.RUIN, o.FUTURE, o.MARKET, o.HOLDING, o.KIND_OF_RUIN, o.MODEL, o.READING),
    first=("premium", "reinsurance", "largest_loss", *_OF_THE_FILE, "by", "seed", "out", "details"),
)
def ruin(
    file: o.ClaimsOrFit,
    out: o.Out = Path("out"),
    by: o.By = None,
    cores: o.Cores = None,
    scheduler: o.Scheduler = None,
    details: o.Details = False,
    progress: o.Progress = True,
    **flags: Any,
) -> None:
    """From claims, or a saved fit, to bands on ruin and the required capital.

    Writes ruin.csv, ruin.png, report.html, summary.json and fit.nc. With --prices, the reserve is invested.
    """
    from mmstats.cli import parsing
    from mmstats.cli.commands import ruin, segments
    from mmstats.cli.job import Job, workers_at

    question = parsing.question(o.given(flags, o.RUIN, o.FUTURE, o.HOLDING))
    question |= parsing.kind_of_ruin(o.given(flags, o.KIND_OF_RUIN))
    model = parsing.model(o.given(flags, o.MODEL))
    market = o.given(flags, o.MARKET)
    with workers_at(scheduler, cores) as workers:
        job = Job(file, out, o.given(flags, o.READING), model, market, question, workers, progress, details)
        whole, converged = (True, ruin.ruin(job)) if by is None else segments.ruin_by(job, by)
    if not whole:
        raise typer.Exit(BAD_INPUT)
    _end(converged)


@app.command()
@o.with_flags(
    *(o.CHOICE, o.SEARCH, o.SCENARIO, o.MARKET, o.HOLDING, o.MODEL, o.READING),
    first=("premium", "compare", "cost_of_capital", "largest_loss", *_OF_THE_FILE, "seed", "out"),
)
def reinsurance(
    file: o.ClaimsOrFit,
    out: o.Out = Path("reinsurance"),
    cores: o.Cores = None,
    json: o.Json = False,
    details: o.Details = False,
    progress: o.Progress = True,
    **flags: Any,
) -> None:
    """Which reinsurance to buy: compare programmes, or search for the best layer.

    The best has the least sum of the reinsurers' margin and the cost of capital.
    Writes programmes.csv, programmes.png, chosen.toml, summary.json and fit.nc.
    """
    from mmstats._parallel.workers import core_count
    from mmstats.cli import parsing
    from mmstats.cli.commands.reinsurance import run
    from mmstats.cli.job import Job

    question = parsing.question(o.given(flags, o.CHOICE, o.SEARCH, o.SCENARIO, o.HOLDING))
    model = parsing.model(o.given(flags, o.MODEL))
    reading, market = o.given(flags, o.READING), o.given(flags, o.MARKET)
    _end(run(Job(file, out, reading, model, market, question, core_count(cores), progress, details), json))


@app.command()
@o.with_flags(o.MODEL, o.READING, first=(*_OF_THE_FILE, "seed", "out", "details"))
def fit(
    file: o.ClaimsFile,
    out: o.Out = Path("out"),
    cores: o.Cores = None,
    details: o.Details = False,
    progress: o.Progress = True,
    **flags: Any,
) -> None:
    """Fit claims, dates alone or counts, for the other commands to use later.

    Writes fit.nc, report.html and summary.json.
    """
    from mmstats._parallel.workers import core_count
    from mmstats.cli import parsing
    from mmstats.cli.commands import ruin
    from mmstats.cli.job import Job

    model = parsing.model(o.given(flags, o.MODEL))
    job = Job(file, out, o.given(flags, o.READING), model, {}, {}, core_count(cores), progress, details)
    _end(ruin.fit(job))


@app.command()
@o.with_flags(o.BACKTEST, o.MODEL, o.READING, first=("years", *_OF_THE_FILE, "seed", "out"))
def backtest(
    file: o.ClaimsFile,
    out: o.Out = Path("backtest"),
    cores: o.Cores = None,
    scheduler: o.Scheduler = None,
    json: o.Json = False,
    progress: o.Progress = True,
    **flags: Any,
) -> None:
    """Forecast each of the last years from those before it, and judge the model by what came.

    Writes backtest.csv and backtest.png. The verdict does not change the exit status.
    """
    from mmstats.cli import parsing
    from mmstats.cli.commands.backtest import run
    from mmstats.cli.job import Job, workers_at

    model, question = parsing.model(o.given(flags, o.MODEL)), o.given(flags, o.BACKTEST)
    with workers_at(scheduler, cores) as workers:
        converged = run(
            Job(file, out, o.given(flags, o.READING), model, {}, question, workers, progress), json
        )
    _end(converged)


@app.command()
@o.with_flags(o.FUTURE, o.SIMULATION)
def forecast(file: o.SavedFit, json: o.Json = False, **flags: Any) -> None:
    """From a saved fit, the number of future claims and their total, with VaR and TVaR."""
    from mmstats.cli import parsing
    from mmstats.cli.commands.forecast_and_compare import forecast

    _end(forecast(file, parsing.question(o.given(flags, o.FUTURE, o.SIMULATION)), json))


@app.command()
def compare(files: o.SavedFits, json: o.Json = False) -> None:
    """Rank saved fits of the same claims by how well each foresees the next observation."""
    from mmstats.cli.commands.forecast_and_compare import compare_files

    _end(compare_files(files, json))


@app.command()
@o.with_flags(o.READING)
def check(file: o.ClaimsFile, json: o.Json = False, **flags: Any) -> None:
    """Show how a file is read, what is left out, and what could distort a fit."""
    from mmstats.cli.output.formats import as_json
    from mmstats.cli.reading import read

    found = read(file, o.given(flags, o.READING))
    if isinstance(found, dict):
        summaries = {"portfolios": {name: claims.summary() for name, claims in found.items()}}
        print(as_json(summaries) if json else "\n\n".join(map(str, found.values())))
    else:
        print(as_json(found.summary()) if json else found)


@app.command()
@o.with_flags(o.CHAIN_QUESTION, o.CHAIN_MODEL, o.PANEL_READING)
def chain(
    file: o.PanelOrFit,
    out: o.Out = Path("out"),
    cores: o.Cores = None,
    progress: o.Progress = True,
    **flags: Any,
) -> None:
    """Fit a multi-state model: rates, hazard ratios, transition probabilities and sojourn times, with bands.

    Writes each as a CSV file, and prevalence.csv, prevalence.png, summary.json and fit.nc.
    """
    from mmstats.cli.commands.chain import run

    reading, model, question = (
        o.given(flags, each) for each in (o.PANEL_READING, o.CHAIN_MODEL, o.CHAIN_QUESTION)
    )
    _end(run(file, out, reading, model, question, cores, progress))


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input or a full disk ends in a message and status 2, not in a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name from the file may not exist in the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    try:
        with orderly_ending():
            app(arguments, prog_name="mmstats")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}")
    except MemoryError:
        _fail("there is not enough memory for this job; try fewer draws, capitals or rows")


def _end(converged: bool) -> NoReturn:
    raise typer.Exit(0 if converged else NOT_CONVERGED)


def _fail(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(BAD_INPUT)
