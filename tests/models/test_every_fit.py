"""What the base gives every kind of fit, and what their methods have in common."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mmstats as mm
from mmstats._notices import load_arviz

SAVED = Path(__file__).parents[1] / "saved"


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.nc")), ids=lambda file: file.stem)
def test_the_table_of_parameters_and_the_summary(file):
    fit = mm.load(file)
    assert isinstance(fit, mm.Fit)
    table = fit.to_dataframe(level=0.5)
    assert list(table) == ["mean", "median", "lower", "upper", "rhat", "ess"]
    assert table.index.is_unique
    for name in fit.priors:
        draws = fit.idata.posterior[name].values
        draws = draws.reshape(-1, draws[0, 0].size)
        own = table[table.index.str.split("[").str[0] == name]
        assert_allclose(own["mean"], draws.mean(axis=0))
        assert_allclose(own[["median", "lower", "upper"]].T, np.quantile(draws, [0.5, 0.25, 0.75], axis=0))
    assert f"seed {fit.seed}." in str(fit).partition("\n\nConvergence\n")[2]


def test_the_table_has_the_diagnostics_of_arviz(saved_fit):
    arviz, table = load_arviz(), saved_fit.to_dataframe()
    rates = saved_fit._posterior[["rates"]]
    assert_allclose(table.loc[["rates[0]", "rates[1]"], "rhat"], arviz.rhat(rates)["rates"])
    assert (table.loc[["rates[0]", "rates[1]"], "ess"] <= arviz.ess(rates)["rates"].values).all()


def test_bands_give_any_level_without_solving_again(saved_fit):
    asked = {"premium": 800, "draws": 20, "progress": False}
    wide, narrow = saved_fit.ruin([0, 100], **asked), saved_fit.ruin([0, 100], level=0.5, **asked)
    assert wide.to_dataframe(level=0.5).equals(narrow.to_dataframe())
    assert_allclose(wide.capital_spread(level=0.5)[:3], narrow.capital_spread()[:3], rtol=5e-3)


@pytest.mark.parametrize(
    ("file", "ask", "message"),
    [
        ("format-1", lambda fit: fit.ruin(draws="all"), 'draws must be .*, or "auto" or None; not'),
        ("format-1", lambda fit: fit.likeliest_path(draws=0), "draws must be"),
        ("format-1", lambda fit: fit.to_dataframe(level=90), "level must lie between 0 and 1"),
        ("format-1", lambda fit: fit.descriptor_bands(0, "deficit", premum=1), "did you mean 'premium'"),
        ("format-3-joint", lambda fit: fit.tail(fractoin=0.5), "did you mean 'fraction'"),
        ("format-3-joint", lambda fit: fit.ruin(dividend=None), "no option 'dividend'"),
    ],
)
def test_refusals(file, ask, message):
    with pytest.raises(mm.InputError, match=message):
        ask(mm.load(SAVED / f"{file}.nc"))
