"""The command line, run as a user runs it."""

import json
import shlex
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mmstats as mm
from mmstats._files import folder_of
from mmstats._text import number
from mmstats.cli import job, main
from mmstats.cli.parsing import kind_of_ruin
from tests import laplace, simulated

COMMAND = [sys.executable, "-m", "mmstats"]
DANISH = ["datasets/danish.csv", "--threshold", "1"]
STOCKS = ["--prices", "datasets/eustockmarkets.csv"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs in this process, in an empty folder, and returns the status and both streams."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", warnings.formatwarning)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.mark.xdist_group("models")
def test_the_danish_job_agrees_with_an_independent_model(tmp_path):
    options = (
        "--regimes 2 --severity gpd --premium 800 --horizon 1 --seed 1 --out out --capital 0,100,500,1000"
    )
    result = subprocess.run(
        [*COMMAND, "ruin", *DANISH, *options.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert all(line.endswith(" ...") for line in result.stderr.splitlines()), result.stderr
    assert "The sampler converged" in result.stdout

    out = tmp_path / "out"
    assert {path.name for path in out.iterdir()} == {
        "ruin.csv",
        "ruin.png",
        "summary.json",
        "fit.nc",
        "report.html",
    }
    summary, table = json.loads((out / "summary.json").read_text()), pd.read_csv(out / "ruin.csv")
    assert (summary["claims"], summary["premium"], summary["divergences"]) == (2167, 800, 0)
    assert summary["rhat_max"] <= 1.01
    assert summary["ess_min"] >= 400
    # From another model with other priors, and simulation in place of the solver.
    assert_allclose(table["mean"], [0.87, 0.19, 0.019, 0.0062], rtol=0.07)
    assert_allclose(summary["required_capital"], 1140, rtol=0.05)
    means = summary["posterior_mean"]
    assert_allclose([*means["rates"], means["shape"], means["scale"]], [165, 225, 0.61, 0.93], rtol=0.02)
    assert_allclose(means["final_regime"][1], 0.95, atol=0.02)
    again = mm.load(out / "fit.nc").ruin(table["capital"], premium=800, progress=False)
    assert_allclose(again.to_dataframe(), table, rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "stage"), [("--no-automatic", "Sampling"), ("--automatic", "Weighing")])
def test_ctrl_c_while_sampling_leaves_nothing(tmp_path, model, stage):
    arguments = ["fit", *DANISH, model, "--severity", "gpd", "--draws", "200000"]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(line.startswith(stage) for line in process.stderr)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert list((tmp_path / "out").iterdir()) == []


def test_a_saved_fit_answers_new_questions(run, saved_path, tmp_path):
    status, printed, _ = run(
        "ruin", saved_path, "--horizon", "unlimited", "--loading", "0.02", "--initial", "0"
    )
    assert status == 3  # this small fit has not converged
    assert "NOT converged" in printed
    assert "No capital holds" in printed
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["required_capital"] is summary["horizon"] is None
    assert (tmp_path / "out" / "fit.nc").read_bytes() == saved_path.read_bytes()


def test_the_fit_is_saved_before_the_solver_starts(run, saved_fit, tmp_path, monkeypatch):
    saved_fit.idata.posterior["shape"].values[:] = 1.1
    monkeypatch.setattr(job, "fit_claims", lambda *_, **__: saved_fit)
    status, _, error = run("ruin", *DANISH)
    assert status == 2
    assert "The fit is saved" in error
    assert mm.load(tmp_path / "out" / "fit.nc").seed == 1


def test_the_way_on_after_an_error_works(run, saved_fit, tmp_path, monkeypatch):
    saved_fit.idata.posterior["shape"].values[:] = 1.1
    monkeypatch.setattr(job, "fit_claims", lambda *_, **__: saved_fit)
    (tmp_path / "my results").mkdir()
    (tmp_path / "my results" / "ruin.png").touch()
    error = run("ruin", *DANISH, "--out", "my results")[2]
    assert "The past claims cost 667 a year" in error
    assert "from an earlier run, and not from this one: ruin.png" in error
    command = shlex.split(error.partition("go on with '")[2].rpartition("', and")[0])
    status, printed, _ = run(*command[1:], "--retention", "10", "--band-draws", "4")
    assert status == 3
    assert printed.rstrip().endswith("to my results")
    assert printed.count("Cautions") == 1
    assert printed.index("Required capital") < printed.index("No premium was given")
    assert "No premium" in json.loads((tmp_path / "my results" / "summary.json").read_text())["cautions"][-1]
    assert "not from this one: ruin.csv, ruin.png" in run("fit", *DANISH, "--out", "my results")[1]
    for name in ("ruin", "forecast"):
        assert "the fit in it is my results" in run(name, "my results")[2]


def test_an_average_does_not_pass_for_its_best_family(run, saved_path):
    average = saved_path.with_name("format-4-claims.nc")
    assert "--severity cannot change" in run("ruin", average, "--severity", "exponential")[2]
    assert "not both" in run("ruin", average, "--severity", "auto", "--premium", 1, "--loading", 1)[2]


def test_fit_alone(run, saved_fit, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "fit_claims", lambda *_, **__: saved_fit)
    assert run("fit", *DANISH)[0] == 3
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"fit.nc", "report.html", "summary.json"}


