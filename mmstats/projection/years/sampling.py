"""Years of one line or of several, in which the largest claim is often far greater than it would be."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.cession import Cession, cede
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import Layer
from mmstats.projection.future_claims import BookAhead, Copula, Futures, portions
from mmstats.projection.line_ahead import FutureClaims
from mmstats.projection.years.estimates import BATCHES, YearWeights
from mmstats.projection.years.market import MarketAhead, YearReturns

FAR_FREQUENCY = 1e-4  # a year, of the claims whose excess is integrated and not simulated
_PLAIN = 0.6  # the share of the years in which nothing is favoured
_WIDEST, _RAREST = 0.1, 3e-4  # between these chances, each decade is favoured alike
_MOST_FAR = 0.1  # the mean cost beyond the far amount over the rest, up to which an expectation counts it
_ROWS_AT_ONCE = 5e5
_REACH = 1e6  # in far amounts. A claim beyond it would leave no digits for what the insurer keeps of it.


class Years(NamedTuple):
    """Simulated years. The claims' own ``luck`` is not kept up."""

    claims: FutureClaims
    line: np.ndarray  # by row
    weights: YearWeights
    # By (year, line): what claims cost beyond the far amount, and its expectation, which may be infinite.
    far_cost: Floats
    far_mean: Floats
    returns: YearReturns | None = None

    @classmethod
    def joined(cls, parts: Sequence["Years"]) -> "Years":
        claims, lines, weights, costs, means, returns = zip(*parts, strict=True)
        return cls(
            FutureClaims.joined(claims),
            np.concatenate(lines),
            YearWeights(*map(np.concatenate, zip(*weights, strict=True))),
            np.concatenate(costs),
            np.concatenate(means),
            returns[0] and YearReturns.joined(returns),
        )

    def through(self, programme: Programme) -> Cession:
        claims = self.claims
        columns = claims.path, claims.time, claims.amount, claims.event
        return cede(programme, *columns, number=claims.number, line=self.line, paths=len(claims.draw))

    def capped(self, caps: Floats) -> "Years":
        """With no claim above the cap of its line."""
        return self._replace(
            claims=self.claims._replace(amount=np.minimum(self.claims.amount, caps[self.line]))
        )

    def thinned(self, kept: Floats, rng: np.random.Generator) -> "Years":
        """Each year stays with its own probability, and then stands for those that did not."""
        stays = rng.random(len(kept)) < kept
        claims, rows = self.claims, stays[self.claims.path]
        kept_claims = _taken(claims, rows, stays)
        return Years(
            kept_claims._replace(path=(np.cumsum(stays) - 1)[kept_claims.path]),
            self.line[rows],
            YearWeights((self.weights.chance / kept)[stays], self.weights.batch[stays]),
            self.far_cost[stays],
            self.far_mean[stays],
            self.returns and self.returns.of(rows, stays),
        )

    def by_line(self, values: Floats) -> Floats:
        """By (year, line), from the values of the rows."""
        years, lines = self.far_cost.shape
        totals = np.bincount(self.claims.path * lines + self.line, values, years * lines)
        return totals.astype(np.float64).reshape(years, lines)

    def largest_events(self, values: Floats) -> Floats:
        """By year, from the values of the rows."""
        claims = self.claims
        together = claims.event >= 0
        sizes = values / claims.number
        sizes[together] = np.bincount(claims.event[together], values[together])[claims.event[together]]
        largest = np.zeros(len(claims.draw))
        np.maximum.at(largest, claims.path, sizes)
        return largest


def condensed(futures: Futures, listed: float, programmes: Sequence[Programme]) -> Futures:
    """With about `listed` claims a year apart and the others pooled, as far as the programmes treat them alike."""
    layers = [each for programme in programmes for each in programme.treaties if isinstance(each, Layer)]
    kinks = [layer.excess or layer.limit or np.inf for layer in layers if layer.per != "year"]
    line = futures.listing(listed, min(kinks, default=np.inf)).line
    limits = line.insurer.limits
    if limits.unlimited_share:
        amounts = line.insurer.threshold + np.geomspace(1e-12, 1e30, 700)
        far = amounts[np.count_nonzero(line.claims_above(futures.draws, amounts[:-1]) > FAR_FREQUENCY)]
        line = replace(line, large=max(float(f"{far:.2g}"), line.listed_from, *limits.values[:-1]))
    return replace(futures, line=line)


def rows_in_year(lines: Sequence[Futures]) -> float:
    return sum(futures.line.rows(futures.draws) for futures in lines)


