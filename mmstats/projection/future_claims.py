"""A fit's future claims one by one, in order of time, for terms that depend on the path."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats._text import number
from mmstats.copulae.coupling import join
from mmstats.data import Observed
from mmstats.kernels.simulation.moments import NOTHING, moments
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.simulation import CLAIMS_AT_ONCE
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.processes.markov import off_diagonal
from mmstats.projection.ahead import DrawsAhead, draws_ahead
from mmstats.projection.insurer import values_of
from mmstats.projection.line_ahead import FutureClaims, Line, LineAhead, Moments
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.wording import assumptions

_MOST_YEARS = 10_000


class Copula(NamedTuple):
    """How the regimes of several lines are joined, as in `common_jump`."""

    strength: float = 0.0
    direction: str = "both"


class BookAhead:
    """One draw of one line or of several, whose futures share their moments. Only one line may have a MAP."""

    def __init__(self, lines: Sequence[tuple[Line, dict[str, Any]]], copula: Copula | None = None) -> None:
        self.edges = np.unique(np.concatenate([line.edges() for line, _ in lines]))
        self.lines = [LineAhead(line, values, self.edges) for line, values in lines]
        # By line, its own regime in each joint one.
        self.regimes = np.indices([len(line.start) for line in self.lines]).reshape(len(lines), -1)
        self._start = reduce(np.kron, [line.start for line in self.lines])
        switching = [line.switching for line in self.lines]
        joint = switching[0] if len(lines) == 1 else join(switching, *(copula or Copula()))
        self._switching = np.array([off_diagonal(each) for each in joint])

    def simulate(self, paths: int, rng: np.random.Generator) -> tuple[Moments, list[FutureClaims]]:
        """The moments have the joint regime, and the claims are by line."""
        factors = np.stack([line.year_factors(paths, rng) for line in self.lines], axis=2)
        found = self._moments(factors, rng)
        claims = []
        for at, (line, regimes) in enumerate(zip(self.lines, self.regimes, strict=True)):
            own = found._replace(regime=regimes[found.regime], kind=found.kind - 2 * at)
            claims.append(line.claims(own, factors[:, :, at], rng))
        return found, claims

    def _moments(self, factors: Floats, rng: np.random.Generator) -> Moments:
        """Line n has the kinds 2n, for ordinary claims, and 2n + 1, for catastrophes."""
        paths, size, first = len(factors), len(self._start), self.lines[0]
        factors = np.concatenate([np.ones_like(factors[..., :1]), factors], axis=2)
        paced = int(first.moving is not None)  # the years of a MAP set the pace of all its moves
        clocks = [(self._switching[..., k], paced, k, NOTHING) for k in range(size)]
        if first.moving is not None:
            clocks += [(first.moving[..., k], 1, k, 0) for k in range(size)]
        for at, (line, regimes) in enumerate(zip(self.lines, self.regimes, strict=True)):
            clocks.append((line.listing_rates[:, regimes], 1 + at, -1, 2 * at))
            clocks.append((np.full(self._switching.shape[:2], line.catastrophe_rate), 0, -1, 2 * at + 1))
        rates = np.stack([clock[0] for clock in clocks], axis=2)
        scaled_by, targets, kinds = (np.array([clock[at] for clock in clocks]) for at in (1, 2, 3))
        starts = np.searchsorted(np.cumsum(self._start[:-1]), rng.random(paths), side="right")

        usual = (rates * factors.mean(axis=0)[:, None, scaled_by]).sum(axis=2) @ self._start
        room = int(1.3 * paths * (usual @ np.diff(self.edges) + len(self.edges))) + 100
        state = rng.bit_generator.state
        while True:
            times, labels = np.empty(room), np.empty((4, room), np.int64)
            count = moments(self.edges, rates, scaled_by, targets, kinds, factors, starts, rng, times, labels)
            if count <= room:
                path, period, regime, kind = labels[:, :count]
                return Moments.of(times[:count], path, period, regime, kind, paths)
            room, rng.bit_generator.state = count, state  # so that the same futures come again


@dataclass(frozen=True)
class Futures:
    """A fit's draws, from which the futures of one horizon are simulated."""

    line: Line
    draws: list[dict[str, Any]]
    assumptions: tuple[str, ...]

    @classmethod
    def of(
        cls,
        claims: Observed,
        plan: Specification,
        posterior: xr.Dataset,
        terms: Terms,
        horizon: float,
        scenario: Scenario,
        draws: int,
    ) -> "Futures":
        ahead = draws_ahead(claims, plan, flat_draws(posterior, draws), terms, horizon, scenario)
        said = [ahead.outlook.assumption, assumptions.start(terms.initial, plan.regimes)]
        said += [*ahead.insurer.limits.sentences, *ahead.factor.sentences(claims, plan)]
        if claims.threshold:
            said.append(assumptions.threshold(claims.threshold, priced=False))
        return cls(line_of(claims, ahead), rows_of(ahead.with_months()), tuple(said))

    def listing(self, most: float, from_at_most: float = np.inf) -> "Futures":
        """The same futures with about `most` claims a path listed, and the smaller ones pooled.

        Every claim above `from_at_most` is listed all the same: give the least amount at which a treaty attaches.
        """
        return Futures(self.line.listing(self.draws, most, from_at_most), self.draws, self.assumptions)

    def batches(self, paths: int, rng: np.random.Generator) -> Iterator[FutureClaims]:
        """Each has few enough rows to hold. The paths are shared evenly among the draws, in their order."""
        return (claims for (claims,) in batches_of_lines([self], paths, rng))

    def simulate(self, paths: int, rng: np.random.Generator) -> FutureClaims:
        return FutureClaims.joined(list(self.batches(paths, rng)))


