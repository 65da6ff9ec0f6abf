"""Fits whose posterior is given, so that what follows from it has a known value."""

import numpy as np
import xarray as xr

import mmstats as mm
from mmstats.inference.record import Record
from mmstats.models.claims import planning
from mmstats.models.claims.frequency.smoothing import final_laws
from mmstats.models.claims.frequency.switching import with_factors
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws

_DIMS = {
    "season": ["season_term"],
    "covariate_effect": ["covariate"],
    "factor_effect": ["regime", "other_regime", "factor"],
    "year_effect": ["year"],
    "delay_effect": ["delay_term"],
    "entry": ["phase"],
    "phase_ratio": ["phase_step"],
}

UNSAMPLED = {"priors": {}, "draws": 1, "tune": 1, "chains": 1, "target_accept": 0.9, "seed": 1}


def plan_for(claims, regimes, severity=None, priors=None, **options):
    plan = with_factors(Specification(regimes, severity, **UNSAMPLED, **options), [claims])
    return planning.with_regimes(plan, [claims], regimes, priors or {}, False)


def known(claims, process, severity=None, values=None, *, draws=1, **options):
    """Every draw is `process` with the other parameters at `values`.

    A year effect for each year of the window, a cluster dispersion or a rate of catastrophes among them
    switches that part on.
    """
    parts = {
        "year_effects": "year_effect",
        "clustering": "cluster_dispersion",
        "catastrophes": "catastrophe_rate",
    }
    options |= {part: True for part, name in parts.items() if name in (values or {})}
    if not isinstance(process, mm.MMPP):
        options["arrivals"], values = "map", {"D0": process.D0, "D1": process.D1, **(values or {})}
    plan = plan_for(claims, process.regimes, severity, **options)
    values = dict.fromkeys(plan.priors, 1.0) | (values or {})
    values |= {name: getattr(process, name) for name in ("rates", "generator", "mean_rate")}
    values["occupancy"] = process.stationary
    posterior = xr.Dataset(
        {
            name: (
                ("chain", "draw", *_DIMS.get(name, ["regime", "to_regime"][: np.ndim(value)])),
                np.tile(np.array(value, float), (1, draws, *[1] * np.ndim(value))),
            )
            for name, value in values.items()
        }
    )
    posterior["final_regime"] = (
        ("chain", "draw", "regime"),
        np.tile(final_laws(claims, plan, flat_draws(posterior, 1)), (1, draws, 1)),
    )
    groups = {"posterior": posterior, "sample_stats": xr.Dataset()}
    return mm.ClaimsFit(claims, Record(plan, mm.Convergence(1.0, 1000.0, 0)), groups)
