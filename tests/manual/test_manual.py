"""All code in the README, in docs/ and in examples/ runs, with the real sampler but few draws.

With so few draws the package rightly warns of its results. Any other warning is an error.
"""

import ast
import logging
import re
import runpy
import warnings
from contextlib import ExitStack, contextmanager
from importlib import import_module

import matplotlib.pyplot as plt
import pytest

from mmstats._notices import load_arviz
from mmstats.cli.app import main
from mmstats.cli.options import NOT_CONVERGED
from mmstats.inference.sampler_options import SamplerOptions
from mmstats.posterior.draws import as_draws
from mmstats.posterior.per_draw import Recipe
from mmstats.ruin.dispatch import SolverOptions
from tests.manual import stand_ins
from tests.manual.pages import EXAMPLES, PAGES, ROOT, blocks, commands

DRAWS, TUNE, CHAINS, BAND_DRAWS, PATHS = 50, 100, 2, 8, 2000
NOT_RUN = ("make", "pip")
WITH_CODE = [page for page in PAGES if any(block.language != "text" for block in blocks(page))]

pytestmark = pytest.mark.filterwarnings(
    *(f"ignore::mmstats.{kind}Warning" for kind in ("Accuracy", "Convergence", "Data", "Model"))
)


def each(name, paths):
    return pytest.mark.parametrize(name, paths, ids=[path.name for path in paths])


@pytest.fixture
def _quick(monkeypatch, tmp_path):
    """A folder to work in, and caps on all that takes time. Workers would not see the caps, so there are none."""
    load_arviz()
    import pymc as pm

    checked, means, sample = SamplerOptions.checked, SolverOptions.checked, pm.sample
    most = Recipe.most_draws

    def few_draws(priors, draws, tune, chains, *others):
        return checked(priors, DRAWS, TUNE, CHAINS, *others)

    def few_band_draws(draws, auto):
        """None stays all, since bands ask so for the draws that they have chosen already."""
        return None if draws is None else min(as_draws(draws, auto), BAND_DRAWS)

    def few_paths(method, rtol, atol, paths, *others):
        return means(method, rtol, atol, min(paths, PATHS), *others)

    def short_sample(draws=None, **options):
        return sample(DRAWS, **options | {"tune": TUNE, "chains": CHAINS, "cores": 1})

    monkeypatch.setattr(SamplerOptions, "checked", few_draws)
    monkeypatch.setattr(SolverOptions, "checked", few_paths)
    monkeypatch.setattr(pm, "sample", short_sample)
    for name in ("descriptor_bands", "tail_posterior"):
        monkeypatch.setattr(import_module(f"mmstats.posterior.{name}"), "as_draws", few_band_draws)
    monkeypatch.setattr(
        Recipe, "most_draws", lambda self, idata, draws: few_band_draws(most(self, idata, draws), BAND_DRAWS)
    )
    monkeypatch.setattr("mmstats.fits.market.joint_fit.as_draws", few_band_draws)
    monkeypatch.setattr("mmstats.projection.forecast._USUAL_PATHS", PATHS)
    monkeypatch.setattr("mmstats.unemployment.pool._USUAL_PATHS", PATHS)
    for name, few in {"_USUAL_PATHS": PATHS, "_DRAWS": 20}.items():
        monkeypatch.setattr(f"mmstats.fits.decisions.contest.{name}", few)
    monkeypatch.setattr("mmstats.fits.decisions.solvency._USUAL_PATHS", PATHS)
    monkeypatch.setattr("mmstats.projection.treaty_prices._DRAWS", BAND_DRAWS)
    monkeypatch.setattr("mmstats._parallel.workers._all_cores", lambda: 1)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # the command line replaces it
    monkeypatch.chdir(tmp_path)


@contextmanager
def scheduler():
    """The address of a cluster on loopback, whose worker is a thread of this process."""
    from distributed import LocalCluster

    places = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "silence_logs": logging.CRITICAL}
    with LocalCluster(host="127.0.0.1", protocol="tcp", local_directory="dask", **places, **options) as local:
        yield local.scheduler_address


def exit_status(arguments):
    with ExitStack() as stack:
        if "--scheduler" in arguments:
            arguments[arguments.index("--scheduler") + 1] = stack.enter_context(scheduler())
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
            main(arguments)
    return ended.value.code


@pytest.mark.usefixtures("_quick")
@each("page", WITH_CODE)
def test_the_code_of_a_page_runs(page, tmp_path):
    stand_ins.write(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        place = f"{page.name}, line {block.lines_before}"
        assert block.language in ("python", "sh", "toml", "text"), place
        if block.language == "python":  # padded, so that a traceback shows the page's own lines
            exec(compile("\n" * block.lines_before + block.code, page, "exec"), namespace)
        elif block.language == "toml":  # its first line is a comment that names the file
            (tmp_path / block.code.splitlines()[0].removeprefix("# ")).write_text(
                block.code, encoding="utf-8"
            )
        elif block.language == "sh":
            for program, *arguments in commands(block):
                assert program in ("mmstats", *NOT_RUN), place
                if program == "mmstats":
                    assert exit_status(arguments) in (0, NOT_CONVERGED), (place, arguments)
        plt.close("all")


@pytest.mark.usefixtures("_quick")
@each("example", EXAMPLES)
def test_an_example_prints_its_answer(example, capsys):
    runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    print(printed)
    answer = printed.splitlines()[-1]
    assert re.search(r"\d", answer)
    assert not re.search(r"\bnan\b", answer)


@each("example", EXAMPLES)
def test_an_example_asks_a_question_and_is_listed(example):
    assert "?" in ast.get_docstring(ast.parse(example.read_text(encoding="utf-8"))).splitlines()[0]
    assert f"(examples/{example.name})" in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_manual_names_only_make_targets_that_exist():
    named = {
        name for page in PAGES for name in re.findall(r"(?:^|`)make ([\w-]+)", page.read_text("utf-8"), re.M)
    }
    assert "demo" in named
    assert named <= set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M))