def batches_of_lines(
    lines: Sequence[Futures], paths: int, rng: np.random.Generator, copula: Copula | None = None
) -> Iterator[list[FutureClaims]]:
    """The same futures of each line. Draw n of one line goes with draw n of the others."""
    count = min(paths, *(len(futures.draws) for futures in lines))
    rows = sum(futures.line.rows(futures.draws) for futures in lines)
    waiting: list[list[FutureClaims]] = []
    for at, own in enumerate(np.diff(np.arange(count + 1) * paths // count)):
        chosen = [(each.line, each.draws[at * len(each.draws) // count]) for each in lines]
        book = BookAhead(chosen, copula)
        for size in portions(own, rows):
            waiting.append([claims._replace(draw=claims.draw + at) for claims in book.simulate(size, rng)[1]])
            if sum(len(claims.path) for part in waiting for claims in part) > CLAIMS_AT_ONCE / 2:
                yield [FutureClaims.joined(parts) for parts in zip(*waiting, strict=True)]
                waiting = []
    if waiting:
        yield [FutureClaims.joined(parts) for parts in zip(*waiting, strict=True)]


def portions(paths: int, rows: float) -> list[int]:
    """Numbers of paths, each with few enough `rows` to hold."""
    count = min(1 + int(2 * paths * rows / CLAIMS_AT_ONCE), paths)
    return np.diff(np.arange(count + 1) * paths // count).tolist()


def line_of(claims: Observed, ahead: DrawsAhead) -> Line:
    horizon = ahead.outlook.edges[-1]
    if horizon > _MOST_YEARS or (ahead.insurer.plan.year_effects and "year_weight" not in ahead.needed):
        raise InputError(f"a horizon of {number(horizon)} is too long to simulate claim by claim; shorten it")
    return Line(ahead.insurer, ahead.outlook.edges, year_length(claims))


def rows_of(draws: xr.Dataset) -> list[dict[str, Any]]:
    """The values of each draw."""
    columns = values_of(draws[list(draws.data_vars)].reset_coords(drop=True))
    names = list(draws.data_vars)
    return [{str(name): columns[str(name)][at] for name in names} for at in range(draws.sizes["draw"])]
