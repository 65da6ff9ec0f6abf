"""The flags. Each has the name of the Python argument that it sets; one left out takes that argument's default."""

import copy
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from mmstats.wording.options import flag

BAD_INPUT, NOT_CONVERGED = 2, 3  # exit statuses
Flags = dict[str, Any]  # by the name of an argument: its annotation, or the value given


def _option(panel: str, text: str, metavar: str, default: str | bool = False) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=default)


def _optional(panel: str, **flags: tuple[Any, ...]) -> Flags:
    """Each flag is its type, its help, and unless it is a switch, its metavar and what its default is."""
    return {
        name: Annotated[
            kind | None,
            typer.Option(flag(name), help=text, rich_help_panel=panel)
            if kind is bool
            else _option(panel, text, *rest),
        ]
        for name, (kind, text, *rest) in flags.items()
    }


def _on_or_off(panel: str, **texts: str) -> Flags:
    """Switches that have an opposite."""
    return {
        name: Annotated[
            bool | None,
            typer.Option(
                f"{flag(name)}/{flag(name, 'no')}", help=text, rich_help_panel=panel, show_default=False
            ),
        ]
        for name, text in texts.items()
    }


def with_flags(
    *groups: Flags, first: Sequence[str] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show Typer these flags in place of a command's ``**flags``. Its help begins with those in `first`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        file, *own, _ = inspect.signature(command).parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        flags = {
            name: inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for group in groups
            for name, annotation in group.items()
        }
        flags |= {parameter.name: parameter.replace(kind=keyword) for parameter in own}
        leading = [_under(_MOST_USED, flags.pop(name)) for name in first]
        parameters = [file, *leading, *sorted(flags.values(), key=_place_in_help)]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def _under(heading: str, parameter: inspect.Parameter) -> inspect.Parameter:
    kind, option = get_args(parameter.annotation)
    moved = copy.copy(option)
    moved.rich_help_panel = heading
    return parameter.replace(annotation=Annotated[kind, moved])


def _place_in_help(parameter: inspect.Parameter) -> int:
    _, option = get_args(parameter.annotation)
    return _HEADINGS.index(option.rich_help_panel)


def given(flags: dict[str, Any], *groups: Flags) -> dict[str, Any]:
    return {name: flags[name] for group in groups for name in group if flags[name] not in (None, (), [])}


def as_typed(name: str, value: Any) -> str:
    """The flag that gave an argument this value."""
    return flag(name, "no") if value is False else flag(name)


# The headings of --help, in their order.
_HEADINGS = (
    _MOST_USED := "Most runs need only these",
    _QUESTION := "The question",
    _CHOICE := "The layers to search among",
    _FUTURE := "The future to assume",
    _READING := "What the file holds",
    _LATE := "Claims that are reported late",
    _PREPARING := "Which rows are claims",
    _FORMAT := "How the file is written",
    _MODEL := "The model",
    _PARTS := "Parts of the model: the automatic model weighs each that you do not force on or off",
    _KIND := "Other kinds of ruin",
    _MARKET := "An invested reserve",
    _SAMPLING := "The sampler",
    _RUN := "The run",
)

ClaimsFile = Annotated[Path, typer.Argument(metavar="FILE", help="Claims, as CSV, TSV, Excel or Parquet.")]
ClaimsOrFit = Annotated[
    Path, typer.Argument(metavar="FILE", help="Claims, as CSV, TSV, Excel or Parquet; or a saved fit.nc.")
]

SavedFit = Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit.nc.")]
SavedFits = Annotated[list[Path], typer.Argument(metavar="FIT...", help="Saved fits of the same claims.")]

