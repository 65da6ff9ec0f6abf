"""What the commands print, and the contents of summary.json."""

import json
import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmstats.models.claims_fit import ClaimsFit
    from mmstats.posterior import RuinBands


def as_json(content: Any) -> str:
    """Strict JSON, which has no infinity: that becomes null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [strict(entry) for entry in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict(content), indent=2, allow_nan=False)


def fit_summary(fit: "ClaimsFit") -> dict[str, Any]:
    posterior, comparison = fit._posterior, fit.severity_comparison
    names = [name for name in posterior.data_vars if name not in ("log_ratio", "destination", "central_rate")]
    return {
        "claims": len(fit.claims),
        "data": fit.claims.summary(),
        **fit._specification.as_dict(),
        "posterior_mean": {name: posterior[name].mean(("chain", "draw")).values.tolist() for name in names},
        "severity_comparison": None if comparison is None else comparison.to_dict(orient="index"),
        "converged": fit.convergence.converged,
        **asdict(fit.convergence),
        "versions": fit._versions,
    }


def ruin_summary(bands: "RuinBands", target: float, retention: float | None) -> dict[str, Any]:
    return {
        "required_capital": bands.required_capital(target),
        "capital_spread": bands.capital_spread(target)._asdict(),
        "target": target,
        "premium": bands.premium,
        "retention": retention,
        "horizon": bands.horizon,
        "level": bands.level,
        "share_unprofitable": bands.share_unprofitable,
        "share_infinite_mean": bands.share_infinite_mean,
        "solver_error": bands.probability["error"].max().item(),
        "assumptions": bands._setting.assumptions,
    }
