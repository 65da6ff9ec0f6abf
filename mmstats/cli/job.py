"""What the commands on claims are given, and the checks of it that come before any sampling."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mmstats._checks import as_integer
from mmstats._errors import InputError
from mmstats._parallel.workers import Workers, as_workers
from mmstats.cli.options import HOLDING, Flags, as_typed
from mmstats.data import Observed, Prices, with_factor
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitting import USUAL_REGIMES, candidate_regimes, fit_claims
from mmstats.fits.claims.pooled_fit import PooledFit
from mmstats.fits.market.joint_fit import JointFit
from mmstats.fits.market.joint_fitting import fit_joint
from mmstats.models.claims.frequency.switching import as_factors
from mmstats.models.claims.reporting import has_delays
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.models.market.specification import MOST_REGIMES
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.wording import on_delays
from mmstats.wording.options import flag

_OF_A_JOINT_FIT = ("chain", "market_regimes", "clock", "premium", "loading", "retention", *HOLDING)
_NOT_WITH_PRICES = ("automatic", "year_effects", "clustering", "catastrophes", "event")
_PATHS = (2000, 10_000_000)  # the fewest and the most that `solvency` takes
_PATIENCE = 20  # seconds, for a scheduler to answer


class Job(NamedTuple):
    file: Path
    out: Path
    reading: Flags
    model: Flags
    market: Flags
    question: Flags
    workers: Workers
    progress: bool
    details: bool = False

    @property
    def inputs(self) -> list[Any]:
        """The files that the flags name."""
        tables = [Path(self.reading[key]) for key in ("exposure", "covariates") if key in self.reading]
        factors = [self.model.get("factor"), self.question.get("factor")]
        return [self.file, *tables, *factors, self.market.get("prices")]

    def with_factors_read(self) -> "Job":
        """For claims that have been through `with_its_factor`. The future's table takes the place of its path."""
        question = dict(self.question)
        if isinstance(question.get("factor"), Path):
            question["factor"] = as_factors(question["factor"])[0]
        model = {key: value for key, value in self.model.items() if key != "factor"}
        return self._replace(model=model, question=question)

    def with_its_factor(self, claims: Observed) -> Observed:
        return with_factor(claims, self.model["factor"]) if "factor" in self.model else claims

    def check_terms(self, saved: ClaimsFit | PooledFit | JointFit | None) -> None:
        invested = isinstance(saved, JointFit) or "prices" in self.market
        names = [*self.market, *(name for name in (*HOLDING, "fractions") if name in self.question)]
        if names and not invested:
            raise InputError(f"{flag(names[0])} needs --prices, the file of the asset's prices")
        if "prices" in self.market:
            self._refuse_automatic_parts()
        regimes = saved.regimes if saved else candidate_regimes(self.model.get("regimes", USUAL_REGIMES))[-1]
        if isinstance(saved, JointFit) and saved.chain == "separate":
            regimes *= saved.market_regimes
        elif "prices" in self.market:  # at most, since the chains may turn out to be separate
            own = self.market.get("market_regimes", max(regimes, USUAL_REGIMES))
            regimes *= min(max(own, 1), MOST_REGIMES)
        terms = map(self.question.get, ("premium", "loading", "retention", "initial"))
        Terms.checked(regimes, *terms, reinsurance=self.question.get("reinsurance"))

    def check_paths(self) -> None:
        """Those of the supervisors' figures."""
        if "paths" in self.question:
            as_integer(self.question["paths"], "--paths", *_PATHS)

    def _refuse_automatic_parts(self) -> None:
        for name, value in (self.reading | self.model).items():
            if (name in _NOT_WITH_PRICES and value != "none") or (value is False and name != "piles"):
                raise InputError(
                    f"{as_typed(name, value)} cannot be given with --prices: a joint model has regimes, and only "
                    "the --trend, --season and --inflation that you ask for. Leave out one or the other"
                )

    def check_against(self, claims: Observed) -> None:
        """That the question suits these claims."""
        future = map(self.question.get, ("exposure", "covariates", "factor"))
        Scenario.checked(require_amounts(claims), *future)
        Terms.checked(1, largest_loss=self.question.get("largest_loss")).limits(claims)
        if self.question.get("reserve_risk") and not has_delays(claims):
            raise InputError(f"--reserve-risk cannot apply: {on_delays.needs_report_dates(claims.source)}")

    def fit(self, claims: Any, prices: Prices | None = None) -> ClaimsFit | PooledFit | JointFit:
        """It is sampled here, even if there is a cluster."""
        cores = self.workers if isinstance(self.workers, int) else None
        options: Flags = self.model | {"cores": cores, "progress": self.progress}
        if prices is None:
            return fit_claims(claims, **options)
        given = self.market | self.question
        options |= {key: value for key, value in given.items() if key in _OF_A_JOINT_FIT}
        return fit_joint(claims, prices, **options)


@contextmanager
def workers_at(scheduler: str | None, cores: int | None) -> Iterator[Workers]:
    if scheduler is None:
        yield as_workers(cores, None)
        return
    if cores is not None:
        raise InputError("give --cores or --scheduler, not both")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'mmstats[dask]'") from None
    try:
        client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, ImportError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler!r:.100}: {error}") from None
    with client:
        yield as_workers(None, client)
