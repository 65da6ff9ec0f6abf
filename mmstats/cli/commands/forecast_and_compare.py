"""`mmstats forecast` and `mmstats compare`, which print their answer and write no file."""

from pathlib import Path
from typing import Any

from mmstats._errors import InputError
from mmstats._text import Section, as_text
from mmstats.cli.output.formats import as_json
from mmstats.cli.output.summary_json import forecast_summary
from mmstats.cli.saved_fits import asked_of, open_fit
from mmstats.fits.claims.comparison import compare, title_of
from mmstats.fits.claims.pooled_fit import portfolios_of
from mmstats.fits.claims.summary import comparison_table


def forecast(file: Path, question: dict[str, Any], json: bool) -> bool:
    """Returns whether the sampler converged."""
    if question.get("horizon", 1) is None:
        raise InputError("a forecast needs a finite --horizon")
    fit = open_fit(file, "forecast")
    parts = portfolios_of(fit)
    options = {name: value for name, value in question.items() if name != "only"}
    forecasts = {name: parts[name].forecast(**options) for name in asked_of(list(parts), question)}
    if json:
        is_covered = "retention" in question or "reinsurance" in question
        summaries = {name: forecast_summary(each, is_covered) for name, each in forecasts.items()}
        print(as_json({"portfolios": summaries} if len(summaries) > 1 else summaries.popitem()[1]))
    else:
        texts = (f"Portfolio {name}\n\n{each}" if name else str(each) for name, each in forecasts.items())
        print("\n\n".join(texts))
    return fit.convergence.converged


def compare_files(files: list[Path], json: bool) -> bool:
    """Returns whether every sampler converged."""
    fits = {}
    for file in files:
        fit = open_fit(file, "compare")
        fits[f"{file} ({title_of(fit)})"] = fit
    table = compare(fits)
    rule = (
        "The chosen fit is the simplest that is behind by no more than its standard error, which "
        "counts as at least 4 and at most 10."
    )
    text = as_text([Section("One-step-ahead prediction", [comparison_table(table), rule])])
    print(as_json(table.reset_index().to_dict(orient="records")) if json else text)
    return bool(table["converged"].all())