def test_check(run):
    status, printed, _ = run("check", *DANISH, "--json", "--window", "1980-01-01", "1990-12-31")
    summary = json.loads(printed)
    assert (status, summary["claims"], summary["first"], summary["last"]) == (
        0,
        2167,
        "1980-01-03",
        "1990-12-31",
    )
    assert_allclose(summary["total"], 7335.486354)
    assert "threshold" in run("check", DANISH[0])[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["missing.nc"], "missing.nc"),
        (["empty.csv"], "empty.csv"),
        (["datasets/coal.csv"], "without amounts"),
        ([*DANISH, "--amount", "Paid"], "Paid"),
        ([*DANISH, "--window", "1985-01-01", "1990-12-31"], "outside"),
        ([DANISH[0], "--threshold", "2"], "below"),
        ([*DANISH, "--premium", "nan"], "premium must be finite"),
        ([*DANISH, "--premium", "1", "--loading", "1"], "not both"),
        ([*DANISH, "--horizon", "soon"], "--horizon has 'soon'"),
        ([*DANISH, "--capital", "0,1,000"], "commas separate capitals"),
        ([*DANISH, "--capital", "1,500,2,500"], "commas separate capitals"),
        ([*DANISH, "--capital", "5,-1"], "capital must not be negative"),
        ([*DANISH, "--initial", "2"], "initial must be"),
        ([*DANISH, "--regimes", "11"], "regimes must be"),
        ([*DANISH, "--severity", "normal"], "severity must be one of"),
        ([*DANISH, "--target", "5"], "target must lie"),
        ([*DANISH, "--out", "empty.csv"], "is not a folder"),
        ([*DANISH, "--regimes", "many"], 'or "auto"'),
        ([*DANISH, "--inflation", "high"], "--inflation has 'high'"),
        ([*DANISH, "--count", "Loss"], "--threshold cannot apply"),
        ([*DANISH, "--exposure", "missing.csv"], "missing.csv"),
        ([*DANISH, "--future-exposure", "5"], "fitted without one"),
        ([*DANISH, "--future-covariates", "law"], "must be like law=1"),
        ([*DANISH, "--grace", "1"], "--grace does not apply to classical ruin"),
        ([*DANISH, "--criterion", "parisian"], "needs a positive --grace"),
        ([*DANISH, "--criterion", "omega", "--ruin-slope", "-1"], "--ruin-slope must not be negative"),
        ([*DANISH, "--dividend-rate", "5"], "dividends need --barrier"),
        ([*DANISH, "--only", "fire"], "there is one"),
        (["saved", "--regimes", "3"], "--regimes cannot change"),
        (["saved", *STOCKS], "--prices cannot change"),
        ([*DANISH, "--fraction", "0.5"], "--fraction needs --prices"),
        ([*DANISH, *STOCKS], "--price NAME"),
        ([*DANISH, *STOCKS, "--price", "DAX", "--price-date", "day"], "(--price-date)"),
        ([*DANISH, *STOCKS, "--price", "DAX", "--chain", "one"], "chain must be one of"),
        ([*DANISH, *STOCKS, "--price", "DAX", "--initial", "4"], "initial must be"),
    ],
)
def test_bad_input_is_refused_before_sampling(run, tmp_path, saved_path, arguments, message):
    (tmp_path / "empty.csv").write_text("date,amount\n")
    status, printed, error = run("ruin", *(saved_path if each == "saved" else each for each in arguments))
    assert (status, printed) == (2, "")
    assert error.startswith("Error: ")
    assert message in error


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("main(['--help'])", ["numpy"]),
        ("main(['check', 'datasets/coal.csv'])", ["numba", "pytensor", "arviz"]),
        (
            "mm.ruin_probability(mm.RiskProcess(mm.MMPP([[0]], [1]), mm.PhaseType([1], [[-1]]), 2), 1)",
            ["pytensor"],
        ),
        ("mm.load(sys.argv[1]).ruin(0, draws=2)", ["pytensor", "arviz"]),
        (
            "mm.load(sys.argv[1].replace('format-1', 'format-3-joint')).ruin(0, draws=1)",
            ["pytensor", "arviz"],
        ),
    ],
)
def test_what_does_not_need_pymc_does_not_load_it(saved_path, code, absent):
    script = (
        "import contextlib, sys, mmstats as mm; from mmstats.cli import main\n"
        f"with contextlib.suppress(SystemExit): {code}\nassert not sys.modules.keys() & {absent}"
    )
    assert subprocess.run([sys.executable, "-c", script, saved_path], capture_output=True).returncode == 0


