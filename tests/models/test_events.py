"""Catastrophes found in the dates, their posterior, and the calendar of booking."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mmstats._errors import DataWarning, InputError
from mmstats._text import as_text
from mmstats.data import read_claims, read_counts, restore, to_dataset, with_schedule
from mmstats.fits.claims.event_summary import catastrophe_section, event_cautions, event_findings
from mmstats.models.claims.occurrences.booking import booked_time, booking_notes
from mmstats.models.claims.occurrences.days import Days
from mmstats.models.claims.occurrences.detection import find_runs
from mmstats.models.claims.occurrences.events import events_of, has_events, ordinary_claims, with_events
from mmstats.models.claims.occurrences.laws import CATASTROPHE_VARIABLES
from mmstats.models.claims.occurrences.posterior import (
    catastrophe_priors,
    event_log_likelihood,
    sample_catastrophes,
)
from mmstats.models.claims.specification import Specification
from mmstats.wording import on_events
from mmstats.wording.data import on_times
from mmstats.wording.finding import among

DATES = pd.date_range("2015-01-01", "2024-12-31")
N, YEARS, WORKING = len(DATES), np.arange(len(DATES)) / 365.25, DATES.day_of_week < 5
STORMS = {200: [40], 900: [15, 30, 12], 1700: [25], 2500: [300, 60], 3300: [18]}
SIZES = [sum(days) for days in STORMS.values()]


def quietly(reader, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return reader(*arguments, **options)


def read(table, **options):
    return quietly(read_claims, table, window=("2015", "2024"), **options)


def listed(counts):
    return read(pd.DataFrame({"date": DATES.repeat(counts)}))


def runs_in(counts):
    return find_runs(Days(np.arange(N + 1) / 365.25, counts, np.ones(N), 1.0, DATES.values.astype("M8[D]")))


def stormy(counts):
    counts = counts.copy()
    for start, days in STORMS.items():
        counts[start : start + len(days)] += days
    return counts


def booked_on(open_days, counts):
    booked = np.zeros(N, dtype=int)
    booked[open_days] = np.diff(np.cumsum(counts)[open_days], prepend=0)
    return booked


def regimes(rng, rates, stays):
    lengths = rng.geometric(1 / np.tile(stays, 200))
    return rng.poisson(np.repeat(np.tile(rates, 200), lengths)[:N])


WITHOUT_EVENTS = {
    "season": lambda rng: rng.poisson(np.exp(2.5 * np.cos(2 * np.pi * YEARS))),
    "growth": lambda rng: rng.poisson(0.3 * np.exp(0.4 * YEARS)),
    "brief regimes": lambda rng: regimes(rng, (0.5, 5), (60, 10)),
    "holidays": lambda rng: booked_on(WORKING & (rng.random(N) > 0.04), rng.poisson(30, N)),
    "batches": lambda rng: booked_on(WORKING & (rng.random(N) < 0.2), rng.poisson(2, N)),
    "clusters": lambda rng: rng.negative_binomial(0.25, 0.2, N),
    "fridays": lambda rng: booked_on(DATES.day_of_week == 4, rng.poisson(2, N)),
    "day 25": lambda rng: booked_on(DATES.day == 25, rng.poisson(1, N)) + rng.poisson(0.5, N),
    "new year": lambda rng: rng.poisson(0.5 + 40 * (DATES.day_of_year == 1)),
}


@pytest.mark.parametrize("kind", WITHOUT_EVENTS)
def test_no_false_storms(kind):
    rng = np.random.default_rng(1)
    assert [runs_in(WITHOUT_EVENTS[kind](rng)) for _ in range(3)] == [None] * 3


def test_poisson_books_rarely_have_events():
    rng = np.random.default_rng(2)
    assert sum(runs_in(rng.poisson(rate, N)) is not None for rate in np.geomspace(0.01, 100, 80)) <= 1


@pytest.mark.parametrize("rate", [0.02, 0.8, 1 + 0.9 * np.cos(2 * np.pi * YEARS), 1.0 * WORKING])
def test_storms_are_found_whole(rate):
    events = events_of(with_events(listed(stormy(np.random.default_rng(3).poisson(rate, N))), True))
    assert events.names == tuple(str(DATES[start + np.argmax(days)].date()) for start, days in STORMS.items())
    assert events.counts == pytest.approx(SIZES, abs=6)
    assert events.found
    assert 2 <= events.fewest <= 9


@pytest.mark.parametrize("days", [[35] * 12, 600 // np.arange(1, 25) ** 1.5])
def test_a_flood_or_a_storm_with_a_long_tail_is_one_event(days):
    counts = np.random.default_rng(4).poisson(0.8, N)
    counts[1000 : 1000 + len(days)] += np.array(days, dtype=int)
    runs = runs_in(counts)
    assert runs.numbers.max() == 0
    assert runs.excess.sum() == pytest.approx(sum(days), rel=0.1)


def test_many_small_storms_in_a_sparse_book_are_not_taken_for_dispersion():
    rng = np.random.default_rng(5)
    counts, sizes = rng.poisson(0.02, N), np.ceil(rng.lognormal(2, 1, 30)).astype(int)
    counts[50::120][:30] += sizes
    assert runs_in(counts).excess.sum() == pytest.approx(sizes.sum(), rel=0.1)


@pytest.fixture(scope="module")
def storm_book():
    rng = np.random.default_rng(6)
    dates = [DATES.repeat(rng.poisson(2, N)), DATES.repeat(stormy(np.zeros(N, dtype=int)))]
    parts = [
        pd.DataFrame({"date": d, "amount": rng.lognormal(mu, 0.5, len(d))})
        for d, mu in zip(dates, (5, 8), strict=True)
    ]
    return with_events(read(pd.concat(parts)), "auto")


def test_ordinary_claims_keep_their_periods_and_the_usual_amounts(storm_book):
    plan = Specification(
        priors={},
        seed=0,
        chains=1,
        draws=1,
        tune=1,
        target_accept=0.8,
        regimes=1,
        severity=None,
        catastrophes=True,
    )
    rest = ordinary_claims(storm_book, plan)
    assert len(rest) == len(storm_book) - events_of(storm_book).counts.sum()
    assert np.array_equal(rest.periods()[1], storm_book.periods()[1])
    edges = np.append(0, np.cumsum(rest.periods()[1]))
    assert np.array_equal(rest.periods()[0], np.histogram(rest.times + 1e-6, edges)[0])
    assert np.mean(storm_book.amounts[storm_book.events != ""] > 700) > 0.97
    assert ordinary_claims(storm_book, replace(plan, catastrophes=False)) is storm_book


def test_found_labels_are_saved_dropped_and_found_afresh(storm_book):
    again = restore(to_dataset(storm_book))
    assert again.summary()["events"] == storm_book.summary()["events"]
    unlabelled = restore(to_dataset(with_events(again, False)))
    assert unlabelled.events is None
    assert among(unlabelled.notes, on_times.piles_of_claims)
    assert not among(with_events(unlabelled, "auto").notes, on_times.piles_of_claims)
    assert np.array_equal(with_events(again, "auto").events, storm_book.events)


@pytest.mark.parametrize("days", [1, 7])
def test_count_tables(days):
    counts = (
        stormy(np.random.default_rng(7).poisson(0.5, N))[: N // days * days].reshape(-1, days).sum(axis=1)
    )
    table = pd.DataFrame({"date": DATES[::days][: len(counts)], "count": counts}).drop(index=range(50, 70))
    labelled = restore(to_dataset(with_events(quietly(read_counts, table), True)))
    assert events_of(labelled).counts == pytest.approx(SIZES, abs=6)
    assert labelled.to_dataframe()["event_count"].sum() == events_of(labelled).counts.sum()
    draws = sample_catastrophes(labelled, 0.0, 1, 2000, np.random.default_rng(0))
    assert list(draws) == list(CATASTROPHE_VARIABLES[:-2])
    assert draws["catastrophe_rate"].mean() == pytest.approx(5.5 * 365.25 / days / len(table), rel=0.03)


def test_exact_and_elapsed_times():
    rng = np.random.default_rng(8)
    days = np.repeat(np.arange(N), stormy(rng.poisson(0.5, N)))
    days = days + rng.random(len(days))
    stamped = read(pd.DataFrame({"date": DATES[0] + pd.to_timedelta(days, "D")}))
    elapsed = quietly(read_claims, pd.DataFrame({"time": days / 40}))
    for claims in (stamped, elapsed):
        assert events_of(with_events(claims, True)).counts == pytest.approx(SIZES, abs=6)


def test_asking_for_events_that_are_not_there():
    plain = listed(np.random.default_rng(9).poisson(0.5, N))
    monthly = read(pd.DataFrame({"date": pd.date_range("2015", "2024-12", freq="MS").repeat(3)}))
    for claims in (plain, monthly):
        assert not has_events(with_events(claims, "auto"))
        with pytest.raises(InputError, match="--event"):
            with_events(claims, True)
    draws = sample_catastrophes(plain, 0.0, 2, 5, np.random.default_rng(0))
    assert not draws["catastrophe_rate"].any()
    assert np.isfinite(draws.to_dataarray()).all()
    assert catastrophe_section(plain, draws).parts == []
    with pytest.raises(InputError, match="leaves 0 ordinary claims"):
        with_events(read(pd.DataFrame({"date": DATES[::400].repeat(3), "cat": "Y"}), event="cat"), "auto")


def test_five_fridays_make_a_long_month():
    claims = listed(booked_on(DATES.day_of_week == 4, np.random.default_rng(10).poisson(2, N)))
    edges = np.append(np.flatnonzero(DATES.day == 1), N)
    fridays = np.add.reduceat(DATES.day_of_week == 4, edges[:-1], dtype=int)
    assert booked_time(claims, edges / 365.25) == pytest.approx(fridays * 7 / 365.25, rel=0.005)
    assert booking_notes(claims)[0].startswith("Claims are dated on Fridays,")


def test_piles_batches_and_no_pattern():
    rng, edges = np.random.default_rng(11), np.append(np.flatnonzero(DATES.day == 1), N)
    means = 1 + 60 * (DATES.day_of_year == 1)
    piled = listed(rng.poisson(means))
    expected = np.add.reduceat(means, edges[:-1]) / means.mean() / 365.25
    assert booked_time(piled, edges / 365.25) == pytest.approx(expected, rel=0.08)
    assert list(among(booking_notes(piled), on_events.piled_on_round_dates)[0].values["ratios"]) == [
        "new_year"
    ]
    (note,) = booking_notes(listed(rng.negative_binomial(1, 0.25, N)))
    assert note.values["dispersion"] == pytest.approx(4, rel=0.2)
    plain = listed(stormy(rng.poisson(1, N)))
    assert np.array_equal(booked_time(plain, edges / 365.25), np.diff(edges / 365.25))
    assert booking_notes(plain) == ()


THRESHOLD, LIMIT, INFLATION = 100, 600, 0.05
EVENT_DAYS, EVENT_COUNTS = np.array([300, 1100, 2100, 2900, 3400]), np.array([1, 25, 9, 60, 14])
EXPOSURES = np.where(EVENT_DAYS < 1826, 1, 3) / ((1826 + 3 * (N - 1826)) / N)
AGES = (EVENT_DAYS + 0.5 - N) / 365.25


@pytest.fixture(scope="module")
def coded_book():
    rng = np.random.default_rng(12)
    rows = [(date, 150.0, "") for date in DATES[::30]]
    for day, count in zip(EVENT_DAYS, EVENT_COUNTS, strict=True):
        amounts = rng.lognormal(5.5, 0.8, 1000)
        rows += [
            (DATES[day], min(amount, LIMIT), f"E{day}") for amount in amounts[amounts > THRESHOLD][:count]
        ]
    claims = read(
        pd.DataFrame(rows, columns=["date", "amount", "cat"]), event="cat", threshold=THRESHOLD, limit=LIMIT
    )
    return quietly(
        with_schedule, claims, pd.DataFrame({"date": ["2015-01-01", "2020-01-01"], "exposure": [1, 3]})
    )


def of_counts(mu, sigma):
    laws = [stats.lognorm(sigma, scale=np.exp(mu) * exposure) for exposure in EXPOSURES]
    pairs = zip(laws, EVENT_COUNTS, strict=True)
    with np.errstate(divide="ignore"):
        return np.log([(law.sf(count - 1) - law.sf(count)) / law.cdf(6000) for law, count in pairs])


def of_amounts(claims, mu, sigma):
    logs = []
    for day, age in zip(EVENT_DAYS, AGES, strict=True):
        amounts = claims.amounts[claims.events == f"E{day}"].reshape(-1, *[1] * np.ndim(mu))
        law = stats.lognorm(sigma, scale=np.exp(mu + INFLATION * age))
        each = np.where(amounts < LIMIT, law.logpdf(amounts), law.logsf(LIMIT)) - law.logsf(THRESHOLD)
        logs.append(each.sum(axis=0))
    return np.array(logs)


def test_the_posterior_against_quadrature(coded_book):
    draws = sample_catastrophes(coded_book, INFLATION, 4, 1000, np.random.default_rng(0))
    priors = {name: prior.parameters for name, prior in catastrophe_priors(coded_book).items()}
    likelihoods = {"catastrophe_count_": of_counts, "catastrophe_": lambda *at: of_amounts(coded_book, *at)}
    for prefix, likelihood in likelihoods.items():
        own = priors[f"{prefix}mu"], priors[f"{prefix}sigma"]
        z = np.meshgrid(*[np.linspace(-4, 4, 141)] * 2)
        mu, log_sigma = (prior["mu"] + prior["sigma"] * axis for prior, axis in zip(own, z, strict=True))
        logs = likelihood(mu, np.exp(log_sigma)).sum(axis=0) - (z[0] ** 2 + z[1] ** 2) / 2
        weights = np.exp(logs - logs.max())
        for exact, drawn in (
            (mu, draws[f"{prefix}mu"].values),
            (log_sigma, np.log(draws[f"{prefix}sigma"].values)),
        ):
            mean = np.average(exact, weights=weights)
            spread = np.sqrt(np.average((exact - mean) ** 2, weights=weights))
            assert drawn.mean() == pytest.approx(mean, abs=0.07 * spread)
            assert drawn.std() == pytest.approx(spread, rel=0.07)
            assert np.corrcoef(drawn[0, 1:], drawn[0, :-1])[0, 1] < 0.2


def test_the_pointwise_likelihood(coded_book):
    draws = sample_catastrophes(coded_book, INFLATION, 1, 3, np.random.default_rng(0)).isel(chain=0)
    times, logs, rates = event_log_likelihood(coded_book, draws, INFLATION)
    assert times == pytest.approx((EVENT_DAYS + 0.5) / 365.25)
    _, count_mu, count_sigma, _, _, mu, sigma = (draws[name].values for name in CATASTROPHE_VARIABLES)
    expected = np.log(rates) + of_counts(count_mu, count_sigma) + of_amounts(coded_book, mu, sigma)
    assert logs == pytest.approx(expected.T, rel=1e-9)


def test_words(coded_book, storm_book):
    (seen,) = event_findings(coded_book)
    assert (seen.values["count"], seen.values["largest"], seen.values["date"]) == (5, 60, "2022-12-10")
    assert among(event_findings(storm_book), on_events.rule_for_events)
    assert among(event_cautions(coded_book), on_events.few_events)
    draws = sample_catastrophes(coded_book, 0.0, 1, 1, np.random.default_rng(0))
    draws["catastrophe_count_mu"][:], draws["catastrophe_count_sigma"][:] = 4, 1
    text = " ".join(as_text([catastrophe_section(coded_book, draws)]).split())
    assert "E2900 2022-12-10 60" in text
    assert f"Mean claims an event {np.exp(4.5) + 0.5:.1f}" in text
