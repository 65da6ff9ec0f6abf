"""The fit of which a command asks its question: a saved one, or one that is made once all else is checked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from mmstats.cli.job import Job
from mmstats.cli.options import Flags
from mmstats.cli.output.run_folder import RunFolder
from mmstats.cli.reading import read, read_market
from mmstats.cli.saved_fits import asked_of, open_fit, refuse_changes
from mmstats.fits.base import record_of
from mmstats.fits.claims.pooled_fit import claims_of
from mmstats.inference.storage import fit_file


class Run(NamedTuple):
    results: RunFolder
    fit: Any
    names: list[str]  # of the portfolios to answer for
    question: Flags  # with its tables read


@contextmanager
def fitted_for(job: Job, command: str, files_of: Callable[[list[str]], list[str]]) -> Iterator[Run]:
    """`files_of` gives, from the names of the portfolios, all that the command will write."""
    fit = _saved_fit(job, command) if fit_file.looks_like_a_fit(job.file) else None
    job.check_terms(fit)
    if fit is None:
        found = read(job.file, job.reading)
        portfolios = found if isinstance(found, dict) else {"": found}
    else:
        portfolios = claims_of(fit)
    names = asked_of(list(portfolios), job.question)
    files = files_of(names)
    ready = job.with_factors_read()
    portfolios = {name: job.with_its_factor(each) for name, each in portfolios.items()}
    for name in names:
        ready.check_against(portfolios[name])
    prices = read_market(job.market, job.reading)

    with RunFolder(job.out, job.inputs, None if fit is None else job.file) as results:
        results.require(files)
        if fit is None:
            fit = ready.fit(portfolios if isinstance(found, dict) else portfolios[""], prices)
            results.save(fit)
        yield Run(results, fit, names, ready.question)


def _saved_fit(job: Job, command: str) -> Any:
    saved = open_fit(job.file, command)
    first, *_ = claims_of(saved).values()
    plan = record_of(saved).specification
    settled = {
        "automatic": plan.automatic,
        "regimes": None if "regimes" in plan.weighed else saved.regimes,
        # An average over families is not the fit of its best one.
        "severity": "auto" if plan.rivals else saved.severity,
        "threshold": first.threshold,
        "chain": getattr(saved, "chain", None),
    }
    given = job.reading | job.model | job.market
    changes = {name: value for name, value in given.items() if value != settled.get(name)}
    refuse_changes(job.file, changes, "claims")
    return saved
