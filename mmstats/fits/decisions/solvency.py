"""The figures that supervisors ask for, from one fitted line of business or several."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmstats._checks import Seed, as_choice, as_generator, as_integer
from mmstats._errors import InputError
from mmstats.contracts.programme import Programme
from mmstats.copulae.coupling import DIRECTIONS
from mmstats.copulae.families import as_share
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.lines import checked_terms_of_lines, shared_events
from mmstats.fits.claims.pooled_fit import PooledFit, portfolios_of
from mmstats.fits.decisions.accounts import Accounts, CoveredLine
from mmstats.fits.decisions.measures import (
    YearTotals,
)
from mmstats.fits.decisions.solvency_result import Solvency
from mmstats.fits.market.joint_fit import JointFit
from mmstats.projection.future_claims import Copula
from mmstats.projection.years.sampling import rows_in_year, simulate_years

_DRAWS, _FEWEST_DRAWS = 500, 100
_USUAL_ROWS, _USUAL_PATHS, _FEWEST_USUAL_PATHS = 2.5e6, 50_000, 10_000
_FEWEST_PATHS, _MOST_PATHS = 2000, 10_000_000


def solvency(
    fit: ClaimsFit | JointFit | PooledFit | Mapping[str, ClaimsFit],
    *,
    premium: float | None = None,
    loading: float | None = None,
    retention: float | None = None,
    reinsurance: Any = None,
    largest_loss: float | None = None,
    exposure: float | None = None,
    covariates: Mapping[str, float] | None = None,
    factor: Any = None,
    initial: ArrayLike | str | None = "current",
    terms: Mapping[str, Mapping[str, Any]] | None = None,
    strength: float = 0.0,
    direction: str = "both",
    paths: int | None = None,
    seed: Seed = None,
) -> Solvency:
    """The value at risk and expected shortfall of next year's result, and return periods, gross and net.

    They are posterior predictive, and cover the underwriting risk of the modelled claims alone.

    Parameters
    ----------
    fit : ClaimsFit, JointFit, PooledFit, or mapping of str to ClaimsFit
        Of a joint fit only the claims count. The portfolios of a pooled fit, or the lines of a mapping, are summed.
    premium, loading, retention, reinsurance, largest_loss, exposure, covariates, factor, initial
        As in `ClaimsFit.ruin`, but the premium is one number. For several lines, `loading` is for those that have no
        premium or loading of their own, `reinsurance` covers what all leave, and the others go in `terms`.
    terms : mapping of str to mapping, optional
        By line, any of the nine options above.
    strength, direction
        How the regimes of several lines are joined, as in `ruin_of_lines`.
    paths : int, optional
        The number of years to simulate: by default 50,000, or fewer if a layer takes very many claims.
    seed : int or numpy.random.Generator, optional
        By default the fit's own.

    Returns
    -------
    Solvency
    """
    options = {"premium": premium, "loading": loading, "retention": retention, "largest_loss": largest_loss}
    options |= {"exposure": exposure, "covariates": covariates, "factor": factor}  # type: ignore[dict-item]
    copula = Copula(as_share(strength, "strength"), as_choice(direction, "direction", DIRECTIONS))
    paths = None if paths is None else as_integer(paths, "paths", _FEWEST_PATHS, _MOST_PATHS)
    if isinstance(fit, ClaimsFit | JointFit):
        if terms is not None or strength:
            raise InputError("terms and strength are for several lines, but this fit has one")
        lines = {"": CoveredLine.of(fit, reinsurance=reinsurance, initial=initial, **options)}
        common, first, cautions = Programme(), fit, []
    else:
        fits = _checked_lines(fit, copula)
        lines = _covered_lines(fits, terms, options, initial)
        common, first, cautions = Programme.of(reinsurance), next(iter(fits.values())), shared_events(fits)
    rng = as_generator(first.seed if seed is None else seed)

    draws = max(_DRAWS // len(lines), _FEWEST_DRAWS)
    futures = [line.futures(draws, common) for line in lines.values()]
    if isinstance(fit, Mapping):  # fits with one seed have used the same random numbers
        futures[1:] = [replace(each, draws=_shuffled(each.draws, rng)) for each in futures[1:]]
    paths = paths or _usual_paths(rows_in_year(futures))
    whole = Programme.of_lines([line.whole for line in lines.values()], common)
    fars = np.array([each.line.large for each in futures])
    totals = YearTotals.of(simulate_years(futures, paths, rng, copula=copula), whole, fars)
    return Accounts(lines, futures, common, whole, totals).solvency(copula, cautions)


def _checked_lines(fit: Any, copula: Copula) -> Mapping[str, ClaimsFit]:
    fits = portfolios_of(fit) if isinstance(fit, PooledFit) else fit
    if not isinstance(fits, Mapping) or not fits:
        raise InputError(f"fit must be a fit of claims, or map names to such fits; not be {fit!r:.60}")
    for name, each in fits.items():
        if not isinstance(each, ClaimsFit):
            raise InputError(f"the line {name!r} must be a ClaimsFit, not a {type(each).__name__}")
        if copula.strength and each.arrivals != "mmpp":
            raise InputError(f"strength joins the regimes of MMPP arrivals, which the line {name!r} lacks")
    return fits


def _covered_lines(
    fits: Mapping[str, ClaimsFit], terms: Any, options: dict[str, Any], initial: Any
) -> dict[str, CoveredLine]:
    for name in (name for name, value in options.items() if value is not None and name != "loading"):
        raise InputError(
            f"{name} is each line's own, so give it in terms, as terms={{line: {{{name!r}: ...}}}}"
        )
    terms = checked_terms_of_lines(fits, terms)
    lines = {}
    for name, fit in fits.items():
        own = {"initial": initial, **terms.get(name, {})}
        if own.get("premium") is None and own.get("loading") is None:
            own["loading"] = options["loading"]
        try:
            lines[name] = CoveredLine.of(fit, **own)
        except InputError as error:
            raise InputError(f"in the line {name!r}, {error}") from None
    return lines


def _shuffled(draws: list[Any], rng: np.random.Generator) -> list[Any]:
    return [draws[at] for at in rng.permutation(len(draws))]


def _usual_paths(rows: float) -> int:
    fewest = np.clip(4 * _USUAL_ROWS / rows, _FEWEST_PATHS, _FEWEST_USUAL_PATHS)
    return int(min(max(_USUAL_ROWS / rows, fewest), _USUAL_PATHS)) // 1000 * 1000