@pytest.fixture
def quickly(monkeypatch):
    monkeypatch.setattr("mmstats.inference.nuts.sampling.sample", laplace.sample)
    return "--chains", 2, "--draws", 20, "--seed", 1, "--no-progress"


@pytest.mark.xdist_group("models")
def test_a_count_table_from_fit_to_forecast_and_comparison(run, quickly):
    table = [mm.dataset("seatbelts"), "--count", "VanKilled", "--exposure", "kms", "--regimes", 1, *quickly]
    assert run("fit", *table, "--out", "plain")[0] == 0
    status, printed, _ = run("fit", *table, "--covariates", "law,PetrolPrice", "--trend", "--harmonics", 1)
    assert status == 0
    assert all(part in printed for part in ("Trend, each year", "Season at its highest", "law, higher by 1"))

    def mean(*flags):
        return json.loads(run("forecast", "out/fit.nc", "--json", "--paths", 4000, *flags)[1])["count"][
            "mean"
        ]

    assert_allclose(mean("--future-exposure", 4e5) / mean("--future-exposure", 1e5), 4, rtol=0.02)
    assert "law = 0, PetrolPrice" in run("forecast", "out/fit.nc", "--future-covariates", "law=0")[1]
    status, printed, _ = run("compare", "plain/fit.nc", "out/fit.nc", "--json")
    assert [row["model"][:3] for row in json.loads(printed)] == ["out", "pla"]


@pytest.mark.xdist_group("models")
def test_portfolios_with_an_exposure_file(run, quickly, tmp_path):
    rng, lines = np.random.default_rng(0), ["../motor", "fire"]
    days = simulated.dates(rng.uniform(0, 5, 300))
    claims = {"date": days, "amount": rng.exponential(2, 300).clip(max=8), "line": rng.choice(lines, 300)}
    pd.DataFrame(claims).to_csv("claims.csv", index=False)
    exposure = {
        "date": np.repeat(simulated.dates(range(5)), 2),
        "line": lines * 5,
        "policies": range(100, 110),
    }
    pd.DataFrame(exposure).to_csv("exposure.csv", index=False)
    reading = ["claims.csv", "--portfolio", "line", "--exposure", "exposure.csv", "--limit", 8]
    assert set(json.loads(run("check", *reading, "--json")[1])["portfolios"]) == set(lines)
    assert "name it with --only" in run("ruin", *reading, "--premium", 90)[2]

    model = ["--regimes", 1, "--severity", "exponential", "--inflation", 0.02]
    status, printed, _ = run("ruin", *reading, *model, *quickly, "--loading", 0.3)
    assert status == 0
    out = tmp_path / "out"
    assert {path.name for path in out.iterdir()} == {
        "fit.nc",
        "ruin.csv",
        "summary.json",
        *map(folder_of, lines),
    }
    assert set(pd.read_csv(out / "ruin.csv")["portfolio"]) == set(lines)
    each = json.loads((out / "summary.json").read_text())["by_portfolio"]["fire"]
    (row,) = (line.split() for line in printed.splitlines() if line.lstrip().startswith("fire "))
    assert row[2:4] == [number(each["premium"], 4), number(each["required_capital"])]
    assert run("ruin", "out/fit.nc", "--only", "fire", "--premium", each["premium"], "--out", "fire")[0] == 0
    assert (
        json.loads((tmp_path / "fire" / "summary.json").read_text())["required_capital"]
        == each["required_capital"]
    )


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({"criterion": "parisian", "grace": 0.5, "barrier": 9}, "Parisian(0.5) Barrier(9.0)"),
        ({"criterion": "cumulative-parisian", "grace": 2}, "CumulativeParisian(2.0) None"),
        ({"criterion": "poissonian", "ruin_rate": 4}, "Poissonian(4.0) None"),
        ({"criterion": "omega", "ruin_rate": 1, "grace": 2}, "GeneralizedOmega(rate=1.0, grace=2.0"),
        ({"barrier": 9, "dividend_frequency": 4}, "None PoissonDividends(9.0, frequency=4.0"),
    ],
)
def test_flags_become_criteria_and_dividend_rules(flags, expected):
    assert "{criterion} {dividends}".format(**kind_of_ruin(flags)).startswith(expected)


