"""A fitted model of claims."""

import hashlib
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._errors import InputError
from mmstats._files import PathLike
from mmstats._text import Section, Summarized
from mmstats.data import Claims
from mmstats.models import claims_summary, regimes, storage
from mmstats.models.convergence import Convergence
from mmstats.models.forecast import Terms, prepare, require_amounts
from mmstats.models.priors import Prior
from mmstats.models.specification import Specification
from mmstats.models.stack import Groups, load_arviz, to_groups, to_idata
from mmstats.posterior import RuinBands
from mmstats.posterior.curves import USUAL_TARGET
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.ruin_bands import bands_from
from mmstats.posterior.solving import Recipe
from mmstats.processes.severities import FAMILIES, Severity
from mmstats.ruin.probability import as_horizon, check_criterion

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.axes import Axes

_DRAWS_FOR_PLOTS = 500


class ClaimsFit(Summarized):
    """The posterior of a model of claims, from `fit_claims` or `load`.

    Attributes
    ----------
    claims : Claims
    regimes : int
    severity : str or None
        The family of the amounts; None for dates alone.
    severity_comparison : pandas.DataFrame or None
        What ``severity="auto"`` chose from, best first.
    priors : dict of str to Prior
    seed : int
    convergence : Convergence
        With ``converged``, ``rhat_max``, ``ess_min`` and ``divergences``.
    """

    def __init__(
        self,
        claims: Claims,
        specification: Specification,
        groups: Groups,
        convergence: Convergence,
        severity_comparison: pd.DataFrame | None,
        versions: dict[str, str] | None = None,
    ) -> None:
        self.claims, self.convergence, self.severity_comparison = claims, convergence, severity_comparison
        self.regimes, self.severity, self.seed = (
            specification.regimes,
            specification.severity,
            specification.seed,
        )
        self.priors: dict[str, Prior] = dict(specification.priors)
        self._specification, self._versions = specification, versions or storage.current_versions()
        self._stored = groups | {"observed_data": claims._to_dataset()}

    @cached_property
    def idata(self) -> Any:
        """The draws, for ArviZ: an InferenceData under ArviZ 0, a DataTree under ArviZ 1."""
        return to_idata(self._stored, self._attributes())

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model."""
        load_arviz()
        from mmstats.models.claims_model import build_model

        return build_model(self.claims, self._specification)

    def _groups(self) -> Groups:
        """Once `idata` has been handed out, it is the record, with whatever the user added to it."""
        return to_groups(self.idata) if "idata" in vars(self) else self._stored

    @property
    def _posterior(self) -> xr.Dataset:
        return self._groups()["posterior"]

    def ruin(
        self,
        capital: ArrayLike | None = None,
        *,
        horizon: float | None = 1.0,
        premium: ArrayLike | None = None,
        loading: float | None = None,
        retention: float | None = None,
        criterion: None = None,
        initial: ArrayLike | str | None = "current",
        level: float = 0.9,
        draws: int | None = 4000,
        cores: int | None = None,
        progress: bool = True,
    ) -> RuinBands:
        """Credible bands on the probability of ruin.

        Parameters
        ----------
        capital, criterion, level, draws, cores, progress
            As in `ruin_bands`.
        horizon : float or None
            In years, or in the unit of plain elapsed times. None is unlimited.
        premium : float or array_like of shape (K,), optional
            Income per year for the claims above the threshold, net of expenses and reinsurance.
        loading : float, optional
            Instead of `premium`: charge ``1 + loading`` times the posterior median of the
            long-run cost of retained claims, in every draw. With neither, it is 0.2.
        retention : float, optional
            The most that is paid on one claim.
        initial : "current", "stationary", int or array_like of shape (K,)
            The regime at the start. "current" is each draw's own law of the regime at
            the end of the data.
        """
        require_amounts(self.claims)
        check_criterion(criterion)
        terms, horizon = (
            Terms.checked(self.regimes, premium, loading, retention, initial),
            as_horizon(horizon),
        )
        portfolio, start, setting = prepare(self.claims, str(self.severity), self._posterior, terms)
        doubts = (
            ()
            if self.convergence.converged
            else ("The sampler has NOT converged: these bands are unreliable.",)
        )
        setting = setting._replace(cautions=(*doubts, *setting.cautions), origin=self._fingerprint())
        needed = self._posterior[
            ["generator", "rates", "final_regime", *FAMILIES[portfolio.family].parameters]
        ]
        recipe = Recipe(portfolio, horizon, start)
        return bands_from(flat_draws(needed, draws), recipe, capital, level, cores, progress, setting)

    def _fingerprint(self) -> str:
        draws = (self._posterior[name].values.tobytes() for name in self.priors)
        return hashlib.sha256(b"".join(draws)).hexdigest()

    def regime_probabilities(self, *, draws: int | None = _DRAWS_FOR_PLOTS) -> xr.DataArray:
        """The smoothed probability of each regime over the window, averaged over `draws` draws (None for all).

        The dimensions are (time, regime). The times are those of the claims or the ends of
        their periods, with more in long gaps, on the axis of the data.
        """
        return self._smoothed(draws)["probability"]

    def _smoothed(self, draws: int | None = _DRAWS_FOR_PLOTS) -> xr.Dataset:
        return regimes.smoothed(self.claims, flat_draws(self._posterior, draws))

    def _severities(self, draws: int = _DRAWS_FOR_PLOTS) -> Severity:
        """The severity of several draws at once, with parameters of shape (draws, 1)."""
        require_amounts(self.claims)
        family, chosen = FAMILIES[str(self.severity)], flat_draws(self._posterior, draws)
        return family(
            self.claims.threshold, {name: chosen[name].values[:, None] for name in family.parameters}
        )

    def plot_regimes(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw `regime_probabilities`. Returns the axes."""
        from mmstats.plots.claims import plot_regimes

        return plot_regimes(self.regime_probabilities(), ax)

    def plot_severity(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the fitted tail of the amounts, with a 90 % band, over the observed one. Returns the axes."""
        from mmstats.plots.claims import plot_severity

        laws, amounts = self._severities(), np.asarray(self.claims.amounts)
        grid = np.geomspace(
            amounts.min(), amounts.max() * min(2, (amounts.max() / amounts.min()) ** 0.2), 200
        )
        survival = xr.DataArray(laws.sf(grid), coords={"amount": grid}, dims=("draw", "amount"))
        return plot_severity(amounts, survival, claims_summary.LEVEL, ax)

    def report(
        self, path: PathLike = "report.html", *, bands: RuinBands | None = None, target: float = USUAL_TARGET
    ) -> Path:
        """Write a self-contained HTML report, and return its path.

        Parameters
        ----------
        path : path
        bands : RuinBands, optional
            From this fit's `ruin`. By default that is called with its defaults, unless
            there are no amounts.
        target : float
            The probability of ruin for which the report gives the capital.
        """
        from mmstats.report import write_report

        return write_report(self, path, bands, target)

    def save(self, path: PathLike) -> Path:
        """Write one NetCDF file, which `load` and ArviZ open, and return its path."""
        return storage.write(path, self._groups(), self._attributes())

    def _attributes(self) -> dict[str, Any]:
        comparison = self.severity_comparison
        details = {
            "specification": self._specification.as_dict(),
            "convergence": asdict(self.convergence),
            "severity_comparison": None if comparison is None else comparison.to_dict(orient="index"),
            "versions": self._versions,
        }
        return storage.file_attributes("claims", details)

    def _sections(self) -> list[Section]:
        return claims_summary.sections(
            self.claims, self._specification, self._posterior, self.convergence, self.severity_comparison
        )


def load(path: PathLike) -> ClaimsFit:
    """Open a fit that `ClaimsFit.save` or the command line wrote. It gives the same bands as before."""
    groups, kind, details = storage.read(path)
    if kind != "claims":
        raise InputError(f"{path} holds a fit of the kind {kind!r:.40}, from a newer mmstats; upgrade it")
    try:
        specification = Specification.from_dict(details["specification"])
        claims = Claims._from_dataset(groups["observed_data"])
        severity = FAMILIES[str(specification.severity)].parameters if claims.amounts is not None else ()
        groups["posterior"][["mean_rate", "rates", "generator", "final_regime", *severity]]
        rows = details["severity_comparison"]
        comparison = (
            None if rows is None else pd.DataFrame.from_dict(rows, orient="index").rename_axis("severity")
        )
        convergence = Convergence(**details["convergence"])
        return ClaimsFit(claims, specification, groups, convergence, comparison, details["versions"])
    except (KeyError, TypeError, AttributeError) as error:
        raise storage.damaged(path, error) from error