_CONTENT = _optional(
    _READING,
    date=(str, "The column of dates, times or periods.", "COLUMN"),
    amount=(str, "The column of amounts, or 'none'; or columns to add, as in Paid+Reserve.", "COLUMN"),
    count=(str, "For a table with one row a period: the column of counts.", "COLUMN"),
    threshold=(float, "The amount below which claims were not recorded.", "X"),
    limit=(str, "The policy limit, at which amounts are censored, or the column of limits.", "X|COLUMN"),
    deductible=(str, "With --limit: payments stop at the limit less this, or less this column.", "X|COLUMN"),
    window=(tuple[str, str], "When claims were observed.", "START END", "first to last claim"),
    exposure=(str, "A dated table of exposure; with --count, its column.", "FILE|COLUMN"),
    covariates=(str, "A dated table of covariates; with --count, their columns.", "FILE|A,B,..."),
    portfolio=(str, "The column that names portfolios, which are partly pooled.", "COLUMN"),
    event=(str, "The column that names each claim's catastrophe, or 'none'.", "COLUMN"),
    status=(str, "The column that says whether a claim is open or closed, or 'none'.", "COLUMN"),
)
_REPORTING = _optional(
    _LATE,
    reported=(
        str,
        "The column of report dates, or 'none'. A plain one is used without being named.",
        "COLUMN",
    ),
    valuation=(
        str,
        "The last day whose reports the file holds. An earlier one gives it as it stood then.",
        "DATE",
    ),
    reported_from=(str, "The first day whose reports the file holds, if it lacks earlier ones.", "DATE"),
    trim=(bool, "Without report dates, cut a thin start or end off the window."),
)
_ROWS = _optional(
    _PREPARING,
    claim_id=(str, "The column of claim numbers, or 'none'.", "COLUMN"),
    combine=(str, "Make one claim of the rows with one number: sum (payments) or last (valuations).", "HOW"),
    where=(list[str], "Keep only such rows. Repeat it for more values or more columns.", "COLUMN=VALUE"),
    skip=(
        str,
        "Rows to leave out: nonclaims or none; or also unreadable, outside (the window) and below (the threshold), "
        "with commas between them.",
        "RULE",
        "nonclaims",
    ),
)
_NOTATION = _optional(
    _FORMAT,
    date_order=(str, "For dates such as 01/02/03: dmy, mdy or ymd.", "ORDER"),
    date_numbers=(
        str,
        "What bare numbers mean: excel, excel1900, excel1904, sas, stata, r, unix, spss, matlab, years or elapsed.",
        "KIND",
    ),
    decimal=(str, "The decimal mark: point or comma.", "MARK"),
    sign=(str, "How losses are written: positive or negative.", "SIGN"),
    sheet=(str, "The sheet of a workbook.", "NAME"),
    encoding=(str, "The encoding, if not Unicode or Windows-1252.", "NAME"),
)
READING = _CONTENT | _REPORTING | _ROWS | _NOTATION
_AUTOMATIC = _on_or_off(
    _MODEL,
    automatic="Weigh the parts of the model by their evidence. That is the default, unless you give --regimes, "
    "--arrivals, --factor, --severity-by-regime or --prices: then the model has only the parts that you ask for.",
)
_STRUCTURE = _optional(
    _MODEL,
    regimes=(
        str,
        "The number of regimes, from 1 to 10, or auto. Left out, the automatic model weighs one against two; "
        "the default below is that of --no-automatic.",
        "K",
        "2",
    ),
    arrivals=(str, "mmpp, map or renewal. Naming it turns the automatic model off.", "KIND", "mmpp"),
    severity=(
        str,
        "exponential, gamma, lognormal, weibull, gpd, burr, lognormal-pareto, spliced (a flexible body with a "
        "Pareto tail), or auto to average those; phase-type, matrix-pareto or matrix-weibull.",
        "NAME",
        "auto",
    ),
    severity_by_regime=(bool, "Give each regime its own size of claims."),
    phases=(int, "The phases of the last three severities.", "N", "2"),
    factor=(Path, "A dated table of factors, on which the switching of regimes depends.", "FILE"),
)
_PILES = _on_or_off(
    _MODEL,
    piles="Take many claims at one amount for a cap or a fixed benefit. It is on unless you name a family.",
)
_PARTS_OF_THE_MODEL = _on_or_off(
    _PARTS,
    year_effects="Good and bad years: each has its own level of the rate.",
    clustering="Claims that come several on a day.",
    catastrophes="Events with many claims, from --event or found in the dates.",
) | _optional(
    _PARTS,
    trend=(bool, "Let the rate grow or fall exponentially."),
    no_trend=(bool, "Give it no trend."),
    season=(bool, "Give the rate a yearly pattern."),
    harmonics=(int, "The harmonics of that pattern, up to 6. It implies --season.", "N", "2"),
    no_season=(bool, "Give it no season."),
    inflation=(str, "The yearly growth of claims' sizes, such as 0.03, or 'estimate'.", "RATE"),
    no_inflation=(bool, "Keep the sizes constant."),
)
_SAMPLER = _optional(
    _SAMPLING,
    draws=(int, "Draws in each chain.", "N", "2000"),
    tune=(int, "Tuning steps in each chain.", "N", "1000"),
    chains=(int, "The number of chains.", "N", "4"),
    target_accept=(float, "Higher is slower and more careful.", "P", "0.9"),
    seed=(int, "Makes the run repeatable.", "N", "drawn and printed"),
)
MODEL = _AUTOMATIC | _STRUCTURE | _PILES | _PARTS_OF_THE_MODEL | _SAMPLER
RUIN = _optional(
    _QUESTION,
    premium=(float, "Income a year, in the unit of the amounts.", "C"),
    loading=(float, "Or: the premium's margin over the cost of claims.", "L", "0.2"),
    capital=(str, "Initial capitals to tabulate.", "U,U,...", "round steps"),
    target=(float, "The probability of ruin to find the capital for.", "P", "0.005"),
    level=(float, "The probability inside the bands.", "P", "0.9"),
    band_draws=(
        int,
        "The draws to solve for ruin; 1500 for the automatic model.",
        "N",
        "4000 for plain classical ruin, else 400",
    ),
    paths=(int, "The years to simulate for the supervisors' figures.", "N", "up to 50,000"),
) | _optional(
    _LATE, reserve_risk=(bool, "Add the risk that the unreported claims cost more than their mean.")
)
KIND_OF_RUIN = _optional(
    _KIND,
    criterion=(str, "classical, parisian, cumulative-parisian, poissonian or omega.", "NAME", "classical"),
    grace=(float, "The grace period, in years: for the Parisian criteria, and optionally omega.", "T"),
    ruin_rate=(float, "Inspections a year (poissonian), or bankruptcies a year below zero (omega).", "R"),
    ruin_slope=(float, "For omega: what each unit of deficit adds to that rate.", "S"),
    barrier=(float, "Pay dividends above this surplus: all of it, at once.", "B"),
    dividend_rate=(float, "Instead, pay this much a year while above it.", "D"),
    dividend_frequency=(float, "Decide on dividends only at random times, so many a year.", "F"),
    volatility=(float, "Of Brownian noise on the surplus, over a year.", "X", "0"),
)
MARKET = _optional(
    _MARKET,
    prices=(Path, "Dated prices of the asset in which the reserve is invested.", "FILE"),
    price=(str, "Their column.", "COLUMN", "the close"),
    price_date=(str, "The column of their dates.", "COLUMN"),
    price_sheet=(str, "Their sheet of a workbook.", "NAME"),
    price_date_numbers=(str, "What bare numbers among their dates mean.", "KIND"),
    price_skip=(
        str,
        "Their rows to leave out: missing, or suspect for bad ticks and stray dates too.",
        "RULE",
        "missing",
    ),
    chain=(str, "One hidden chain for claims and prices, or two: shared or separate.", "KIND", "shared"),
    market_regimes=(int, "The regimes of the prices' own chain, up to 6.", "K", "2"),
    clock=(str, "The time in which prices move: auto, calendar or trading.", "KIND", "auto"),
)
HOLDING = _optional(
    _MARKET,
    fraction=(float, "The share of the reserve in the asset, such as 0.3.", "F", "1"),
    interest=(float, "What the rest earns a year, such as 0.02.", "R", "0"),
)
_COVER = _optional(
    _QUESTION,
    horizon=(str, "In years; for ruin, also 'unlimited'.", "T", "1"),
    retention=(float, "The most that is paid on one claim.", "X"),
    reinsurance=(
        list[str],
        'Treaties, such as "80 xs 20" or "25% quota share + 10 xs 5 + 35 xs 15"; or a TOML file of them. '
        "The premium is then gross.",
        "TREATIES|FILE",
    ),
    largest_loss=(float, "The largest claim that is possible, such as the greatest sum insured.", "X"),
    only=(str, "Of several portfolios, the one to answer for.", "NAME", "each"),
)
SCENARIO = _optional(
    _FUTURE,
    future_exposure=(float, "The exposure to assume.", "X", "the latest"),
    future_covariates=(str, "The covariates to assume.", "A=X,B=Y,...", "the latest"),
    future_factor=(str, "The factors to assume, or a dated table of them.", "A=X,...|FILE", "the latest"),
    initial=(str, "The starting regime: current, stationary, or its number from 0.", "REGIME", "current"),
)
FUTURE = _COVER | SCENARIO
SEARCH = _optional(
    _CHOICE,
    retentions=(
        str,
        "The excesses to try, or 'none' to choose only the invested share.",
        "X,X,...",
        "round steps",
    ),
    limits=(str, "The limits to try; one may be 'unlimited'.", "X,X,...", "round steps"),
    shares=(str, "The placed shares to try.", "S,S,...", "1,0.75,0.5"),
    fractions=(str, "With prices, the shares of the reserve in the asset to try.", "F,F,...", "0 to 1"),
    per=(str, "What one loss is: claim, event or year.", "BASIS", "event with catastrophes, else claim"),
    reinstatements=(str, "The charge for each, such as 0,1; or 'none'.", "C,C,...", "free and unlimited"),
    layer_loading=(float, "The reinsurers' margin over a layer's pure premium.", "L", "0.3"),
)
CHOICE = (
    {name: RUIN[name] for name in ("premium", "loading", "target")}
    | {name: _COVER[name] for name in ("largest_loss", "only")}
    | _optional(
        _CHOICE,
        compare=(
            list[str],
            'A programme, such as "80 xs 20", or a TOML file of one. Repeat it for each. '
            "Without it, layers are searched.",
            "TREATIES|FILE",
        ),
        cost_of_capital=(float, "What a unit of capital costs a year.", "R", "0.06"),
    )
    | _optional(_RUN, paths=(int, "The number of years to simulate.", "N", "up to 300,000"))
)
BACKTEST = _optional(_QUESTION, years=(int, "How many of the last years to forecast.", "N", "5")) | {
    "level": RUIN["level"]
}
SIMULATION = _optional(
    _RUN,
    paths=(int, "The number of futures to simulate.", "N", "up to 100,000"),
    seed=(int, "Of the simulation.", "N", "the fit's"),
)

