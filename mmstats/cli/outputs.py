"""What the commands print, and the contents of summary.json."""

import json
import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmstats.models.fit_of_claims import FitOfClaims
    from mmstats.models.forecast import Forecast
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


def fit_summary(fit: "FitOfClaims") -> dict[str, Any]:
    posterior, record, portfolios = fit._posterior, fit._record.as_dict(), fit._portfolios()
    names = [name for name in posterior.data_vars if name not in ("log_ratio", "destination", "central_rate")]
    data = [claims.summary() for claims in portfolios]
    return {
        "claims": sum(map(len, portfolios)),
        "data": data if len(data) > 1 else data[0],
        **record.pop("specification"),
        "posterior_mean": {name: posterior[name].mean(("chain", "draw")).values.tolist() for name in names},
        "converged": fit.convergence.converged,
        **record.pop("convergence"),
        **record,
    }


def forecast_summary(forecast: "Forecast") -> dict[str, Any]:
    totals = {
        of: {"mean": forecast.mean(of=of), "measures": forecast.to_dataframe(of=of).to_dict(orient="records")}
        for of in ("count", "loss")
        if getattr(forecast, of) is not None
    }
    return {"horizon": forecast.horizon, **totals, "assumptions": forecast._assumptions}


def ruin_summary(bands: "RuinBands", target: float, retention: float | None) -> dict[str, Any]:
    return {
        "required_capital": bands.required_capital(target),
        "capital_spread": bands.capital_spread(target)._asdict(),
        "target": target,
        "premium": bands.premium,
        "retention": retention,
        "horizon": bands.horizon,
        "criterion": bands._kind if bands.criterion else "classical ruin",
        "approximation": bands.approximation,
        "level": bands.level,
        "share_unprofitable": bands.share_unprofitable,
        "share_infinite_mean": bands.share_infinite_mean,
        "solver_error": bands.probability["error"].max().item(),
        "assumptions": bands._setting.assumptions,
    }
