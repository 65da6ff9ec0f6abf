"""Windows, periods, summaries and saving."""

import datetime
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mmstats._errors import InputError
from mmstats.data import dataset, read_claims, restore, to_dataset


def read(times, name="date", **options):
    return read_claims(pd.DataFrame({name: times}), **options)


def assert_periods(claims, counts, widths):
    assert claims.periods()[0].tolist() == counts
    np.testing.assert_allclose(claims.periods()[1], widths, rtol=1e-9)
    assert sum(widths) == pytest.approx(claims.duration, rel=1e-12)


def test_danish():
    claims = read_claims(dataset("danish"), threshold=1)
    table = pd.read_csv(dataset("danish"), converters={"Loss": float}).sort_values(["Date", "Loss"])
    assert claims.amounts.tolist() == table["Loss"].tolist()
    assert claims.to_dataframe()["date"].dt.strftime("%Y-%m-%d").tolist() == table["Date"].tolist()
    counts, widths = claims.periods()
    assert (counts.sum(), np.count_nonzero(counts)) == (2167, 2167 - 522)
    assert set(widths[counts > 0]) == {1 / 365.25}
    assert claims.duration == 4016 / 365.25


def test_coal_has_cells_of_a_day_around_its_times():
    claims = read_claims(dataset("coal"))
    counts, widths = claims.periods()
    assert (len(claims), claims.amounts, claims.resolution, counts.max()) == (191, None, "rounded", 2)
    assert len(set(widths[counts > 0])) == 1
    assert widths[0] == pytest.approx(1 / 365.25)
    np.testing.assert_allclose(np.repeat(np.cumsum(widths) - widths / 2, counts), claims.times, atol=1e-9)
    assert claims.calendar(claims.times)[0] == pytest.approx(1851.20260095825, abs=1e-10)


def test_the_readme_path_falls_back_to_the_bundled_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "bundled copy" in str(read_claims("datasets/coal.csv"))
    with pytest.raises(InputError, match="no such file"):
        read_claims("other/datasets/coal.csv")
    (tmp_path / "datasets").mkdir()
    (tmp_path / "datasets" / "coal.csv").write_text("date\n2014-01-07\n")
    assert len(read_claims("datasets/coal.csv")) == 1


@pytest.mark.parametrize(
    "window",
    [
        ("2016-01-01", "2016-12-31"),
        ("2016-01", "2016-12"),
        ("2016", "2016"),
        (20160101, 20161231),
        (datetime.date(2016, 1, 1), pd.Timestamp("2016-12-31")),
        np.array(["2016-01-01", "2016-12-31"], dtype="datetime64[ns]"),
    ],
)
def test_days(window):
    claims = read(["2016-01-03", "2016-01-04", "2016-01-04", "2016-12-31"], window=window)
    assert_periods(claims, [0, 1, 2, 0, 1], np.array([2, 1, 1, 361, 1]) / 365.25)
    assert "assumed" not in str(claims)


@pytest.mark.parametrize(
    "dates",
    [
        ["2016-01-01", "2016-02-01", "2016-02-01", "2016-05-01"],
        ["2016-01-31", "2016-02-29", "2016-02-29", "2016-05-31"],
        ["2016-01", "Feb 2016", "02/2016", "2016-05"],
        [201601, 201602, 201602, 201605],
    ],
)
def test_months(dates):
    claims = read(dates, window=("2016-01-15", "2016-06-01"))
    assert claims.resolution == "month"
    assert claims.summary()["window"] == ["2016-01-01", "2016-06-30"]
    assert_periods(claims, [1, 2, 0, 1, 0], np.array([31, 29, 61, 31, 30]) / 365.25)


def test_years():
    numbers = read([2001, 2001, 2002, 2005], "year", window=("2000", "2005"))
    dates = read(["2001-01-01", "2001-01-01", "2002-01-01", "2005-01-01"])
    assert numbers.resolution == dates.resolution == "year"
    assert_periods(numbers, [0, 2, 1, 0, 1], [1, 1, 1, 2, 1])
    assert_periods(dates, [2, 1, 0, 1], np.array([365, 365, 731, 365]) / 365.25)