PanelOrFit = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="States by subject and time, as CSV, TSV, Excel or Parquet; or a saved fit.nc."
    ),
]
PANEL_READING = _optional(
    _READING,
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
) | {name: READING[name] for name in ("date_order", "date_numbers", "decimal", "sheet", "encoding")}
CHAIN_MODEL = (
    _optional(
        _MODEL,
        transitions=(str, "The moves that can happen in an instant.", "1-2,2-3,...", "all that are seen"),
        effect=(
            list[str],
            "Let a covariate or factor act on these transitions alone. Repeatable.",
            "A=1-2,...",
        ),
        shared_effect=(
            list[str],
            "Give a covariate one effect on all, or on these. Repeatable.",
            "A[=1-2,...]",
        ),
        shared_rate=(list[str], "Give these transitions one rate. Repeatable.", "1-2,2-3,..."),
        factor=(Path, "A table by time of what changes for all subjects alike.", "FILE"),
    )
    | _SAMPLER
)
CHAIN_QUESTION = _optional(
    _QUESTION,
    horizon=(str, "The times ahead for transition probabilities.", "T,T,...", "1"),
    at=(str, "The covariates to answer for.", "A=X,B=Y,...", "their means"),
) | {"level": RUIN["level"]}

Out = Annotated[Path, _option(_RUN, "The folder for the results.", "DIR", True)]
Cores = Annotated[int | None, _option(_RUN, "The number of cores to use.", "N", "all")]
By = Annotated[
    str | None, _option(_RUN, "The column of segments, each fitted by itself. A rerun resumes.", "COLUMN")
]
Scheduler = Annotated[
    str | None, _option(_RUN, "A Dask scheduler, for the segments, the bands or the years.", "ADDRESS")
]
Progress = Annotated[bool, typer.Option(help="Show progress on standard error.", rich_help_panel=_RUN)]
Details = Annotated[
    bool,
    typer.Option("--details", help="Print the data, the model and all tables too.", rich_help_panel=_RUN),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of text.", rich_help_panel=_RUN)]
