import shlex
import warnings

import pytest

from mmstats.cli import main


@pytest.fixture(autouse=True)
def _few_simulations(monkeypatch):
    """For what every report works out beside the bands."""
    monkeypatch.setattr("mmstats.fits.decisions.solvency._USUAL_PATHS", 2000)
    monkeypatch.setattr("mmstats.fits.decisions.solvency._DRAWS", 20)
    monkeypatch.setattr("mmstats.fits.decisions.solvency._FEWEST_DRAWS", 20)
    monkeypatch.setattr("mmstats.projection.treaty_prices._DRAWS", 10)
    monkeypatch.setattr("mmstats.projection.unreported_forecast._DRAWS", 50)
    monkeypatch.setattr("mmstats.report.subject.DRAWS_BY_THRESHOLD", 2)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a line in this process, in an empty folder, and returns the status and both streams."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", warnings.formatwarning)

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return stop.value.code, *capsys.readouterr()

    return call
