"""Many seeded runs of a study, kept on disk so that it can be stopped and taken up again."""

import json
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import loky
import numpy as np
from rich.progress import track

import mmstats as mm

Study = Callable[[np.random.Generator], dict[str, Any]]

QUIET: dict[str, Any] = {"cores": 1, "progress": False}
SAMPLER: dict[str, Any] = {"draws": 500, "tune": 400, "chains": 2, **QUIET}


def results(study: Study, count: int, folder: Path, cores: int) -> list[dict[str, Any]]:
    """The first `count` runs. None is left out, whatever it warned of."""
    path = folder / f"{study.__name__}.jsonl"
    done = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    missing = range(len(done), count)
    each = map if cores == 1 else loky.get_reusable_executor(cores).map
    for result in track(each(partial(run, study), missing), study.__name__, len(missing), transient=True):
        done.append(result)
        with path.open("a") as file:
            print(json.dumps(result), file=file)
    return done[:count]


def run(study: Study, number: int) -> dict[str, Any]:
    with warnings.catch_warnings():
        for kind in (mm.AccuracyWarning, mm.ConvergenceWarning, mm.DataWarning, mm.ModelWarning):
            warnings.simplefilter("ignore", kind)
        return study(np.random.default_rng([zlib.crc32(study.__name__.encode()), number]))
