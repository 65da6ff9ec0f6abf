"""`mmstats ruin --by`: each segment fitted and answered for by itself, and the answers in one table."""

import json
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from mmstats._errors import InputError
from mmstats._files import folder_of
from mmstats._intervals import COLUMNS
from mmstats._results import ResultsFolder
from mmstats._text import Section, TextTable, as_text, filled, number
from mmstats.cli.job import Job
from mmstats.cli.output import answers
from mmstats.cli.output.briefs import unreported_cell
from mmstats.cli.output.formats import as_csv, as_json
from mmstats.cli.output.screen import ALARM, by_whom, screen_width
from mmstats.cli.reading import read, read_market
from mmstats.cli.saved_fits import asked_of
from mmstats.data import Observed, Prices, start_of
from mmstats.fits.segments.runner import Outcome, Segment, fingerprint, run_segments, seed_of
from mmstats.inference.storage import fit_file
from mmstats.models.claims.adequacy import FEW_AMOUNTS
from mmstats.wording.phrases import listed

_FIGURES = ("claims", "premium", "required_capital", "converged", "rhat_max", "ess_min", "divergences")
_UNREPORTED = ("unreported_count", "unreported_cost")
_FILES = ("ruin.csv", "segments.csv", "summary.json")


def ruin_by(job: Job, column: str) -> tuple[bool, bool]:
    """Returns whether every segment has an answer, and whether all those converged."""
    if "portfolio" in job.reading or fit_file.looks_like_a_fit(job.file):
        raise InputError(
            "--by fits the segments of a claims file apart; it takes no --portfolio and no saved fit"
        )
    outcomes: dict[str, Outcome] = {}

    def refuse(name: str, error: InputError) -> None:
        outcomes[name] = Outcome(str(error))

    segments: Any = read(job.file, job.reading | {"portfolio": column}, refuse)
    names = asked_of(sorted([*segments, *outcomes]), job.question)
    job.check_terms(None)
    job.check_paths()
    prices = read_market(job.market, job.reading)

    # A worker gets all as it was read, since it may not see this machine's files.
    ready = job.with_factors_read()._replace(workers=1, progress=False)
    asked = {key: value for key, value in job.question.items() if key != "only"}
    # Prices count as they were read, and not by their file: the flags for the claims may bear on that.
    as_read = [] if prices is None else [prices.times, prices.values, start_of(prices)]
    tasks = {}
    for name in (name for name in names if name in segments):
        own = ready._replace(model=ready.model | {"seed": seed_of(name, job.model.get("seed"))})
        try:
            claims = job.with_its_factor(segments[name])
            own.check_against(claims)
        except InputError as error:
            refuse(name, error)
        else:
            mark = fingerprint(claims, own.model, job.market | {"prices": None}, asked, *as_read)
            tasks[name] = Segment((own, claims, prices), mark)

    with ResultsFolder(job.out, job.inputs) as results:
        results.require(_FILES)
        outcomes |= run_segments(_answer, tasks, results.path, job.workers, job.progress, results)
        outcomes = {name: outcomes[name] for name in names}
        rows = _combine(results, outcomes)
        _print(rows, outcomes, results)
    answered = [row for row in rows.values() if not row["error"]]
    return len(answered) == len(rows), all(row["converged"] for row in answered)


def _answer(task: tuple[Job, Observed, Prices | None], folder: Path, cores: int) -> None:
    job, claims, prices = task
    fit = job._replace(workers=cores).fit(claims, prices)
    fit.save(folder / "fit.nc")
    answers.answer(folder, fit, {}, job.question, cores, False)


def _combine(results: ResultsFolder, outcomes: dict[str, Outcome]) -> dict[str, dict[str, Any]]:
    """Write the files of the whole book, and return each segment's row."""
    out = results.path
    rows: dict[str, dict[str, Any]] = {}
    curves = {}
    for name, outcome in outcomes.items():
        rows[name] = {"folder": folder_of(name), "error": outcome.error or None}
        if not outcome.error:
            summary = json.loads((out / folder_of(name) / "summary.json").read_bytes())
            rows[name] |= {key: summary[key] for key in _FIGURES} | {"warnings": list(outcome.warnings)}
            rows[name]["alarms"] = summary.get("alarms", [])  # which a segment from an earlier run may lack
            for of in ("count", "cost"):
                if late := (summary.get("unreported") or {}).get(of):
                    rows[name][f"unreported_{of}"] = late["median"]
            curves[name] = pd.read_csv(out / folder_of(name) / "ruin.csv", dtype=str)  # digit for digit
    curve = pd.DataFrame(columns=["segment", "capital", *COLUMNS])
    if curves:
        curve = pd.concat(curves, names=["segment"]).reset_index(level=0)
    table = pd.DataFrame.from_dict(rows, orient="index", dtype=object)
    table = table.reindex(
        columns=[*_FIGURES, "folder", "error", *(key for key in _UNREPORTED if key in table)]
    )
    files = {"ruin.csv": as_csv(curve), "segments.csv": as_csv(table.rename_axis("segment").reset_index())}
    results.write(files | {"summary.json": as_json({"by_segment": rows}) + "\n"})
    results.finish()
    return rows


def _print(rows: dict[str, dict[str, Any]], outcomes: dict[str, Outcome], results: ResultsFolder) -> None:
    answered = {name: row for name, row in rows.items() if not row["error"]}
    lines = [[_shown(name), *_figures(row)] for name, row in answered.items()]
    header = ["Segment", "Claims", "Premium", "Required capital", "Converged"]
    if any("unreported_count" in row for row in answered.values()):
        header.append("Unreported")
        for line, row in zip(lines, answered.values(), strict=True):
            line.append(unreported_cell(*map(row.get, _UNREPORTED)))
    alarms = by_whom({name: row["alarms"] for name, row in answered.items()})
    print(
        as_text(
            [*filled(Section(ALARM, alarms)), Section("Segments", [TextTable(header, lines)])], screen_width()
        )
    )
    if few := [_shown(name) for name, row in answered.items() if row["claims"] < FEW_AMOUNTS]:
        print(f"\nWith fewer than {FEW_AMOUNTS} claims, these capitals are rough: {listed(few)}.")
    resumed = sum(outcome.resumed for outcome in outcomes.values())
    done = f"; {resumed} were done already" if resumed else ""
    print(
        f"\nWrote {', '.join(_FILES)} and a folder for each segment to {results.path}{done}{results.left_over()}"
    )
    print("Each folder's report.html has its assumptions and cautions.")
    for name, outcome in outcomes.items():
        for message in outcome.warnings:
            print(f"Warning in the segment {name!r:.60}: {message}", file=sys.stderr)
        if outcome.error:
            print(f"Error in the segment {name!r:.60}: {outcome.error}", file=sys.stderr)


def _figures(row: dict[str, Any]) -> list[str]:
    capital = "none is enough" if row["required_capital"] is None else number(row["required_capital"])
    return [f"{row['claims']:,}", number(row["premium"], 4), capital, "yes" if row["converged"] else "NO"]


def _shown(name: str) -> str:
    return name[:60] if name.isprintable() else ascii(name)[:60]
