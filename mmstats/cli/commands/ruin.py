"""`mmstats fit` and `mmstats ruin`: check everything first, then save each result as it comes."""

from functools import partial
from typing import Any

from mmstats._errors import InputError
from mmstats._files import folder_of
from mmstats._text import Section, as_text, filled
from mmstats.cli.job import Job
from mmstats.cli.options import Flags
from mmstats.cli.output.answers import write_answers
from mmstats.cli.output.run_folder import RunFolder
from mmstats.cli.output.screen import ALARM, as_screen, screen_width
from mmstats.cli.reading import read
from mmstats.cli.run import fitted_for
from mmstats.fits.claims.pooled_fit import claims_of
from mmstats.inference.storage import fit_file

_FIT_FILES = ("report.html", "summary.json", "fit.nc")
_RUIN_FILES = ("ruin.csv", "ruin.png", *_FIT_FILES)
_POOLED_FILES = ("ruin.csv", "summary.json", "fit.nc")


def fit(job: Job) -> bool:
    """Returns whether the sampler converged."""
    if fit_file.looks_like_a_fit(job.file):
        raise InputError(f"{job.file} is a fit already; 'mmstats ruin' asks questions of it")
    claims = read(job.file, job.reading)
    with RunFolder(job.out, job.inputs) as results:
        results.require(_files_of(list(claims) if isinstance(claims, dict) else [""], _FIT_FILES))
        result = job.fit(claims)
        results.save(result)
        _finish(job, results, result, list(claims_of(result)), None)
    return result.convergence.converged


def ruin(job: Job) -> bool:
    """Returns whether the sampler converged."""
    job.check_paths()
    with fitted_for(job, "ruin", partial(_files_of, files=_RUIN_FILES)) as run:
        _finish(job, *run)
    return run.fit.convergence.converged


def _files_of(names: list[str], files: tuple[str, ...]) -> list[str]:
    """All that is written for these portfolios, if one alone would get `files`."""
    if len(names) == 1:
        return list(files)
    inner = [f"{folder_of(name)}/{file}" for name in names for file in files if file != "fit.nc"]
    return [file for file in files if file in _POOLED_FILES] + inner


def _finish(job: Job, results: RunFolder, result: Any, names: list[str], question: Flags | None) -> None:
    with results.draft("ruin") as draft:
        brief, sections = write_answers(draft, job, result, names, question)
    files = _FIT_FILES if question is None else _RUIN_FILES
    written = ", ".join(files)
    if len(names) > 1:
        pooled = ", ".join(file for file in files if file in _POOLED_FILES)
        written = f"{pooled} and a folder for each portfolio"
    ending = f"Wrote {written} to {job.out}{results.left_over()}"
    if job.details:
        print(as_text([*filled(Section(ALARM, brief.alarms)), *sections]), ending, sep="\n\n")
    else:
        print(
            as_screen(
                brief, f"The rest is in the report, or printed with --details.\n{ending}", screen_width()
            )
        )
