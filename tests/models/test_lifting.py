"""A model with its data lifted out is the same model."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mmstats as mm
from mmstats.inference.nuts.lifting import Lifted

pytestmark = pytest.mark.xdist_group("models")

SAVED = Path(__file__).parents[1] / "saved"


# Format 6 is of the automatic model, whose PyMC model is never compiled.
@pytest.mark.parametrize("file", sorted(SAVED.glob("format-[1-5]*.nc")), ids=lambda file: file.stem)
def test_every_kind_keeps_its_density_and_its_results(file):
    model, rng = mm.load(file).model, np.random.default_rng(0)
    point = {name: value + rng.normal(0, 0.1, value.shape) for name, value in model.initial_point().items()}

    def evaluated(each):
        outputs = [each.logp(), *each.unobserved_value_vars]
        function = each.compile_fn(
            outputs, inputs=each.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
        )
        return dict(zip((output.name for output in outputs), function(point), strict=True))

    lifted = Lifted.of(model)
    found, expected = evaluated(lifted), evaluated(model)
    assert lifted.arrays
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert np.isfinite(values).all()
        assert_allclose(found[name], values, rtol=1e-12)


@pytest.mark.filterwarnings("ignore:The tail of the severity:mmstats.ModelWarning")
def test_two_files_give_one_graph_and_two_models_do_not(fit_claims):
    danish = mm.read_claims(mm.dataset("danish"), threshold=1).to_dataframe()

    def lifted(rows, severity):
        claims = mm.read_claims(danish[rows][["date", "amount"]], threshold=1)
        return Lifted.of(fit_claims(claims, regimes=1, severity=severity, trend=True).model)

    first = lifted(np.s_[:300], "gpd")
    assert first.is_like(lifted(np.s_[1700:], "gpd"))
    assert not first.is_like(lifted(np.s_[:300], "weibull"))
