"""What a fit says of catastrophes beside models, and of records, that have none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mmstats as mm
from mmstats.cli.output.briefs import _brief_of_fit
from mmstats.report.subject import Subject
from tests import fits

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning")
_STORMS = {"count_mu": 1.5, "count_sigma": 0.8, "fewest": 1, "most": 400, "mu": 0.0, "sigma": 0.8}
AMOUNTS = {"mu": 0.0, "sigma": 0.8}


def log_likelihood(claims, unit):
    storms = {f"catastrophe_{name}": value for name, value in (_STORMS | {"rate": 0.1 / unit}).items()}
    fit = fits.known(claims, mm.MMPP([[0.0]], [2 / unit]), "lognormal", AMOUNTS | storms)
    return fit.log_likelihood(draws=1).sum().item()


def test_the_likelihood_with_a_catastrophe_is_a_density_of_every_claims_time():
    rng = np.random.default_rng(1)
    times = np.append(rng.uniform(0, 10, 20), 4 + rng.uniform(0, 0.002, 6))
    table = pd.DataFrame({"amount": rng.lognormal(size=26), "storm": [""] * 20 + ["Ada"] * 6})

    def in_unit(unit):
        options = {"event": "storm", "window": (0, 10 * unit), "date_numbers": "elapsed"}
        return log_likelihood(mm.read_claims(table.assign(time=unit * times), **options), unit)

    assert_allclose(in_unit(1) - in_unit(7), 26 * np.log(7))


def test_the_likelihood_of_a_dated_catastrophe_has_the_chance_of_its_days():
    def with_storm(*days):
        dates = [*pd.date_range("2020-01-05", periods=20, freq="17D"), *pd.to_datetime(days)]
        table = pd.DataFrame(
            {"date": dates, "amount": np.linspace(1, 2, 24), "storm": [""] * 20 + ["Ada"] * 4}
        )
        return log_likelihood(mm.read_claims(table, event="storm", window=("2020-01-01", "2020-12-31")), 1)

    one_day = with_storm(*["2020-03-03"] * 4)
    three_days = with_storm("2020-03-03", "2020-03-03", "2020-03-04", "2020-03-05")
    # A half of events last one day and a twelfth three, over which two more claims can fall in six ways.
    assert_allclose(one_day - three_days, np.log(6 * 6))


@pytest.mark.filterwarnings("ignore::mmstats.ConvergenceWarning")
def test_monthly_counts_are_not_said_to_have_had_no_catastrophes():
    counts = np.random.default_rng(1).poisson(5, 48)
    table = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=48, freq="MS"), "count": counts})
    fit = mm.fit_claims(mm.read_counts(table), chains=2, draws=50, tune=50, seed=1, cores=1, progress=False)
    assert "cannot be seen" in str(fit)


def test_a_rate_without_the_claims_of_catastrophes_is_called_ordinary():
    dates = pd.date_range("2020-01-05", periods=24, freq="15D")
    table = pd.DataFrame({"date": dates, "amount": np.linspace(1, 2, 24), "storm": [""] * 22 + ["Ada"] * 2})
    storms = {f"catastrophe_{name}": value for name, value in (_STORMS | {"rate": 1.0}).items()}
    fit = fits.known(
        mm.read_claims(table, event="storm"), mm.MMPP([[0.0]], [22]), "lognormal", AMOUNTS | storms
    )
    assert list(_brief_of_fit(Subject(fit, None, 0.005)).row) == ["Claims", "Ordinary claims a year"]
