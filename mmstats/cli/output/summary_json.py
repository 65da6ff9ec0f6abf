"""The contents of summary.json, and of what --json prints."""

import math
from typing import Any

import pandas as pd

from mmstats._intervals import COLUMNS
from mmstats.contracts.programme import Programme
from mmstats.fits.base import Fit, posterior_of, record_of
from mmstats.fits.claims.pooled_fit import claims_of
from mmstats.fits.decisions.choice import ReinsuranceChoice
from mmstats.fits.decisions.solvency_result import Solvency
from mmstats.fits.market.joint_fit import JointFit
from mmstats.models.claims.evidence import part_probabilities
from mmstats.posterior import RuinBands, TailPosterior
from mmstats.posterior.bands import summary_of
from mmstats.projection.forecast import Forecast
from mmstats.report.subject import Refusal, Subject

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


def forecast_summary(forecast: Forecast, is_covered: bool) -> dict[str, Any]:
    totals = {
        of: {"mean": forecast.mean(of=of), "measures": forecast.to_dataframe(of=of).to_dict(orient="records")}
        for of in (("count", "loss", "gross", "ceded") if is_covered else ("count", "loss"))
        if getattr(forecast, of) is not None
    }
    treaties = {} if forecast.treaties is None else {"treaties": _records(forecast.treaties.reset_index())}
    return {"horizon": forecast.horizon, **totals, **treaties, "assumptions": forecast.assumptions}


def solvency_summary(figures: Solvency | Refusal | None) -> dict[str, Any] | None:
    """By basis, which is "gross" or "net"."""
    if not isinstance(figures, Solvency):
        return None
    summary: dict[str, Any] = {}
    for basis, measures in figures.to_dataframe().groupby("basis", sort=False):
        own: dict[str, Any] = measures.drop(columns="basis").set_index("measure").to_dict(orient="index")
        periods = _on_basis(figures.return_periods, basis).groupby("of", sort=False)
        own["return_periods"] = {of: _records(table.drop(columns="of")) for of, table in periods}
        if figures.allocation is not None:
            own["allocation"] = _records(_on_basis(figures.allocation, basis))
        summary[str(basis)] = own
    summary.setdefault("net", summary["gross"])
    return summary | {"assumptions": figures.assumptions, "cautions": figures.cautions}


def _on_basis(table: pd.DataFrame, basis: object) -> pd.DataFrame:
    return table[table["basis"] == basis].drop(columns="basis")


def _records(table: pd.DataFrame) -> list[Any]:
    return table.to_dict(orient="records")


def large_claims_summary(subject: Subject) -> dict[str, Any]:
    by_threshold, far = subject.capital_by_threshold, None
    if subject.far_claims is not None:
        values, by_cap = subject.far_claims.values, subject.capital_by_largest_loss
        far = {"largest_seen": values["seen"], "reach": values["reach"], "probability": values["target"]}
        far["capitals"] = [{"largest_loss": cap, "capital": capital} for cap, capital in by_cap.items()]
    return {
        "largest_loss": subject.question.get("largest_loss"),
        "far_claims": far,
        "capital_by_threshold": _records(by_threshold) if isinstance(by_threshold, pd.DataFrame) else None,
    }


def choice_summary(choice: ReinsuranceChoice, fit: Fit[Any], target: float) -> dict[str, Any]:
    return {
        "best": choice.best,
        "reinsurance": Programme.of(choice.programme).to_data(),
        "fraction": choice.fraction,
        "required_capital": choice.bands.required_capital(target),
        "target": target,
        "premium": choice.bands.premium,
        "programmes": _records(choice.to_dataframe()),
        "assumptions": choice.assumptions,
        "cautions": choice.cautions,
        "converged": fit.convergence.converged,
        "seed": fit.seed,
    }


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
        "by_year": _records(years.iloc[:-1].reset_index()),
        "delay_unit": delays.attrs["unit"],
        "delays": _records(delays),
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
        "net_premium": bands.net_premium,
        "retention": retention,
        "reinsurance": None if bands.treaties is None else summary_of(bands).setting.programme.to_data(),
        "treaties": None if bands.treaties is None else _records(bands.treaties.reset_index()),
        "reserve_risk": bool(summary_of(bands).setting.question.get("reserve_risk")),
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
