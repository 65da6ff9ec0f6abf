from functools import partial

import pytest

import mmstats as mm
from tests import laplace


@pytest.fixture(params=["laplace", pytest.param("nuts", marks=pytest.mark.slow)])
def sampled(request, monkeypatch):
    """Calls a fitting function, with the stand-in for the sampler or with the real one."""
    settings = {"seed": 1, "progress": False}
    if request.param == "laplace":
        monkeypatch.setattr("mmstats.models.sampling.sample", laplace.sample)
        settings |= {"chains": 2, "draws": 100}
    else:
        settings |= {"draws": 700, "tune": 700}
    return lambda fit, *arguments, **options: fit(*arguments, **settings | options)


@pytest.fixture
def fit_claims(sampled):
    return partial(sampled, mm.fit_claims)
