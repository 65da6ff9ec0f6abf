"""The contents of summary.json, and of what --json prints."""

import math
from typing import Any

from mmstats._intervals import COLUMNS
from mmstats.fits.base import Fit, posterior_of, record_of
from mmstats.fits.claims.pooled_fit import claims_of
from mmstats.fits.market.joint_fit import JointFit
from mmstats.models.claims.evidence import part_probabilities
from mmstats.posterior import RuinBands, TailPosterior
from mmstats.posterior.bands import summary_of
from mmstats.projection.forecast import Forecast
from mmstats.report.subject import Subject

_UNLISTED = ("log_ratio", "destination", "central_rate", "family")
# What holds for a joint fit's own terms must not pass for the answer to the question.
_TERMS = ("premium", "loading", "premium_used", "retention", "fraction", "interest")
_OF_TERMS = ("constant", "log_constant", "constant_error", "ruin_power", "ruin_law")


def fit_summary(fit: Fit[Any]) -> dict[str, Any]:
    posterior = posterior_of(fit).drop_vars([*_UNLISTED, *_OF_TERMS], errors="ignore")
    portfolios = list(claims_of(fit).values())
    data = [claims.summary() for claims in portfolios]
    summary = {
        "claims": sum(map(len, portfolios)),
        "data": data if len(data) > 1 else data[0],
        **record_of(fit).as_dict()["specification"],
        "parts": part_probabilities(record_of(fit).specification, posterior_of(fit)),
        "posterior_mean": {
            name: each.mean(("chain", "draw")).values.tolist() for name, each in posterior.items()
        },
        **sampler_summary(fit),
    }
    if isinstance(fit, JointFit):
        summary = {key: value for key, value in summary.items() if key not in _TERMS}
        summary |= {"prices": fit.prices.summary(), "terms_of_the_fit": fit.terms}
    return summary


def sampler_summary(fit: Fit[Any]) -> dict[str, Any]:
    """Its record, but for the specification."""
    record = record_of(fit).as_dict()
    del record["specification"]
    return {"converged": fit.convergence.converged, **record.pop("convergence"), **record}


def tail_summary(tail: TailPosterior, level: float) -> dict[str, Any]:
    rows = tail.to_dataframe(level=level).drop(columns="mean").to_dict(orient="index")
    spreads = {name: None if math.isnan(row["median"]) else row for name, row in rows.items()}
    return {"law": max(tail.shares, key=lambda law: tail.shares[law]), "shares": tail.shares, **spreads}


def forecast_summary(forecast: Forecast) -> dict[str, Any]:
    totals = {
        of: {"mean": forecast.mean(of=of), "measures": forecast.to_dataframe(of=of).to_dict(orient="records")}
        for of in ("count", "loss")
        if getattr(forecast, of) is not None
    }
    return {"horizon": forecast.horizon, **totals, "assumptions": forecast.assumptions}


def unreported_summary(subject: Subject) -> dict[str, Any] | None:
    if (late := subject.unreported) is None:
        return None
    years, delays = late.by_year(level=subject.level), late.delays(level=subject.level)
    totals = {
        of: {key: float(years[f"{of}_{key}"].iloc[-1]) for key in COLUMNS}
        for of in ("count", "cost")
        if f"{of}_mean" in years
    }
    return {
        **totals,
        "level": subject.level,
        "by_year": years.iloc[:-1].reset_index().to_dict(orient="records"),
        "delay_unit": delays.attrs["unit"],
        "delays": delays.to_dict(orient="records"),
        "assumptions": late.assumptions,
    }


def split_of(bands: RuinBands, target: float) -> dict[str, dict[str, float]] | None:
    """`capital_by_part`, where that is worth showing."""
    if not summary_of(bands).parts_section(target).parts:
        return None
    return bands.capital_by_part(target).to_dict(orient="index")


def ruin_summary(bands: RuinBands, target: float, retention: float | None) -> dict[str, Any]:
    return {
        "required_capital": bands.required_capital(target),
        "capital_spread": bands.capital_spread(target)._asdict(),
        "target": target,
        "premium": bands.premium,
        "retention": retention,
        "horizon": bands.horizon,
        "criterion": summary_of(bands).kind if bands.criterion else "classical ruin",
        "approximation": bands.approximation,
        "level": bands.level,
        "share_unprofitable": bands.share_unprofitable,
        "share_certain": bands.share_certain,
        "share_infinite_mean": bands.share_infinite_mean,
        "solver_error": bands.probability["error"].max().item(),
        "assumptions": bands.assumptions,
    }