def test_omega_ruin_with_refraction(run, saved_path, saved_fit, tmp_path):
    flags = "--premium 800 --capital 50 --band-draws 2 --criterion omega --ruin-slope 0.01"
    flags += " --barrier 300 --dividend-rate 90"
    assert run("ruin", saved_path, *flags.split())[0] == 3
    options = {"criterion": mm.Omega(lambda x: -x / 100), "dividends": mm.Refraction(300, 90)}
    expected = saved_fit.ruin(50, premium=800, draws=2, progress=False, **options).to_dataframe()
    assert_allclose(pd.read_csv(tmp_path / "out" / "ruin.csv"), expected, rtol=1e-9)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "holds the chance of Omega ruin" in page
    assert "0.01 times the deficit" in page


@pytest.mark.xdist_group("models")
def test_a_saved_joint_fit_answers_for_another_fraction(run, saved_path, tmp_path):
    joint = saved_path.with_name("format-3-joint.nc")
    status, printed, _ = run("ruin", joint, "--fraction", 0.3, "--capital", "10,50", "--band-draws", 3)
    assert status == 3  # this small fit has not converged
    assert "30 % of the reserve" in printed
    assert "50 % of the reserve" not in printed
    assert "the parts of the automatic model are not weighed" in printed
    fit, summary = mm.load(joint), json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["fraction"], summary["premium"], summary["terms_of_the_fit"]["fraction"]) == (
        0.3,
        110,
        0.5,
    )
    assert_allclose(
        summary["tail"]["xi"]["median"], fit.tail(fraction=0.3, draws=3, progress=False).xi.median()
    )
    assert "Ruin at a large capital" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "kind", "message"),
    [
        ("ruin", "returns", "prices alone"),
        ("forecast", "joint", "claims alone"),
        ("compare", "joint", "claims alone"),
    ],
)
def test_commands_refuse_kinds_of_fit_that_they_cannot_take(run, saved_path, command, kind, message):
    status, _, error = run(command, saved_path.with_name(f"format-3-{kind}.nc"))
    assert status == 2
    assert message in error


@pytest.mark.slow
def test_the_danish_claims_with_the_dax(run, tmp_path):
    flags = "--price DAX --fraction 0.5 --severity gpd --premium 800 --seed 1 --band-draws 50"
    status, printed, _ = run("ruin", *DANISH, *STOCKS, *flags.split())
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (status, summary["chain"], summary["tail"]["law"]) == (0, "separate", "claims")
    assert "do not overlap" in printed
    assert_allclose(summary["tail"]["index"]["median"], 1 / 0.61, rtol=0.03)


@pytest.mark.xdist_group("models")
def test_the_tables_of_a_factor_and_of_its_future_are_read_once(run, quickly, monkeypatch):
    rng = np.random.default_rng(0)
    claims = {"date": simulated.dates(rng.uniform(0, 3, 60)), "amount": rng.exponential(2, 60)}
    pd.DataFrame(claims).to_csv("claims.csv", index=False)
    for name, times in {"factor.csv": range(-1, 4), "future.csv": [3, 3.5]}.items():
        pd.DataFrame({"date": simulated.dates(times), "jobless": np.cos(times)}).to_csv(name, index=False)
    opened, open_file = [], Path.open

    def noting(path, *arguments, **options):
        opened.append(path.name)
        return open_file(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", noting)
    monkeypatch.setattr("mmstats.report.page.render", lambda *_: "")
    flags = ["--factor", "factor.csv", "--future-factor", "future.csv", "--severity", "exponential"]
    assert run("ruin", "claims.csv", *flags, "--band-draws", 1, "--premium", 60, *quickly)[0] == 0
    # One reading opens a file several times, so the claims are the measure.
    assert 0 < opened.count("factor.csv") == opened.count("future.csv") <= opened.count("claims.csv")
    assert "factor_effect" in mm.load("out/fit.nc").priors


def test_the_flags_settle_every_doubt_in_an_exposure_file(run):
    Path("claims.csv").write_text("date;amount\n15/02/2020;1,5\n20/03/2020;2,5\n25/04/2020;3,5\n")
    Path("exposure.csv").write_text("date;policies\n01/02/2020;1.200\n01/03/2020;1.300\n01/04/2020;1.400\n")
    reading = ["check", "claims.csv", "--exposure", "exposure.csv", "--date-order", "dmy"]
    assert "--decimal comma" in run(*reading)[2]
    status, _, errors = run(*reading, "--decimal", "comma")
    assert status == 0, errors