def test_exact_times():
    elapsed = read([7.25, 2.5], "time", window=("1", "10"))
    assert (elapsed.times.tolist(), elapsed.duration, elapsed.periods()) == ([1.5, 6.25], 9, None)
    assert (elapsed.time_unit, elapsed.summary()["first"]) == ("time unit", 2.5)
    assert read([7.25, 2.5], "time").summary()["window"] == [0, 7.25]
    years = read([1851.25, 1852.5], window=("1851-01-01", "1852-12-31"))
    assert (years.times.tolist(), years.duration, years.time_unit) == ([0.25, 1.5], 2, "year")


def test_timestamps_keep_true_gaps_across_a_change_of_clocks():
    stamps = ["2014-03-29T18:00+01:00", "2014-03-30T01:30+01:00", "2014-03-30T03:30+02:00"]
    for dates in (stamps, pd.to_datetime(stamps, utc=True).tz_convert("Europe/Copenhagen")):
        claims = read(dates)
        assert claims.resolution == "exact"
        np.testing.assert_allclose(claims.times * 365.25 * 24, [18, 25.5, 26.5])
        assert claims.duration == 2 / 365.25


def test_tied_timestamps():
    claims = read(["2014-01-07 06:00", "2014-01-07 06:00", "2014-01-07 08:00"])
    assert_periods(claims, [0, 2, 1, 0], np.array([5, 2, 2, 15]) / 24 / 365.25)


@pytest.mark.parametrize(
    ("times", "window", "counts", "widths"),
    [
        ([0, 0, 1, 3], (0, 4), [2, 1, 0, 1], [1, 1, 1, 1]),
        ([1, 1, 2, 4], (0, 4), [2, 1, 0, 1], [1, 1, 1, 1]),
        ([1, 1, 2, 4], None, [2, 1, 0, 1], [1, 1, 1, 1]),
        ([0, 1, 1, 2], (0, 2), [1, 2, 1], [0.5, 1, 0.5]),
        ([0.3, 0.1 + 0.2, 0.5, 1.0], (0, 2), [0, 2, 1, 0, 1, 0], [0.2, 0.2, 0.2, 0.3, 0.2, 0.9]),
    ],
)
def test_tied_numbers(times, window, counts, widths):
    claims = read(times, "time", window=window)
    assert claims.resolution == "rounded"
    assert_periods(claims, counts, widths)


def test_claims_cannot_be_changed_and_leave_their_source_alone():
    frame = pd.DataFrame({"time": [1.0, 2.0, 2.0], "amount": [3.0, 5.0, 4.0]})
    claims = read_claims(frame)
    frame.loc[0, "amount"] = 9
    for copy in (claims, pickle.loads(pickle.dumps(claims))):
        assert copy.amounts.tolist() == [3, 4, 5]
        assert not any(array.flags.writeable for array in (copy.times, copy.amounts, *copy.periods()))
    with pytest.raises(AttributeError):
        claims.threshold = 1


def test_names_stay_text():
    claims = read_claims(pd.DataFrame({"time": [1.5], "loss <script>\x1b[2J": [3.0]}))
    assert "&lt;script&gt;" in claims._repr_html_()
    assert "<script>" not in claims._repr_html_()
    assert "\x1b" not in repr(claims)


@pytest.mark.parametrize("source", [dataset("danish"), dataset("coal"), pd.DataFrame({"tíme": [0.1]})])
def test_round_trip_through_netcdf(tmp_path, read_noted, source):
    claims = read_noted(source)
    to_dataset(claims).to_netcdf(tmp_path / "claims.nc", engine="h5netcdf")
    restored = restore(xr.load_dataset(tmp_path / "claims.nc", engine="h5netcdf"))
    assert json.dumps(restored.summary(), allow_nan=False) == json.dumps(claims.summary())
    np.testing.assert_equal(vars(restored) | {"notes": ()}, vars(claims) | {"notes": ()})
    assert restored.notes == claims.notes


def test_saved_claims_that_are_newer_or_incomplete():
    saved = to_dataset(read_claims(dataset("coal")))
    with pytest.raises(InputError, match="newer version"):
        restore(saved.assign_attrs(layout=5))
    with pytest.raises(InputError, match="incomplete"):
        restore(saved.drop_vars("width"))


def test_reading_loads_nothing_heavy():
    script = (
        "import sys, mmstats.data as data; data.read_claims(data.dataset('coal'));"
        "print(sorted({'pymc', 'numba', 'matplotlib', 'scipy.stats', 'xarray'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
