"""Seeded results are the same wherever the work is done."""

import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import mmstats as mm
from tests.processes_at_risk import two

pytestmark = pytest.mark.xdist_group("executors")
POSTERIOR = xr.Dataset({"rate": (("chain", "draw"), np.linspace(0.5, 0.9, 400)[None])})


def bands(before=lambda rate: None, **where):
    def build(draw):
        before(float(draw["rate"]))
        return mm.RiskProcess(mm.MMPP([[0]], [draw["rate"]]), mm.Erlang(2, mean=1), 1)

    found = mm.ruin_bands(POSTERIOR, build, [0, 5], progress=False, **where)
    return np.append(found.probability, found.required_capital())


def results(fit, **where):
    process = two(premium=lambda surplus: 3.0)
    simulated = mm.ruin_probability(
        process, [0, 2], horizon=1, method="simulation", paths=30_000, seed=1, **where
    )
    return np.concatenate([bands(**where), simulated, fit.forecast(paths=300, seed=1, **where).loss])


def test_threads(saved_fit):
    with ThreadPoolExecutor(3) as executor:
        assert_array_equal(results(saved_fit, executor=executor), results(saved_fit, cores=1))


@pytest.mark.slow
def test_processes(saved_fit):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_array_equal(results(saved_fit, executor=executor), results(saved_fit, cores=1))


def test_a_dask_cluster_that_loses_a_worker(cluster, saved_fit, tmp_path):
    mark, here = str(tmp_path / "died"), os.getpid()

    def die_once(rate):
        if os.getpid() != here and rate > 0.7:
            try:
                os.mkdir(mark)  # noqa: PTH102
            except FileExistsError:
                return
            os._exit(1)

    alone, pids = results(saved_fit, cores=1), set(cluster.run(os.getpid).values())
    assert_array_equal(results(saved_fit, executor=cluster), alone)
    assert_array_equal(bands(die_once, executor=cluster), bands(cores=1))
    assert (tmp_path / "died").exists()
    assert repr(mm.load(saved_fit.save(tmp_path / "fit.nc"))) == repr(saved_fit)
    assert len(pids - set(cluster.run(os.getpid).values())) == 1


def test_an_error_in_a_worker_names_its_draw():
    def refuse(rate):
        if 0.601 < rate < 0.602:
            raise mm.InputError("no")

    with ThreadPoolExecutor(2) as executor, pytest.raises(mm.InputError, match="in draw 101, no"):
        bands(refuse, executor=executor)


def test_refusals():
    lock = threading.Lock()
    with pytest.raises(mm.InputError, match=r"concurrent\.futures executor or a Dask client"):
        bands(executor=4)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        with pytest.raises(mm.InputError, match="cores or executor, not both"):
            bands(executor=executor, cores=2)
        with pytest.raises(mm.InputError, match="cannot be pickled"):
            bands(lambda _: lock.locked(), executor=executor)
