"""The commands. They import their work when they run, so that --help answers at once."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from mmstats._errors import ConvergenceWarning, DataWarning, InputError
from mmstats._version import __version__
from mmstats.cli import options as o

BAD_INPUT, NOT_CONVERGED = 2, 3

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
    # The summary gives both kinds in their place. Other warnings are shown without source code.
    warnings.simplefilter("ignore", DataWarning)
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"


def _given(context: typer.Context, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: context.params[name] for name in names if context.params[name] not in (None, ())}


@app.command()
def ruin(
    context: typer.Context,
    file: o.ClaimsOrFit,
    premium: o.Premium = None,
    loading: o.Loading = None,
    retention: o.Retention = None,
    horizon: o.Horizon = "1",
    capital: o.Capital = None,
    initial: o.Initial = "current",
    target: o.Target = 0.005,
    level: o.Level = 0.9,
    regimes: o.Regimes = None,
    severity: o.Severity = None,
    draws: o.Draws = None,
    tune: o.Tune = None,
    chains: o.Chains = None,
    target_accept: o.TargetAccept = None,
    seed: o.Seed = None,
    date: o.Date = None,
    amount: o.Amount = None,
    threshold: o.Threshold = None,
    window: o.Window = None,
    date_order: o.DateOrder = None,
    date_numbers: o.DateNumbers = None,
    decimal: o.Decimal = None,
    sign: o.Sign = None,
    skip: o.Skip = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    out: o.Out = Path("out"),
    cores: o.Cores = None,
    progress: o.Progress = True,
) -> None:
    """From claims, or a saved fit, to bands on ruin and the required capital.

    Writes ruin.csv, ruin.png, report.html, summary.json and fit.nc.
    """
    from mmstats.cli import jobs

    question = jobs.parse_question(premium, loading, retention, horizon, capital, initial, level)
    job = jobs.Job(file, out, _given(context, o.READING), _given(context, o.MODEL), cores, progress)
    raise typer.Exit(0 if jobs.ruin(job, question, target) else NOT_CONVERGED)


@app.command()
def fit(
    context: typer.Context,
    file: o.ClaimsFile,
    regimes: o.Regimes = None,
    severity: o.Severity = None,
    draws: o.Draws = None,
    tune: o.Tune = None,
    chains: o.Chains = None,
    target_accept: o.TargetAccept = None,
    seed: o.Seed = None,
    date: o.Date = None,
    amount: o.Amount = None,
    threshold: o.Threshold = None,
    window: o.Window = None,
    date_order: o.DateOrder = None,
    date_numbers: o.DateNumbers = None,
    decimal: o.Decimal = None,
    sign: o.Sign = None,
    skip: o.Skip = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    out: o.Out = Path("out"),
    cores: o.Cores = None,
    progress: o.Progress = True,
) -> None:
    """Fit claims, or dates alone, for 'mmstats ruin out/fit.nc' to use later.

    Writes fit.nc, report.html and summary.json.
    """
    from mmstats.cli import jobs

    job = jobs.Job(file, out, _given(context, o.READING), _given(context, o.MODEL), cores, progress)
    raise typer.Exit(0 if jobs.fit(job) else NOT_CONVERGED)


@app.command()
def check(
    context: typer.Context,
    file: o.ClaimsFile,
    json: o.Json = False,
    date: o.Date = None,
    amount: o.Amount = None,
    threshold: o.Threshold = None,
    window: o.Window = None,
    date_order: o.DateOrder = None,
    date_numbers: o.DateNumbers = None,
    decimal: o.Decimal = None,
    sign: o.Sign = None,
    skip: o.Skip = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
) -> None:
    """Show how a file is read, what is left out, and what could distort a fit."""
    from mmstats.cli.outputs import as_json
    from mmstats.data import read_claims

    claims = read_claims(file, **_given(context, o.READING))
    print(as_json(claims.summary()) if json else claims)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input ends in a message and status 2, not in a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name from the file may not exist in the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="mmstats")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
