"""The work of `mmstats fit` and `mmstats ruin`: check everything first, then save each result as it comes."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats, as_fraction, as_integer
from mmstats._errors import InputError
from mmstats._files import require_writable, write_atomically
from mmstats._progress import stage
from mmstats._text import as_text
from mmstats.cli.outputs import as_json, fit_summary, ruin_summary
from mmstats.data import Claims, read_claims
from mmstats.models import storage
from mmstats.models.claims_fit import ClaimsFit, load
from mmstats.models.fit_claims import MOST_REGIMES, fit_claims
from mmstats.models.forecast import Terms, require_amounts
from mmstats.posterior import RuinBands
from mmstats.posterior.curves import USUAL_TARGET
from mmstats.ruin.probability import as_capital, as_horizon

_FIT_FILES = ("report.html", "summary.json", "fit.nc")
_RUIN_FILES = ("ruin.csv", "ruin.png", *_FIT_FILES)


class Job(NamedTuple):
    file: Path
    out: Path
    reading: dict[str, Any]
    model: dict[str, Any]
    cores: int | None
    progress: bool


def parse_question(
    premium: float | None,
    loading: float | None,
    retention: float | None,
    horizon: str,
    capital: str | None,
    initial: str,
    level: float,
) -> dict[str, Any]:
    """The arguments of `ClaimsFit.ruin`."""
    unlimited = horizon.lower() in ("unlimited", "none")
    return {
        "capital": None if capital is None else _capitals(capital),
        "horizon": None if unlimited else as_horizon(_number(horizon, "--horizon")),
        "premium": premium,
        "loading": loading,
        "retention": retention,
        "initial": int(initial) if initial.isdecimal() else initial,
        "level": as_fraction(level, "level"),
    }


def _capitals(text: str) -> Floats:
    levels = as_capital([_number(level, "--capital") for level in text.split(",")])
    in_order = (np.diff(levels) > 0).all() or (np.diff(levels) < 0).all()
    if re.search(r",0\d\d(?!\d)" if in_order else r"(^|,)[1-9]\d?,\d{3}(?!\d)|,0\d\d(?!\d)", text):
        raise InputError(
            f"--capital {text}: commas separate capitals, so write them in order and 1500 without one"
        )
    return levels


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} has {text!r:.60}, which is not a number") from None


def fit(job: Job) -> bool:
    """Returns whether the sampler converged."""
    if storage.looks_like_a_fit(job.file):
        raise InputError(f"{job.file} is a fit already; 'mmstats ruin' asks questions of it")
    claims = read_claims(job.file, **job.reading)
    _prepare_folder(job, _FIT_FILES)
    result = _fit_and_save(job, claims)
    _finish(job, result, None, USUAL_TARGET, {})
    return result.convergence.converged


def ruin(job: Job, question: dict[str, Any], target: float) -> bool:
    """Returns whether the sampler converged."""
    saved = _saved_fit(job)
    claims = saved.claims if saved else read_claims(job.file, **job.reading)
    require_amounts(claims)
    regimes = saved.regimes if saved else as_integer(job.model.get("regimes", 2), "regimes", 1, MOST_REGIMES)
    Terms.checked(regimes, *(question[key] for key in ("premium", "loading", "retention", "initial")))
    target = as_fraction(target, "target")
    _prepare_folder(job, _RUIN_FILES)

    result = saved or _fit_and_save(job, claims)
    if saved and not _same(job.file, job.out / "fit.nc"):
        write_atomically(job.out / "fit.nc", job.file.read_bytes())
    try:
        bands = result.ruin(**question, cores=job.cores, progress=job.progress)
    except InputError as error:
        raise InputError(
            f"{error}\nThe fit is saved: go on with 'mmstats ruin {job.out / 'fit.nc'}'."
        ) from None
    _finish(job, result, bands, target, ruin_summary(bands, target, question["retention"]))
    return result.convergence.converged


def _saved_fit(job: Job) -> ClaimsFit | None:
    if not storage.looks_like_a_fit(job.file):
        return None
    saved = load(job.file)
    settled = {"regimes": saved.regimes, "severity": saved.severity, "threshold": saved.claims.threshold}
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
    for name in names:
        require_writable(job.out / name)
        if name != "fit.nc" and _same(job.file, job.out / name):
            raise InputError(f"the result {job.out / name} would replace the input; choose another --out")


def _fit_and_save(job: Job, claims: Claims) -> ClaimsFit:
    result = fit_claims(claims, **job.model, cores=job.cores, progress=job.progress)
    result.save(job.out / "fit.nc")
    return result


def _finish(
    job: Job, result: ClaimsFit, bands: RuinBands | None, target: float, answer: dict[str, Any]
) -> None:
    from mmstats.plots.style import render
    from mmstats.report import page

    write_atomically(job.out / "summary.json", as_json(answer | fit_summary(result)) + "\n")
    with stage("Writing the report", job.progress):
        if bands is not None:
            write_atomically(
                job.out / "ruin.csv", bands.to_dataframe().to_csv(index=False, lineterminator="\n")
            )
            write_atomically(job.out / "ruin.png", render(lambda ax: bands.plot(target=target, ax=ax)))
        write_atomically(job.out / "report.html", page.render(result, bands, target))
    print(as_text(result._sections() + ([] if bands is None else bands._sections(target))))
    print(f"\nWrote {', '.join(_FIT_FILES if bands is None else _RUIN_FILES)} to {job.out}")
