"""A fitted model of several portfolios, which borrow strength from each other."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import as_choice, options_of, require_options
from mmstats._intervals import interval
from mmstats._text import Section, TextTable, percent
from mmstats.data import Observed, restore, to_dataset
from mmstats.fits.base import Fit
from mmstats.fits.claims import summary
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitted import FittedClaims, saved_record
from mmstats.fits.claims.severity_summary import own_law
from mmstats.inference import Groups, Record
from mmstats.models.claims.evidence import part_probabilities
from mmstats.models.claims.pooling import Standing, own_posterior, standings
from mmstats.models.claims.specification import PORTFOLIO, Specification
from mmstats.posterior import RuinBands
from mmstats.posterior.draws import Draws
from mmstats.projection.forecast import Forecast
from mmstats.projection.unreported_forecast import Unreported

if TYPE_CHECKING:
    import pymc as pm

_OBSERVED = "observed_data_{}"  # numbered, since a portfolio's name may be any text


class PooledFit(Fit[Specification]):
    """The posterior of a model of several portfolios. Made by `fit_claims` and `load`.

    ``fit[name]`` is the `ClaimsFit` of one of them, with its regimes, checks and report.

    Attributes
    ----------
    portfolios : dict of str to Claims or Counts
    parts, regimes, arrivals, severity, severity_comparison, regime_comparison
        As on `ClaimsFit`.
    convergence, cautions, priors, seed
        As on every `Fit`.
    """

    _kind = "portfolios"

    def __init__(self, portfolios: Mapping[str, Observed], record: Record, groups: Groups) -> None:
        data = {_OBSERVED.format(n): to_dataset(claims) for n, claims in enumerate(portfolios.values())}
        super().__init__(record, groups | data)
        plan = record.specification
        self.portfolios = dict(portfolios)
        self.regimes, self.arrivals, self.severity = plan.regimes, plan.arrivals, plan.severity
        self.parts = part_probabilities(plan, groups["posterior"])
        self.severity_comparison = record.severity_comparison
        self.regime_comparison = record.regime_comparison

    def __getitem__(self, portfolio: str) -> ClaimsFit:
        name = as_choice(None if portfolio is None else str(portfolio), "portfolio", self.portfolios)
        groups = self._groups()
        own = own_posterior(self._standing[name], self._specification, groups["posterior"])
        stats = groups["sample_stats"]
        return ClaimsFit(self.portfolios[name], self._record, {"posterior": own, "sample_stats": stats})

    def __iter__(self) -> Iterator[str]:
        return iter(self.portfolios)

    def ruin(self, capital: ArrayLike | None = None, *, portfolio: Any = None, **options: Any) -> RuinBands:
        """`ClaimsFit.ruin` for one portfolio.

        Parameters
        ----------
        capital
            As there.
        portfolio : str
            Its name, which must be given.
        **options
            Any that `ClaimsFit.ruin` lists.

        Returns
        -------
        RuinBands
        """
        require_options(options, options_of(ClaimsFit.ruin), "ClaimsFit.ruin")
        return self[portfolio].ruin(capital, **options)

    def descriptor_bands(
        self, capital: ArrayLike, descriptor: str, *, portfolio: Any = None, **options: Any
    ) -> xr.Dataset:
        """`ClaimsFit.descriptor_bands` for one portfolio.

        Parameters
        ----------
        capital, descriptor
            As there.
        portfolio : str
            Its name, which must be given.
        **options
            Any that `ClaimsFit.descriptor_bands` lists.

        Returns
        -------
        xarray.Dataset
        """
        return self[portfolio].descriptor_bands(capital, descriptor, **options)

    def forecast(self, *, portfolio: Any = None, **options: Any) -> Forecast:
        """`ClaimsFit.forecast` for one portfolio.

        Parameters
        ----------
        portfolio : str
            Its name, which must be given.
        **options
            Any that `ClaimsFit.forecast` lists.

        Returns
        -------
        Forecast
        """
        require_options(options, options_of(ClaimsFit.forecast), "ClaimsFit.forecast")
        return self[portfolio].forecast(**options)

    def unreported(self, *, portfolio: Any = None, **options: Any) -> Unreported:
        """`ClaimsFit.unreported` for one portfolio.

        Parameters
        ----------
        portfolio : str
            Its name, which must be given.
        **options
            Any that `ClaimsFit.unreported` lists.

        Returns
        -------
        Unreported
        """
        require_options(options, options_of(ClaimsFit.unreported), "ClaimsFit.unreported")
        return self[portfolio].unreported(**options)

    def log_likelihood(self, *, draws: Draws = "auto") -> xr.DataArray:
        return pointwise(self, draws)

    log_likelihood.__doc__ = ClaimsFit.log_likelihood.__doc__

    @classmethod
    def _restore(cls, groups: Groups, details: dict[str, Any]) -> Self:
        record = saved_record(groups, details)
        names = enumerate(record.specification.portfolios)
        return cls({name: restore(groups[_OBSERVED.format(n)]) for n, name in names}, record, groups)

    def _build_model(self) -> "pm.Model":
        from mmstats.models.claims.building import model_of

        return model_of(list(self.portfolios.values()), self._specification)

    @cached_property
    def _standing(self) -> dict[str, Standing]:
        each = standings(list(self.portfolios.values()), self._specification)
        return dict(zip(self.portfolios, each, strict=True))

    def _findings(self) -> list[Section]:
        plan, posterior = self._specification, self._posterior
        first = next(iter(self.portfolios.values()))
        sizes = [name for name in plan.pooled_parameters if name not in plan.severity_by_regime]
        rate = f"{'Ordinary claims' if plan.catastrophes else 'Claims'} a {first.time_unit}"
        rows, notes = [], []
        for name in self:
            own = FittedClaims.of(self[name])
            row = {
                "Portfolio": name,
                "Claims": f"{len(own.claims):,}",
                rate: interval(own.posterior["mean_rate"]),
            }
            if plan.rivals:
                row |= own_law(own.claims, plan, own.posterior)
            else:
                row |= {size: interval(own.posterior[size]) for size in sizes}
            if plan.regimes > 1:
                at_the_end = own.posterior["final_regime"][..., -1].mean().item()
                row[f"In regime {plan.regimes - 1} at the end"] = percent(at_the_end, 2)
            rows.append(row)
            notes += [f"Note: {note}" for note in own.notes]
        table = TextTable(list(rows[0]), [list(row.values()) for row in rows])
        pooled = ("rate",) if plan.rivals else ("rate", *plan.pooled_parameters)
        spreads = ", ".join(f"{name} {interval(posterior[f'{name}_spread'])}" for name in pooled)
        pooling = (
            f"Spreads between portfolios, on the log scale: {spreads}. What follows is for a typical one."
        )
        return [
            Section("Portfolios", [table, pooling, *dict.fromkeys(notes)]),
            *summary.model_sections(first, self._record, posterior.drop_vars("final_regime")),
        ]


def portfolios_of(fit: Any) -> dict[str, Any]:
    """The fit of each portfolio, by its name. Any fit but a pooled one has one portfolio, without a name."""
    return {name: fit[name] for name in fit} if isinstance(fit, PooledFit) else {"": fit}


def claims_of(fit: Any) -> dict[str, Observed]:
    """By the names of `portfolios_of`, but without building each portfolio's fit."""
    return fit.portfolios if isinstance(fit, PooledFit) else {"": fit.claims}


def pointwise(fit: ClaimsFit | PooledFit, draws: Draws, most: int | None = None) -> xr.DataArray:
    """`log_likelihood`, with the observations in about `most` blocks at most."""
    if isinstance(fit, ClaimsFit):
        return FittedClaims.of(fit).pointwise(draws, most)
    each = most and max(most // len(fit.portfolios), 10)
    parts = {name: pointwise(fit[name], draws, each) for name in sorted(fit)}
    if len({part["time"].dtype.kind for part in parts.values()}) > 1:  # dates beside decimal years
        parts = {name: part.drop_vars("time") for name, part in parts.items()}
    names = np.repeat(list(parts), [part.sizes["observation"] for part in parts.values()])
    return xr.concat(parts.values(), "observation").assign_coords({PORTFOLIO: ("observation", names)})
