"""Files without dates of report, whose claims thin out at an end."""

import numpy as np
import pandas as pd
import pytest

from mmstats.data import read_claims, read_counts, read_portfolios, with_schedule

YEARS = (np.arange(3652) + 0.5) / 365.2
WINDOW = ("2010-01-01", "2019-12-31")
DELAYED = -np.expm1(-(10 - YEARS) / 0.5)  # 95 % complete up to the middle of 2018


def book(levels, seed=0, rate=400):
    rng = np.random.default_rng(seed)
    days = np.repeat(np.arange(len(YEARS)), rng.poisson(rate / 365.2 * levels))
    return pd.DataFrame({"date": np.datetime64(WINDOW[0]) + days, "amount": rng.lognormal(5, 1, len(days))})


def thin(claims):
    return {
        note.code: note.values["window"] for note in claims.notes if note.code in ("thin_start", "thin_end")
    }


@pytest.mark.parametrize("level", [1, np.exp(0.08 * (YEARS - 10)), np.exp(0.6 * np.cos(2 * np.pi * YEARS))])
def test_a_thin_end_is_found_where_it_begins(read_noted, level):
    ends = [thin(read_noted(book(level * DELAYED, seed), window=WINDOW))["thin_end"][1] for seed in range(5)]
    assert "2018-01" < sorted(ends)[2] < "2019-01"


def test_trimming_both_ends(read_noted):
    table = book(DELAYED * np.exp(3 * np.minimum(YEARS - 3, 0)))
    found = thin(read_noted(table, window=WINDOW))
    start, end = found["thin_start"]
    assert found["thin_end"] == (start, end)
    assert "2012-09" < start < "2013-07"
    claims = read_noted(table, window=WINDOW, trim=True)
    inside = table["date"].between(start, end)
    assert (claims.summary()["window"], len(claims), thin(claims)) == ([start, end], inside.sum(), {})
    (entry,) = claims.summary()["left_out"]
    assert (entry["reason"], entry["rows"]) == ("trimmed", (~inside).sum())
    assert entry["amount"] == pytest.approx(table["amount"][~inside].sum())


@pytest.mark.parametrize("form", ["month", "elapsed", "rounded", "years"])
def test_trimming_other_times(quietly, form):
    dates = book(DELAYED, rate=1000)["date"]
    years = (dates - dates.min()).dt.days / 365.2 + np.random.default_rng(1).random(len(dates)) / 366
    times = {
        "month": dates.dt.strftime("%Y-%m"),
        "elapsed": years,
        "rounded": years.round(1),
        "years": 2010 + years,
    }
    claims = quietly(read_claims, pd.DataFrame({"time": times[form]}), trim=True)
    assert 8 < claims.duration < 9.2
    assert len(claims) / claims.duration == pytest.approx(1000, rel=0.03)


def test_each_portfolio_is_trimmed_by_itself(quietly):
    table = pd.concat([book(DELAYED).assign(line="slow"), book(np.ones(3652)).assign(line="quick")])
    lines = quietly(read_portfolios, table, portfolio="line", trim=True)
    assert lines["slow"].duration < 9.3 < lines["quick"].duration
    assert "Nothing was trimmed" in str(lines["quick"])
    (entry,) = lines["slow"].summary()["left_out"]
    assert (entry["portfolio"], entry["rows"]) == ("slow", len(book(DELAYED)) - len(lines["slow"]))


def test_counts_get_a_window_that_they_take(quietly):
    months = book(DELAYED)["date"].dt.strftime("%Y-%m").value_counts().rename_axis("month").reset_index()
    (note,) = quietly(read_counts, months).notes
    assert "--trim" not in note
    assert thin(quietly(read_counts, months, window=note.values["window"], skip="outside")) == {}


def test_an_exposure_explains_a_book_in_run_off(quietly):
    claims = quietly(read_claims, book(DELAYED), window=WINDOW)
    exposure = pd.DataFrame({"date": np.datetime64(WINDOW[0]) + np.arange(3652), "policies": 1000 * DELAYED})
    assert thin(claims)
    assert not thin(quietly(with_schedule, claims, exposure=exposure))


def test_whole_books_are_seldom_called_thin(quietly):
    rng, alarms = np.random.default_rng(3), 0
    for seed in range(60):
        growth, season = rng.uniform(-0.1, 0.2), rng.uniform(0, 0.8)
        logs = growth * (YEARS - 10) + season * np.cos(2 * np.pi * (YEARS + rng.random()))
        levels = np.exp(logs + rng.normal(0, rng.uniform(0, 0.3), 10)[YEARS.astype(int)])
        alarms += bool(thin(quietly(read_claims, book(levels, seed))))
    assert alarms <= 2
