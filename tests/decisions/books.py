"""Books with known parameters, and a plain simulator of their years that shares no code with the package."""

import numpy as np
import xarray as xr

import mmstats as mm
from mmstats.fits.base import posterior_of, record_of
from tests import fits, simulated

QUIET = {"cores": 1, "progress": False}


def book(rate, severity="exponential", values=None, *, draws=1, process=None, **options):
    rng = np.random.default_rng(0)
    table, window = simulated.by_day(rng.uniform(0, 4, 200), 4, amount=rng.exponential(1, 200))
    process = process or mm.MMPP([[0]], [rate])
    claims = mm.read_claims(table, **window)
    return fits.known(claims, process, severity, values or {"scale": 1.0}, draws=draws, **options)


def mixture(*books):
    """A posterior with the draws of all."""
    posterior = xr.concat([posterior_of(each) for each in books], "draw")
    groups = {"posterior": posterior, "sample_stats": xr.Dataset()}
    return mm.ClaimsFit(books[0].claims, record_of(books[0]), groups)


def poisson_years(rate, law, years, rng):
    """The times and the amounts by (year, claim), in order. The claims that a year lacks are 0, at its end."""
    counts = rng.poisson(rate, years)
    happens = np.arange(counts.max()) < counts[:, None]
    times = np.sort(np.where(happens, rng.random(happens.shape), 1.0), axis=1)
    return times, law.rvs(happens.shape, random_state=rng) * happens


def deepest(times, outgo, premium):
    return (outgo.cumsum(axis=1) - premium * times).max(axis=1).clip(min=0)


def quantile(values, probability):
    """With its standard error."""
    step = np.sqrt(probability * (1 - probability) / len(values))
    lower, middle, upper = np.quantile(values, [probability - 2 * step, probability, probability + 2 * step])
    return middle, (upper - lower) / 4


def assert_agrees(value, error, truth, most, other_error=0.0):
    """Within four errors, which are at most the share `most` of the truth."""
    assert abs(value - truth) < 4 * np.hypot(error, other_error) < most * abs(truth), (value, error, truth)
