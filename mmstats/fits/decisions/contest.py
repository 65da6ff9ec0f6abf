"""The simulated years on which one fit's programmes are judged: over the whole posterior, and draw by draw."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats._progress import stage
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import Layer, loading_of
from mmstats.fits.decisions.business import Business
from mmstats.posterior.draws import flat_draws
from mmstats.projection.future_claims import Futures, rows_of
from mmstats.projection.ruin_setup import Setup
from mmstats.projection.tail_luck import excess_over
from mmstats.projection.years.market import MarketAhead, with_market
from mmstats.projection.years.sampling import (
    Years,
    condensed,
    counts_far_claims,
    rows_in_year,
    simulate_years,
)
from mmstats.projection.years.trials import Judge, ProgrammeTrial, SmallClaims

# So many claims a year are listed: the first number, unless the capital is worth only a few of the pooled ones.
_LISTED, _CLAIMS_IN_CAPITAL = (10, 100), 3
_DRAWS, _SINGLE_DRAWS, _PILOT_DRAWS = 2000, 100, 200
_USUAL_PATHS, _USUAL_ROWS = 300_000, 1.5e7
_PATHS_IN_PILOT = 8  # all paths over those of the pilot
LEAST_BEYOND, _LEAST_BEYOND_IN_DRAW = 100, 20  # years of ruin, at the target


class Candidate(NamedTuple):
    name: str
    programme: Programme  # priced
    loadings: tuple[float | None, ...] = ()  # by treaty, where its premium came from one
    fraction: float = 0.0


def loadings_of(programme: Programme) -> tuple[float | None, ...]:
    """Before it is priced."""
    return tuple(
        loading_of(each) if isinstance(each, Layer) and each.premium is None else None
        for each in programme.treaties
    )


class Contest:
    def __init__(
        self,
        business: Business,
        invested: Setup | None,
        programmes: Sequence[Programme],
        target: float,
        paths: int | None,
        rng: np.random.Generator,
        progress: bool,
    ) -> None:
        """`programmes` show where layers may attach. A joint fit gives the setup of its `invested` reserve."""
        self._rng, self._progress, self._market = rng, progress, None
        futures = business.futures(_DRAWS)
        if invested is not None:
            markets = rows_of(flat_draws(invested.draws, _DRAWS))
            futures = replace(futures, draws=list(map(with_market, futures.draws, markets)))
            self._market = MarketAhead(invested.insurer.holding.interest)  # type: ignore[attr-defined]
        for listed in _LISTED:
            self.futures = condensed(futures, listed, programmes)
            usual = min(_USUAL_PATHS, _USUAL_ROWS / rows_in_year([self.futures]))
            self.paths = paths or int(np.ceil(max(usual, LEAST_BEYOND / target) / 1000)) * 1000
            self.pilot = self._pilot(business.premium, target)
            capital = self.pilot.verdicts(Programme(), [0.0])[0].capital.value
            if capital >= _CLAIMS_IN_CAPITAL * self.futures.line.listed_from:
                break
        self.judge = self.pilot.judge

    def _pilot(self, premium: float, target: float) -> ProgrammeTrial:
        futures = self.futures
        years = Years.joined(list(self._years(self._spaced(_PILOT_DRAWS), self.paths // _PATHS_IN_PILOT)))
        near = years.weights.mean(years.claims.totals(years.claims.cost) - years.far_cost[:, 0]).value
        judge = Judge(premium, target, SmallClaims.of(futures), counts_far_claims(near, _far_mean(futures)))
        return ProgrammeTrial(judge, years, self._rng)

    def trial(self, probes: Sequence[Programme]) -> ProgrammeTrial:
        """Over the posterior. It is sharpest for programmes whose bad years are those of some of the `probes`."""
        with stage("Simulating years", self._progress, self.paths) as advance:

            def portions() -> Iterator[Years]:
                for years in self._years(self.futures.draws, self.paths):
                    yield years
                    advance(len(years.claims.draw))

            return ProgrammeTrial(self.judge, self.judge.thinned(portions(), probes, self._rng), self._rng)

    def costs_by_draw(
        self, candidates: Sequence[Candidate], probes: Sequence[Programme], cost_of_capital: float
    ) -> Floats:
        """By (draw, candidate), the total cost if that draw were known to be true, at the same premiums."""
        paths = max(2 * self.paths // _SINGLE_DRAWS, int(_LEAST_BEYOND_IN_DRAW / self.judge.target))
        draws, rows = self._spaced(2 * self.paths // paths), []
        with stage("Judging draw by draw", self._progress, len(draws)) as advance:
            for values in draws:
                years = self.judge.thinned(self._years([values], paths), probes, self._rng)
                trial = ProgrammeTrial(self.judge, years, self._rng)
                verdicts = (trial.verdicts(each.programme, [each.fraction])[0] for each in candidates)
                rows.append([verdict.total_cost(cost_of_capital).value for verdict in verdicts])
                advance(1)
        return np.array(rows)

    def _spaced(self, most: int) -> list[dict[str, Any]]:
        draws = self.futures.draws
        count = min(most, len(draws))
        return [draws[at * len(draws) // count] for at in range(count)]

    def _years(self, draws: list[dict[str, Any]], paths: int) -> Iterator[Years]:
        return simulate_years([replace(self.futures, draws=draws)], paths, self._rng, market=self._market)


def _far_mean(futures: Futures) -> float:
    """Roughly what a year's ordinary claims are expected to cost beyond the far amount."""
    insurer, far, found = futures.line.insurer, futures.line.large, []
    for values in futures.draws if far < np.inf else ():
        arrivals, laws = insurer.gross_claims(values)
        found.append(arrivals.mean_rate * max(excess_over(law, far) for law in laws))
    return insurer.limits.unlimited_share * float(np.mean(found or [0.0]))
