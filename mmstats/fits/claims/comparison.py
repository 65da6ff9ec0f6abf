"""Comparing fits of the same claims by how well each foresees the next observation.

The likelihood is a product of one-step-ahead densities, p(y[t] | all before it, θ). Their
scores are uncorrelated however dependent the data are, so each factor can be left out and
predicted with the θ that the others give. Pareto-smoothed importance sampling (Vehtari,
Gelman and Gabry, 2017) does that without fitting again. Leaving out an observation while
conditioning on its neighbours on both sides would reward smoothing, not forecasting.
"""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mmstats._checks import Floats
from mmstats._errors import AccuracyWarning, InputError
from mmstats.data import Claims, Observed, schedule_of
from mmstats.fits.base import record_of
from mmstats.fits.claims import summary
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.pooled_fit import PooledFit, claims_of, pointwise
from mmstats.inference.compatibility import smoothed_log_weights
from mmstats.models.claims.adequacy import parameter_count
from mmstats.posterior.draws import Draws

_MOST_BLOCKS = 2000
# A gain in one short stretch has a standard error as large as itself, however strong the evidence.
_MARGINS = (4.0, 10.0)
_LARGEST_K = 0.7
_FEWEST_DRAWS = 30  # whose top fifth is enough to fit a Pareto tail


def compare(
    fits: Iterable[ClaimsFit | PooledFit] | Mapping[Any, ClaimsFit | PooledFit], *, draws: Draws = "auto"
) -> pd.DataFrame:
    """Rank fits of the same claims by their expected one-step-ahead log predictive density.

    The fits may differ in anything but the claims: regimes, arrivals, severity, exposure.

    Parameters
    ----------
    fits : sequence or mapping of fits
        The keys of a mapping name the rows. Otherwise each is named by its model.
    draws : int, "auto" or None
        Use at most this many draws of each: "auto" is 2,000, and None is all.

    Returns
    -------
    pandas.DataFrame
        One row for each fit, with the chosen one first and the others by falling `elpd`.

        ``elpd``
            The criterion; higher is better.
        ``difference``, ``standard_error``
            How far it lies behind the highest, and the standard error of that.
        ``parameters``, ``effective_parameters``
            Their number, and how many the data have used.
        ``pareto_k``
            The worst diagnostic of the importance weights. Above 0.7, `elpd` is too high.
        ``converged``
            Whether its sampler converged. Do not trust a row without it.
        ``chosen``
            True for the fit with the fewest parameters among those that are behind by
            no more than one standard error, taken as at least 4 and at most 10.

    Warns
    -----
    AccuracyWarning
        If importance weights are unreliable in a way that could change the choice, or a fit has fewer
        than 30 draws.
    """
    return ranked({name: score(fit, draws) for name, fit in _named(fits).items()})


class Score(NamedTuple):
    pointwise: Floats
    row: dict[str, Any]


def score(fit: ClaimsFit | PooledFit, draws: Draws = "auto", stacklevel: int = 3) -> Score:
    logliks = pointwise(fit, draws, _MOST_BLOCKS).values
    if len(logliks) < _FEWEST_DRAWS:
        warnings.warn(
            f"the elpd of {title_of(fit)} is unreliable: its importance weights need at least {_FEWEST_DRAWS} "
            f"draws, and have {len(logliks)}",
            AccuracyWarning,
            stacklevel=stacklevel,
        )
    scores, effective, ks = _left_out(logliks)
    row = {
        "elpd": scores.sum(),
        "parameters": parameter_count(list(claims_of(fit).values()), record_of(fit).specification),
        "effective_parameters": effective.sum(),
        "pareto_k": ks.max(),
        "converged": fit.convergence.converged,
        "doubt": effective[ks > _LARGEST_K].sum(),
    }
    return Score(scores, row)