def simulate_years(
    lines: Sequence[Futures],
    paths: int,
    rng: np.random.Generator,
    *,
    copula: Copula | None = None,
    market: MarketAhead | None = None,
) -> Iterator[Years]:
    """In portions that are small enough to hold. Draw n of one line goes with draw n of the others."""
    draws, rows = min(paths, *(len(futures.draws) for futures in lines)), rows_in_year(lines)
    waiting: list[tuple[list[FutureClaims], YearReturns | None]] = []
    first = done = 0
    for draw, count in enumerate(np.diff(np.arange(draws + 1) * paths // draws)):
        chosen = [(each.line, each.draws[draw * len(each.draws) // draws]) for each in lines]
        groups = [chosen] if copula and copula.strength else [[each] for each in chosen]
        books = [BookAhead(group, copula) for group in groups]
        for size in portions(count, rows):
            found = [book.simulate(size, rng) for book in books]
            by_line = [own._replace(draw=own.draw + draw) for _, claims in found for own in claims]
            returns = market and market.simulate(chosen[0][1], found[0][0], by_line[0], rng)
            waiting.append((by_line, returns))
            done += size
            if (done - first) * rows > _ROWS_AT_ONCE or done == paths:
                batch = np.arange(first, done) * BATCHES // paths
                yield _weighted(
                    lines, draws, waiting, YearWeights(np.full(len(batch), 1 / paths), batch), rng
                )
                first, waiting = done, []


def _weighted(
    lines: Sequence[Futures],
    draws: int,
    parts: list[tuple[list[FutureClaims], Any]],
    even: YearWeights,
    rng: np.random.Generator,
) -> Years:
    by_line = [FutureClaims.joined(own) for own in zip(*(claims for claims, _ in parts), strict=True)]
    far_mean = np.column_stack(
        [_far_cost(claims, futures) - claims.luck for claims, futures in zip(by_line, lines, strict=True)]
    )
    far_mean = np.where(np.isnan(far_mean), np.inf, far_mean.clip(min=0))
    favoured = [at for at, futures in enumerate(lines) if _has_one_law(futures)]
    chances, weight = _draw_chances(by_line[0].draw, len(favoured), rng)
    for at, own in zip(favoured, chances, strict=True):
        _redraw_largest(by_line[at], lines[at], draws, own)
    for claims, futures in zip(by_line, lines, strict=True):
        np.minimum(claims.amount, _REACH * futures.line.large, out=claims.amount)
    far_cost = np.column_stack(list(map(_far_cost, by_line, lines)))
    returns = parts[0][1] and YearReturns.joined([each for _, each in parts])
    return Years(*_merged(by_line), even._replace(chance=even.chance * weight), far_cost, far_mean, returns)


def _far_cost(claims: FutureClaims, futures: Futures) -> Floats:
    return claims.totals(np.maximum(claims.amount - futures.line.large, 0))


def _has_one_law(futures: Futures) -> bool:
    insurer = futures.line.insurer
    return len(insurer.limits.values) == 1 and not insurer.plan.severity_by_regime


def _draw_chances(draw: np.ndarray, sources: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """By (source, year), the chance that its largest claim would be greater; and each year's weight.

    The chances would be uniform. Instead some years of every draw have one of them small, by strata, and the
    weight is the likelihood ratio to that mixture.
    """
    chances = 1 - rng.random((sources, len(draw)))
    if not sources:
        return chances, np.ones(len(draw))
    counts = np.unique(draw, return_counts=True)[1]
    strata = np.concatenate([(rng.permutation(count) + rng.random(count)) / count for count in counts])
    favoured = np.flatnonzero(strata > _PLAIN)
    source, depth = np.divmod((strata[favoured] - _PLAIN) / (1 - _PLAIN) * sources, 1)
    span = np.log1p(_WIDEST / _RAREST)
    chances[source.astype(int), favoured] = _RAREST * np.expm1((1 - depth) * span)
    densities = (chances <= _WIDEST) / ((chances + _RAREST) * span)
    return chances, 1 / (_PLAIN + (1 - _PLAIN) * densities.mean(axis=0))


def _redraw_largest(claims: FutureClaims, futures: Futures, draws: int, chances: Floats) -> None:
    """Given the others, a year's largest ordinary claim has the law of a claim above the second largest.

    That law is taken at the year's average prices.
    """
    line, paths = futures.line, len(claims.draw)
    rows = np.flatnonzero((claims.event < 0) & (claims.amount >= line.listed_from) & (claims.number == 1))
    path, amounts = claims.path[rows], claims.amount[rows]
    largest, second, place = np.zeros(paths), np.full(paths, line.listed_from), np.full(paths, -1)
    np.maximum.at(largest, path, amounts)
    at_top = np.flatnonzero(amounts == largest[path])
    place[path[at_top]] = at_top
    years = np.flatnonzero(place >= 0)
    amounts[place[years]] = 0.0
    np.maximum.at(second, path, amounts)
    for own in np.split(years, np.flatnonzero(np.diff(claims.draw[years])) + 1) if len(years) else ():
        (law,) = line.insurer.gross_laws(futures.draws[claims.draw[own[0]] * len(futures.draws) // draws])
        redrawn = np.fmax(law.isf(np.maximum(law.sf(second[own]) * chances[own], 1e-200)), second[own])
        claims.amount[rows[place[own]]] = np.minimum(redrawn, line.insurer.limits.values[0])


def _merged(by_line: list[FutureClaims]) -> tuple[FutureClaims, np.ndarray]:
    """The rows of all lines in order, and the line of each."""
    first, count = by_line[0], len(by_line)
    line = np.repeat(np.arange(count), [len(claims.path) for claims in by_line])
    if count == 1:
        return first, line
    rows = FutureClaims(*map(np.concatenate, zip(*by_line, strict=True)))
    rows = rows._replace(event=np.where(rows.event < 0, -1, rows.event * count + line))
    order = np.lexsort((rows.time, rows.path))
    return _taken(rows, order, np.arange(len(first.draw))), line[order]


def _taken(claims: FutureClaims, rows: np.ndarray, years: np.ndarray) -> FutureClaims:
    by_year = ("draw", "luck")
    return FutureClaims(
        **{name: own[years if name in by_year else rows] for name, own in claims._asdict().items()}
    )


def counts_far_claims(near: float, far: float) -> bool:
    """Whether an expected cost is worth having in full, from its parts below and beyond the far amount."""
    return bool(far <= _MOST_FAR * near)


def far_share(programme: Programme, line: int = 0) -> tuple[float, Floats]:
    """Of a further unit on a claim beyond all limits, the share that the insurer keeps, and that of each treaty."""
    huge = 1e40
    cession = cede(programme, [0], [0.0], [huge], line=line)
    return round(float(cession.net[0] / huge), 9), (cession.recoveries[0] / huge).round(9)
