"""Fitting many portfolios apart."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from mmstats._checks import Seed, options_of, require_options
from mmstats._errors import ConvergenceWarning, InputError, ModelWarning
from mmstats._files import PathLike, as_path, folder_of, temporary_folder
from mmstats._parallel.workers import as_workers
from mmstats._text import Section, Summarized, TextTable
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.comparison import title_of
from mmstats.fits.claims.fitting import Source, fit_claims
from mmstats.fits.loading import load
from mmstats.fits.segments.runner import Segment, fingerprint, run_segments, seed_of
from mmstats.models.claims import planning
from mmstats.models.claims.parts import is_asked_for


class SegmentFits(Summarized, Mapping[str, ClaimsFit]):
    """A mapping from the names of the segments that were fitted to their fits. Made by `fit_segments`.

    Attributes
    ----------
    errors : dict of str to str
        Why each other segment has no fit.
    """

    def __init__(self, fits: dict[str, ClaimsFit], errors: dict[str, str]) -> None:
        self._fits, self.errors = fits, errors

    def __getitem__(self, name: str) -> ClaimsFit:
        if name in self.errors:
            raise KeyError(f"the segment {name!r} has no fit: {self.errors[name]}")
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def _sections(self) -> list[Section]:
        rows = [
            [name, f"{len(fit.claims):,}", title_of(fit), "yes" if fit.convergence.converged else "NO"]
            for name, fit in self.items()
        ]
        failed = [f"{name} FAILED: {error}" for name, error in self.errors.items()]
        return [Section("Segments", [TextTable(["Segment", "Claims", "Model", "Converged"], rows), *failed])]


def fit_segments(
    segments: Mapping[Any, Source],
    *,
    folder: PathLike | None = None,
    seed: Seed = None,
    cores: int | None = None,
    executor: Any = None,
    progress: bool = True,
    **options: Any,
) -> SegmentFits:
    """Fit each of many portfolios by itself. To let them borrow strength, give them to `fit_claims`.

    Parameters
    ----------
    segments : mapping of str to Claims, Counts, path or DataFrame
        As from `read_portfolios`.
    folder : path, optional
        Each fit is saved in here as it ends. One that is there already, from the same data
        and options, is not fitted again.
    seed : int or numpy.random.Generator, optional
        Each segment's own seed follows from this and its name.
    cores, executor, progress
        As in `ruin_bands`.
    **options
        Any that `fit_claims` lists. Exposure, covariates and factor may be mappings from the names.

    Returns
    -------
    SegmentFits

    Warns
    -----
    ModelWarning
        For each segment that failed, and for each caution of a fit.
    ConvergenceWarning
        For each fit that has not converged.
    """
    if not isinstance(segments, Mapping) or len({str(name) for name in segments}) < max(len(segments), 1):
        raise InputError(f"segments must map different names to claims, not be {segments!r:.60}")
    require_options(options, options_of(fit_claims), "fit_claims")
    workers = as_workers(cores, executor)
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**31))
    tables = {name: options.pop(name, None) for name in ("exposure", "covariates", "factor")}
    jobs, errors = {}, {}
    for key, source in segments.items():
        name, own = str(key), options | {"seed": seed_of(str(key), seed)}
        try:
            exposure, covariates, factor = (_own_table(table, key, role) for role, table in tables.items())
            trend = _may_have_trend(own, planning.has_factor(source, factor))
            (claims,), _ = planning.as_portfolios(source, exposure, covariates, trend, factor)
            jobs[name] = Segment((claims, own), fingerprint(claims, own))
        except InputError as error:
            errors[name] = str(error)

    with temporary_folder() as scratch:
        out = as_path(scratch if folder is None else folder)
        for name, outcome in run_segments(_fit, jobs, out, workers, progress):
            if outcome.error:
                errors[name] = outcome.error
        fitted = [name for name in jobs if name not in errors]
        fits = {name: cast(ClaimsFit, load(out / folder_of(name) / "fit.nc")) for name in fitted}
    errors = {name: errors[name] for name in map(str, segments) if name in errors}
    for name, reason in errors.items():
        warnings.warn(f"The segment {name!r} was not fitted: {reason}", ModelWarning, stacklevel=2)
    for name, fit in fits.items():
        if not fit.convergence.converged:
            warnings.warn(f"{name}: {fit.convergence}", ConvergenceWarning, stacklevel=2)
        for caution in fit.cautions:
            warnings.warn(f"{name}: {caution}", ModelWarning, stacklevel=2)
    return SegmentFits(fits, errors)


def _may_have_trend(options: dict[str, Any], has_factor: bool) -> bool:
    """If so, the note that the claims show a trend is not raised."""
    for name in ("trend", "automatic"):
        if options.get(name) is not None:
            return bool(options[name])
    is_named = any(options.get(name) is not None for name in ("regimes", "arrivals"))
    return not (is_named or has_factor or is_asked_for(options.get("severity_by_regime", False)))


def _own_table(table: Any, key: Any, role: str) -> Any:
    if isinstance(table, Mapping) and key not in table:
        raise InputError(f"{role} has no table for it")
    return table[key] if isinstance(table, Mapping) else table


def _fit(task: tuple[Any, dict[str, Any]], folder: Path, cores: int) -> None:
    fit_claims(task[0], **task[1], cores=cores, progress=False).save(folder / "fit.nc")