def ranked(scored: Mapping[Any, Score], stacklevel: int = 3) -> pd.DataFrame:
    """The table of `compare`."""
    rows = {name: each.row for name, each in scored.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values("elpd", ascending=False, kind="stable")
    table.insert(1, "difference", table["elpd"].iloc[0] - table["elpd"])
    gaps = [scored[table.index[0]].pointwise - scored[name].pointwise for name in table.index]
    table.insert(2, "standard_error", [_standard_error(gap) for gap in gaps])
    margin = table["standard_error"].clip(*_MARGINS) - table["difference"]
    table["chosen"] = np.arange(len(table)) == table["parameters"].where(margin >= 0).argmin()

    # Where the weights fail, a score may be too high by about the parameters that it has used.
    doubt = table.pop("doubt")
    if len(table) > 1 and doubt.max() > max(margin.iloc[1:].abs().min(), 1.0):
        warnings.warn(
            f"single observations weigh so heavily on {doubt.idxmax()} (Pareto k above {_LARGEST_K}) that its "
            f"elpd may be too high by {doubt.max():.1f}, which could change the choice",
            AccuracyWarning,
            stacklevel=stacklevel,
        )
    return table.sort_values("chosen", ascending=False, kind="stable").rename_axis("model")


def _named(fits: Any) -> dict[Any, ClaimsFit | PooledFit]:
    listed = []
    if isinstance(fits, Iterable):
        listed = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not listed or not all(isinstance(fit, ClaimsFit | PooledFit) for fit in listed):
        raise InputError(f"fits must be a list or a dict of fits from fit_claims, not {fits!r:.60}")
    names = list(fits) if isinstance(fits, Mapping) else [title_of(fit) for fit in listed]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names)]
    data = [{key: _observations(claims) for key, claims in claims_of(fit).items()} for fit in listed]
    for name, own in zip(names, data, strict=True):
        if own != data[0]:
            raise InputError(
                f"the fits {names[0]!r} and {name!r} are of different data, so their scores cannot be compared; "
                "they need the same claims, amounts, threshold, limits and window. "
                "If one took a pile of claims for a limit, give all the same piles="
            )
    return dict(zip(names, listed, strict=True))


def title_of(fit: ClaimsFit | PooledFit) -> str:
    return summary.title(next(iter(claims_of(fit).values())), record_of(fit).specification)


def _observations(claims: Observed) -> list[Any]:
    """Equal for portfolios whose likelihoods are densities of the same things."""
    schedule = schedule_of(claims)
    if isinstance(claims, Claims):
        arrays = [claims.times, claims.amounts, claims.censored]
    else:  # a missing row is not a count of 0
        arrays = [np.empty(0) if schedule is None else np.flatnonzero(~schedule.observed)]
    arrays += claims.periods() or ()
    return [claims.duration, claims.threshold, *(None if a is None else a.tobytes() for a in arrays)]


def _left_out(logliks: Floats) -> tuple[Floats, Floats, Floats]:
    """By observation: the score without its own factor, how much lower that is than with it, and Pareto's k."""
    within = special.logsumexp(logliks, axis=0) - np.log(len(logliks))
    scores, ks = within.copy(), np.zeros(len(within))
    varies = np.ptp(logliks, axis=0) > 1e-9
    if len(logliks) == 1:  # which shows nothing of how they vary
        varies[:] = True
    log_weights, ks[varies] = _smoothed(-logliks[:, varies].T)
    log_weights = special.log_softmax(log_weights, axis=1)
    scores[varies] = special.logsumexp(log_weights + logliks[:, varies].T, axis=1)
    return scores, within - scores, ks


def _smoothed(log_weights: Floats) -> tuple[Floats, Floats]:
    """By row. Where too few of the largest weights differ to fit their tail, they stay raw and k is infinite."""
    smoothed, ks = log_weights.copy(), np.full(len(log_weights), np.inf)
    if (draws := log_weights.shape[1]) < _FEWEST_DRAWS:
        return smoothed, ks
    largest = np.sort(log_weights, axis=1)[:, -int(min(draws / 5, 3 * np.sqrt(draws))) :]
    has_tail = np.isfinite(largest).all(axis=1) & (largest[:, 0] < largest[:, -1])
    if has_tail.any():
        smoothed[has_tail], ks[has_tail] = smoothed_log_weights(log_weights[has_tail])
    return smoothed, np.nan_to_num(ks, nan=np.inf, posinf=np.inf)


def _standard_error(differences: Floats) -> float:
    """From sums over stretches of time, since a model that misses a regime errs the same way for long."""
    batches = max(int(np.sqrt(len(differences))), min(len(differences), 10))
    sums = [batch.sum() for batch in np.array_split(differences, batches)]
    return float(np.std(sums, ddof=1) * np.sqrt(batches)) if batches > 1 else 0.0
