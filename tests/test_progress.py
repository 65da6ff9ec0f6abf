"""The time left, and the warning that it is too long. The clock is the test's own."""

import threading
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import mmstats as mm
from mmstats import _progress
from mmstats._progress import Pace, SlowWarning, stage
from mmstats._text import time_in_words
from mmstats.inference.nuts.monitor import Monitor
from mmstats.models.claims.slowness import causes_of_slowness
from tests import simulated
from tests.fits import plan_for


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(_progress, "monotonic", lambda: clock.now)
    return clock


def work(clock, advance, steps, seconds):
    for _ in range(steps):
        clock.now += seconds
        advance(1)


def test_the_time_left_follows_the_recent_pace(clock):
    pace = Pace(1000)
    work(clock, pace.advance, 10, 3)
    assert pace.seconds_left() == 990 * 3
    work(clock, pace.advance, 400, 0.25)
    assert pace.seconds_left() == 590 * 0.25
    assert pace.in_words() == "41 % done, about 2 min left"


def test_it_counts_down_between_long_steps_and_rises_in_a_stall(clock):
    pace = Pace(3)
    work(clock, pace.advance, 1, 100)
    clock.now += 90
    assert pace.seconds_left() == 110
    clock.now += 410
    assert pace.seconds_left() == 500


def test_waits_in_words():
    waits = [time_in_words(seconds) for seconds in (0, 95, 150.1, 30_000, 1e6)]
    assert waits == ["1 s", "95 s", "3 min", "8 hours", "12 days"]


def test_a_short_stage_writes_one_line_to_a_log(capsys):
    with stage("Solving", True, 10) as advance:
        advance(10)
    assert capsys.readouterr().err == "Solving ...\n"


@pytest.mark.parametrize(
    ("total", "said"), [(4, "25 % done, about 36 s left"), (None, "still at work after 12 s")]
)
def test_a_long_stage_writes_on_while_its_work_is_busy(clock, monkeypatch, total, said):
    written = threading.Event()
    monkeypatch.setattr(_progress, "_FIRST_LINE", 0.001)
    monkeypatch.setattr(_progress, "_BETWEEN_LINES", 0.001)
    monkeypatch.setattr(_progress, "announce", lambda line: line == f"Solving: {said}" and written.set())
    with stage("Solving", True, total) as advance:
        work(clock, advance, 1, 12)
        assert written.wait(60)


def test_a_screen_shows_the_time_left(clock, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with stage("Solving [bold]", True, 100) as advance:
        work(clock, advance, 10, 4)
    shown = capsys.readouterr().err
    assert "Solving [bold]" in shown
    assert "6 min left" in shown


@pytest.mark.parametrize(("seconds", "expected"), [(0.5, []), (1, ["992 s"])])
def test_only_a_distant_end_is_warned_of_once_and_early_even_without_progress(
    clock, capsys, seconds, expected
):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SlowWarning)
        with stage("Sampling", False, 1000, if_slow=lambda left: f"{left:.0f} s") as advance:
            work(clock, advance, 100, seconds)
    assert [str(each.message) for each in caught] == expected
    assert capsys.readouterr().err == ""


def monitor_of(draws=2000, causes=()):
    return Monitor(None, SimpleNamespace(chains=4, tune=1000, draws=draws), 2, causes)


def test_the_long_trajectories_of_early_tuning_are_no_cause_for_alarm():
    monitor = monitor_of()
    monitor.record("10 1023;10 1023;0 0;0 0;")
    assert monitor.warning(6000) is None
    monitor.record("500 1023;500 1023;0 0;0 0;")
    assert "A draw takes about 1,023 steps of 1.1 ms. So many steps" in monitor.warning(6000)


def test_the_warning_gives_the_causes():
    monitor = monitor_of(10**5, ["Storms."])
    assert monitor.warning(1e5).startswith(
        "At this pace, sampling needs another 28 hours. Storms. The chains"
    )


def test_the_causes_are_those_of_the_claims_and_the_plan():
    def causes(times, regimes, **options):
        table, window = simulated.by_day(times, 5, amount=1 + times)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mm.DataWarning)
            claims = mm.read_claims(table, **window)
        plan = plan_for(claims, regimes, "lognormal", **options)
        return [cause.code for cause in causes_of_slowness([claims], plan)]

    calm = np.random.default_rng(0).uniform(0, 5, 300)
    stormy = np.append(calm, [2.5] * 40)
    assert causes(calm, 2) == causes(stormy, 1) == []
    assert causes(stormy, 2) == ["crowded_period"]
    assert causes(calm, 5, severity_by_regime=("mu",)) == ["many_regimes", "amounts_in_the_chain"]


@pytest.mark.slow
def test_nutpie_reports_its_draws_and_they_stay_the_same(monkeypatch):
    def rates():
        fit = mm.fit_claims(mm.dataset("coal"), regimes=1, seed=1, progress=False)
        return fit.idata.posterior["rates"].values

    watched = rates()
    with monkeypatch.context() as patch:
        patch.delattr(Monitor, "_make_sampler")
        assert (rates() == watched).all()
    monkeypatch.setattr(_progress, "_TIME_TO_JUDGE", 1)
    monkeypatch.setattr(_progress, "REASONABLE_TIME", 0)
    with pytest.raises(SlowWarning, match=r"A draw takes about \d+ steps.* fewer draws"):
        mm.fit_claims(mm.dataset("coal"), regimes=2, draws=200_000, progress=False)
