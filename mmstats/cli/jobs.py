"""The work of `mmstats fit` and `mmstats ruin`: check everything first, then save each result as it comes."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mmstats._errors import InputError
from mmstats._files import require_writable, write_atomically
from mmstats._progress import stage
from mmstats._text import Section, as_text
from mmstats.cli.outputs import as_json, fit_summary, ruin_summary
from mmstats.cli.queries import asked_of, parts_of
from mmstats.cli.reading import read
from mmstats.data import Observed
from mmstats.models import storage
from mmstats.models.amounts import require_amounts
from mmstats.models.claims_fit import ClaimsFit
from mmstats.models.fit_claims import USUAL_REGIMES, candidate_regimes, fit_claims
from mmstats.models.loading import load
from mmstats.models.outlook import Scenario
from mmstats.models.pooled_fit import PooledFit
from mmstats.models.terms import Terms
from mmstats.posterior import RuinBands
from mmstats.posterior.curves import USUAL_TARGET

_FIT_FILES = ("report.html", "summary.json", "fit.nc")
_RUIN_FILES = ("ruin.csv", "ruin.png", *_FIT_FILES)


class Job(NamedTuple):
    file: Path
    out: Path
    reading: dict[str, Any]
    model: dict[str, Any]
    cores: int | None
    progress: bool


def fit(job: Job) -> bool:
    """Returns whether the sampler converged."""
    if storage.looks_like_a_fit(job.file):
        raise InputError(f"{job.file} is a fit already; 'mmstats ruin' asks questions of it")
    claims = read(job.file, job.reading)
    _prepare_folder(job, _FIT_FILES)
    result = _fit_and_save(job, claims)
    _finish(job, result, list(parts_of(result)), None)
    return result.convergence.converged


def ruin(job: Job, question: dict[str, Any]) -> bool:
    """Returns whether the sampler converged."""
    saved = _saved_fit(job)
    claims = read(job.file, job.reading) if saved is None else _claims_of(saved)
    portfolios = claims if isinstance(claims, dict) else {"": claims}
    names = asked_of(list(portfolios), question)
    for name in names:
        require_amounts(portfolios[name])
        Scenario.checked(portfolios[name], question.get("exposure"), question.get("covariates"))
    regimes = saved.regimes if saved else candidate_regimes(job.model.get("regimes", USUAL_REGIMES))[-1]
    Terms.checked(regimes, *map(question.get, ("premium", "loading", "retention", "initial")))
    _prepare_folder(job, _RUIN_FILES)

    result = saved or _fit_and_save(job, claims)
    if saved and not _same(job.file, job.out / "fit.nc"):
        write_atomically(job.out / "fit.nc", job.file.read_bytes())
    try:
        _finish(job, result, names, question)
    except InputError as error:
        raise InputError(
            f"{error}\nThe fit is saved: go on with 'mmstats ruin {job.out / 'fit.nc'}'."
        ) from None
    return result.convergence.converged


def _claims_of(saved: ClaimsFit | PooledFit) -> Observed | dict[str, Observed]:
    return saved.portfolios if isinstance(saved, PooledFit) else saved.claims


def _saved_fit(job: Job) -> ClaimsFit | PooledFit | None:
    if not storage.looks_like_a_fit(job.file):
        return None
    saved = load(job.file)
    settled = {
        "regimes": saved.regimes,
        "severity": saved.severity,
        "threshold": saved._portfolios()[0].threshold,
    }
    # Nothing is drawn from here on, so a seed is harmless; so is repeating what the fit has.
    given = (job.reading | job.model).items()
    if flags := [
        f"--{key.replace('_', '-')}" for key, value in given if key != "seed" and settled.get(key) != value
    ]:
        raise InputError(
            f"{job.file} is a finished fit, which {', '.join(flags)} cannot change; fit the claims again"
        )
    return saved


def _same(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def _prepare_folder(job: Job, names: tuple[str, ...]) -> None:
    tables = [Path(job.reading[key]) for key in ("exposure", "covariates") if key in job.reading]
    for name in names:
        require_writable(job.out / name)
        if name != "fit.nc" and any(_same(file, job.out / name) for file in (job.file, *tables)):
            raise InputError(f"the result {job.out / name} would replace the input; choose another --out")


def _fit_and_save(job: Job, claims: Any) -> ClaimsFit | PooledFit:
    result = fit_claims(claims, **job.model, cores=job.cores, progress=job.progress)
    result.save(job.out / "fit.nc")
    return result


def _finish(
    job: Job, result: ClaimsFit | PooledFit, names: list[str], question: dict[str, Any] | None
) -> None:
    """With one name, its files go to the folder itself. With several, each has a folder inside."""
    parts, sections, answers, tables = parts_of(result), result._sections(), {}, {}
    options = {key: value for key, value in (question or {}).items() if key not in ("target", "only")}
    target = (question or {}).get("target", USUAL_TARGET)
    for number, name in enumerate(names, 1):
        folder = job.out / _folder_name(number, name) if len(names) > 1 else job.out
        bands, answer = None, {"portfolio": name, "folder": folder.name} if name else {}
        if question is not None:
            bands = parts[name].ruin(**options, cores=job.cores, progress=job.progress)
            answer |= ruin_summary(bands, target, options.get("retention"))
            sections += [
                Section(f"{name}: " * bool(name) + title, body) for title, body in bands._sections(target)
            ]
            tables[name] = bands.to_dataframe()
        write_atomically(folder / "summary.json", as_json(answer | fit_summary(parts[name])) + "\n")
        with stage(f"Writing the report{f' for {name}' * bool(name)}", job.progress):
            _write_results(folder, parts[name], bands, target)
        answers[name] = answer

    written = ", ".join(_FIT_FILES if question is None else _RUIN_FILES)
    if len(names) > 1:
        write_atomically(
            job.out / "summary.json", as_json(fit_summary(result) | {"by_portfolio": answers}) + "\n"
        )
        if tables:
            _write_table(job.out, pd.concat(tables, names=["portfolio"]).reset_index(level=0))
        written = f"{'ruin.csv, ' * bool(tables)}summary.json, fit.nc and a folder for each portfolio"
    print(as_text(sections))
    print(f"\nWrote {written} to {job.out}")


def _folder_name(number: int, name: str) -> str:
    """Safe and distinct, whatever the name."""
    return f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40]}".rstrip("-")


def _write_table(folder: Path, table: pd.DataFrame) -> None:
    write_atomically(folder / "ruin.csv", table.to_csv(index=False, lineterminator="\n"))


def _write_results(folder: Path, result: ClaimsFit, bands: RuinBands | None, target: float) -> None:
    from mmstats.plots.style import render
    from mmstats.report import page

    if bands is not None:
        _write_table(folder, bands.to_dataframe())
        write_atomically(folder / "ruin.png", render(lambda ax: bands.plot(target=target, ax=ax)))
    write_atomically(folder / "report.html", page.render(result, bands, target))
