"""`mmstats backtest`: each of the last years forecast from those before it."""

from typing import Any

from mmstats._errors import InputError
from mmstats._results import ResultsFolder
from mmstats._text import as_text, sections_of
from mmstats.cli.job import Job
from mmstats.cli.output.formats import as_csv, as_json
from mmstats.cli.reading import read
from mmstats.fits.claims.past.backtest import backtest
from mmstats.fits.claims.past.backtest_result import backtest_png, backtest_summary
from mmstats.inference.storage import fit_file

_FILES = ("backtest.csv", "backtest.png")


def run(job: Job, json: bool) -> bool:
    """Returns whether every sampler converged."""
    if fit_file.looks_like_a_fit(job.file):
        raise InputError(f"{job.file} is a fit; a back-test fits each year anew, so give it the claims")
    claims: Any = read(job.file, job.reading)
    workers: dict[str, Any] = {"cores" if isinstance(job.workers, int) else "executor": job.workers}
    with ResultsFolder(job.out, job.inputs) as results:
        results.require(_FILES)
        result = backtest(claims, **job.question, **job.model, **workers, progress=job.progress)
        results.write({"backtest.csv": as_csv(result.to_dataframe()), "backtest.png": backtest_png(result)})
        results.finish()
        summary = backtest_summary(result)
        if json:
            print(as_json(summary))
        else:
            print(as_text(sections_of(result)))
            print(f"\nWrote {', '.join(_FILES)} to {job.out}{results.left_over()}")
    return summary["converged"]
