"""`mmstats reinsurance`: compare the programmes that are named, or search for the best."""

from typing import Any

from mmstats._errors import InputError
from mmstats._files import write_atomically
from mmstats._text import Section, as_text, filled, sections_of
from mmstats.cli.job import Job
from mmstats.cli.options import SEARCH, Flags
from mmstats.cli.output.formats import as_json, write_json, write_table
from mmstats.cli.output.screen import ALARM, screen_width
from mmstats.cli.output.summary_json import choice_summary
from mmstats.cli.programmes import as_toml
from mmstats.cli.run import fitted_for
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import DEFAULT_LOADING
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.pooled_fit import portfolios_of
from mmstats.fits.decisions.choice import ReinsuranceChoice
from mmstats.fits.decisions.choosing import choose_reinsurance, compare_reinsurance
from mmstats.fits.decisions.layer_grid import LayerGrid
from mmstats.posterior.curves import USUAL_TARGET
from mmstats.wording import decisions, fit_cautions
from mmstats.wording.finding import among
from mmstats.wording.history import ALARMS
from mmstats.wording.options import flag
from mmstats.wording.phrases import listed

_CHOSEN = "chosen.toml"
_FILES = ("programmes.csv", "programmes.png", _CHOSEN, "summary.json", "fit.nc")


def run(job: Job, json: bool) -> bool:
    """Returns whether the sampler converged."""
    from mmstats.plots import style

    _check(job)
    with fitted_for(job, "reinsurance", _files_of) as (results, fit, (name,), question):
        with results.draft("reinsurance") as draft:
            choice = _choice(portfolios_of(fit)[name], question, job)
            summary = choice_summary(choice, fit, question.get("target", USUAL_TARGET))
            write_table(draft / "programmes.csv", choice.to_dataframe())
            write_atomically(draft / "programmes.png", style.render(lambda ax: choice.plot(ax=ax)))
            write_atomically(draft / _CHOSEN, as_toml(choice.programme))
            write_json(draft / "summary.json", summary)
        if json:
            print(as_json(summary))
        else:
            print(as_text(_sections(choice, portfolios_of(fit)[name], job.details), screen_width()))
            rest = "" if job.details else "The assumptions are in summary.json, or printed with --details.\n"
            print(f"\n{rest}Wrote {', '.join(_FILES)} to {job.out}{results.left_over()}")
    return fit.convergence.converged


def _check(job: Job) -> None:
    """Before any sampling."""
    question = job.question
    if "interest" in question and "prices" not in job.market:
        raise InputError(
            "--interest needs --prices, and a saved fit keeps the interest that it was fitted with"
        )
    if "fraction" in question and "fractions" in question:
        raise InputError("give --fraction or --fractions, not both")
    if "programmes" not in question:
        grid = map(question.get, ("retentions", "limits", "shares"))
        terms = {"per": question.get("per", "claim"), "reinstatements": question.get("reinstatements")}
        LayerGrid.checked(*grid, **terms, loading=question.get("layer_loading", DEFAULT_LOADING))
    elif searched := [name for name in SEARCH if name in question]:
        raise InputError(f"give --compare to compare programmes, or {flag(searched[0])} to search; not both")
    elif "premium" in question:
        for programme in question["programmes"].values():
            Programme.of(programme).net_premium(question["premium"])


def _choice(fit: Any, question: Flags, job: Job) -> ReinsuranceChoice:
    options = {name: value for name, value in question.items() if name not in ("only", "interest")}
    options |= {"cores": job.workers, "progress": job.progress}
    if "programmes" in options:
        return compare_reinsurance(fit, **options)
    if "fraction" in options:
        options["fractions"] = [options.pop("fraction")]
    return choose_reinsurance(fit, **options)


def _sections(choice: ReinsuranceChoice, fit: Any, details: bool) -> list[Section]:
    """What the choice prints, with the alarms first and the notes on the data last."""
    alarms = among(choice.cautions, *ALARMS, fit_cautions.not_converged)
    cautions = [caution for caution in choice.cautions if caution not in alarms]
    assumed, table, verdict, *_ = sections_of(choice)
    if not details:
        prices = (
            decisions.total_cost,
            decisions.gross_premium,
            decisions.loaded_layers,
            decisions.searched_layers,
        )
        assumed = Section("The terms", [" ".join(among(choice.assumptions, *prices))])
    notes = FittedClaims.of(fit).notes
    return filled(Section(ALARM, alarms), verdict, table, assumed, Section("Cautions", [*cautions, *notes]))


def _files_of(names: list[str]) -> list[str]:
    if len(names) > 1:
        raise InputError(
            f"a programme is chosen for one portfolio, so name it with --only: {listed(names, 'or')}"
        )
    return list(_FILES)
