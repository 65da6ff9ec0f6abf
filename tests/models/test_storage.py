"""The saved format. The files in tests/saved must never be written again."""

import os
import shutil

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mmstats as mm
from mmstats._notices import load_arviz


def table(fit):
    return fit.ruin([0, 500], premium=800, draws=20, progress=False).to_dataframe()


def test_format_1_opens_whole(saved_fit):
    fit = saved_fit
    assert (len(fit.claims), fit.claims.threshold, fit.regimes, fit.severity, fit.seed) == (
        2167,
        1,
        2,
        "gpd",
        1,
    )
    assert fit.priors["shape"] == mm.Prior("HalfNormal", sigma=0.5)
    assert not fit.convergence.converged
    assert_allclose(table(fit)["mean"], [0.868300115, 0.017540577], rtol=1e-5)  # as that release gave
    assert {variable.name for variable in fit.model.free_RVs} == set(fit.priors)


def test_a_round_trip_changes_nothing_and_keeps_what_was_added(saved_fit, tmp_path):
    saved_fit.idata.posterior["mine"] = 2 * saved_fit.idata.posterior["shape"]
    again = mm.load(saved_fit.save(tmp_path / "new" / "fit.nc"))
    assert_array_equal(table(again), table(saved_fit))
    assert repr(again) == repr(saved_fit)
    assert again._posterior.equals(saved_fit._posterior)
    assert "mine" in again.idata.posterior
    again.save(tmp_path / "new" / "fit.nc")  # onto the file that it came from
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["fit.nc"]


def test_arviz_opens_it_as_it_is(saved_fit, tmp_path):
    arviz = load_arviz()
    opened = arviz.from_netcdf(saved_fit.save(tmp_path / "fit.nc"))
    assert_allclose(
        arviz.summary(opened, var_names="shape", kind="stats", round_to=4)["mean"], 0.61, atol=0.02
    )
    assert opened.observed_data.sizes["claim"] == 2167
    opened.close()


def test_an_interrupted_write_leaves_the_old_file(saved_fit, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "fit.nc").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        saved_fit.save(tmp_path / "fit.nc")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"fit.nc": "old"}


@pytest.mark.parametrize("share", [0, 1e-4, 0.5, 0.999])
def test_a_truncated_file(saved_path, tmp_path, share):
    content = saved_path.read_bytes()
    (tmp_path / "fit.nc").write_bytes(content[: int(share * len(content))])
    with pytest.raises(mm.InputError, match="truncated or damaged"):
        mm.load(tmp_path / "fit.nc")


def test_damaged_draws_are_noticed(saved_path, tmp_path):
    with h5netcdf.File(saved_path) as file:
        offset = file["posterior"]["shape"]._h5ds.id.get_chunk_info(0).byte_offset
    content = np.frombuffer(saved_path.read_bytes(), np.uint8).copy()
    content[offset + 50] ^= 1
    (tmp_path / "fit.nc").write_bytes(content.tobytes())
    with pytest.raises(mm.InputError, match="truncated or damaged"):
        mm.load(tmp_path / "fit.nc")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("format", 99, "newer mmstats"), ("kind", "other", "newer mmstats"), ("specification", "{}", "damaged")],
)
def test_a_file_that_this_version_cannot_read(saved_path, tmp_path, name, value, message):
    with h5netcdf.File(shutil.copyfile(saved_path, tmp_path / "fit.nc"), "a") as file:
        file.attrs[f"mmstats_{name}"] = value
    with pytest.raises(mm.InputError, match=message):
        mm.load(tmp_path / "fit.nc")


def test_other_files(saved_fit, tmp_path):
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for path, message in (
        (tmp_path / "other.nc", "not a fit that mmstats saved"),
        (mm.dataset("coal"), "not a NetCDF"),
        (tmp_path / "missing.nc", "No such file"),
    ):
        with pytest.raises(mm.InputError, match=message):
            mm.load(path)
    with pytest.raises(mm.InputError, match="is not a folder"):
        saved_fit.save(tmp_path / "other.nc" / "fit.nc")


def test_format_7_opens_whole(saved_path):
    fit = mm.load(saved_path.with_name("format-7-portfolios.nc"))
    slow, capped = fit["liability"], fit["motor"]
    assert_allclose(np.mean(slow.claims.reported - slow.claims.times), 0.3977670189)
    assert (slow.claims.summary()["reports"]["valuation"], capped.claims.censored.sum()) == ("2024-12-31", 9)
    means = [fit.idata.posterior[name].mean() for name in ("delay_effect", "spliced_shape")]
    assert_allclose(means, [2.120956219, 0.4463146492])
    assert_allclose(
        fit.severity_comparison["weight"][["spliced", "lognormal"]], [0.831427, 0.168573], rtol=1e-5
    )
    # The effects and the knots must keep their meaning.
    late = slow.unreported(paths=4000, seed=1)
    assert_allclose([late.mean(of="count"), late.value_at_risk(0.5)], [17.68, 27_244], rtol=0.04)
    assert_allclose(capped.forecast(paths=4000, seed=1).value_at_risk(0.5), 115_071, rtol=0.03)


def test_format_6_opens_whole(saved_path):
    fit = mm.load(saved_path.with_name("format-6-claims.nc"))
    shares = {"regimes": 25, "year_effects": 31, "trend": 51, "season": 5, "inflation": 55, "clustering": 12}
    assert fit.parts == pytest.approx(
        {part: draws / 60 for part, draws in shares.items()} | {"catastrophes": 1}
    )
    assert ((fit.claims.events != "").sum(), len(set(fit.claims.events))) == (88, 6)
    means = fit.to_dataframe()["mean"]
    assert_allclose(means[["mean_rate", "catastrophe_rate"]], [23.28211635, 0.86585717])
    assert_allclose(fit.idata.posterior["year_effect"].mean(), 0.003961084964)
    assert "the largest with 31 claims at 2022-02-09" in repr(fit)
    assert 0 < fit.ruin(5e4, premium=7e4, draws=5, progress=False).probability.mean() < 0.5


def test_format_2_opens_whole(saved_path):
    fit = mm.load(saved_path.with_name("format-2.nc"))
    assert (list(fit), fit.regimes, fit.severity, fit.arrivals) == (
        ["fire", "motor / fleet"],
        2,
        "gpd",
        "mmpp",
    )
    summary = fit.portfolios["fire"].summary()
    assert (summary["claims"], summary["censored"], summary["exposure"]["latest"]) == (180, 5, 107.0)
    assert list(fit.idata.posterior["covariate"].values) == ["rain"]
    assert fit.idata.posterior["scale"].dims[-1] == "regime"
    assert "Season at its highest" in repr(fit)
    found = fit.ruin(
        [0, 50], portfolio="fire", premium=400, horizon=None, draws=5, progress=False
    ).to_dataframe()
    assert_allclose(found["mean"], [0.639579988, 0.0118166329], rtol=1e-5)  # as that release gave
    assert {variable.name for variable in fit.model.free_RVs} == {
        *fit.priors,
        "rate_offset",
        "shape_offset",
        "scale_offset",
    }
