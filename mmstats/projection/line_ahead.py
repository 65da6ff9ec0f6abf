"""One line of business in one draw: how often its claims come in each period, and what they cost.

Claims above `Line.listed_from` are simulated one by one. The smaller ones between two moments, or within a catastrophe,
share a row: their number is exact, and their mean comes from the beta law with the right range, mean and variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mmstats._checks import Floats
from mmstats.kernels.simulation.moments import deepest_sums
from mmstats.models.claims.intensity.years import next_effects
from mmstats.models.claims.occurrences.laws import Catastrophes
from mmstats.processes.severity import Severity
from mmstats.projection.future_years import YEAR_VARIABLES
from mmstats.projection.insurer import Insurer
from mmstats.projection.occurrences import mean_count
from mmstats.projection.tail_luck import excess_over

_ORDINARY, _CATASTROPHE = 0, 1  # kinds of moment
_TYPICAL_DRAWS = 25
_NODES, _WEIGHTS = legendre.leggauss(8)
_PANELS = np.append(0.0, np.geomspace(1e-5, 1, 24))  # of the range of the pooled claims


class Moments(NamedTuple):
    """Those of many paths, in order. Each path has one at every switch of regime and at the end of every period."""

    time: Floats
    path: np.ndarray
    period: np.ndarray
    regime: np.ndarray  # since the moment before
    kind: np.ndarray
    wait: Floats  # since the moment before
    firsts: np.ndarray  # by path, the place of its first moment

    @classmethod
    def of(
        cls,
        time: Floats,
        path: np.ndarray,
        period: np.ndarray,
        regime: np.ndarray,
        kind: np.ndarray,
        paths: int,
    ) -> "Moments":
        firsts, wait = np.searchsorted(path, np.arange(paths)), np.diff(time, prepend=0.0)
        wait[firsts] = time[firsts]
        return cls(time, path, period, regime, kind, wait, firsts)


class FutureClaims(NamedTuple):
    """Rows in order of path and time. A row stands for `number` claims, each of `amount`."""

    path: np.ndarray
    time: Floats
    amount: Floats  # after policy limits, the largest loss and the retention
    event: (
        np.ndarray
    )  # the rows of a catastrophe are adjacent and share a number; -1 for claims that are apart
    number: Floats
    moment: np.ndarray  # the place among the `Moments`
    draw: np.ndarray  # by path
    luck: (
        Floats  # by path, what claims cost beyond `Line.large`, less its expectation; NaN if that is infinite
    )

    @classmethod
    def joined(cls, parts: Sequence["FutureClaims"]) -> "FutureClaims":
        """With the paths and the events numbered on."""
        moved, paths, events = [], 0, 0
        for part in parts:
            moved.append(part._replace(path=part.path + paths, event=part.event + events * (part.event >= 0)))
            paths, events = paths + len(part.draw), events + part.event.max(initial=0) + 1
        return cls(*map(np.concatenate, zip(*moved, strict=True)))

    @property
    def cost(self) -> Floats:
        """Of each row."""
        return self.amount * self.number

    def totals(self, values: Floats) -> Floats:
        """By path, from values by row."""
        return np.bincount(self.path, values, len(self.draw)).astype(np.float64)

    def deepest_deficits(self, outgo: Floats, premium: float) -> Floats:
        """By path, the most by which the outgo of its rows ever exceeds an even premium, or 0."""
        waits = np.where(np.diff(self.path, prepend=-1) > 0, self.time, np.diff(self.time, prepend=0.0))
        return deepest_sums(outgo - premium * waits, self.path, len(self.draw))


@dataclass(frozen=True)
class Line:
    """What its draws share. They hold claims at the horizon's average, with a ``level`` and ``log_price`` by month."""

    insurer: Insurer
    months: Floats  # their edges
    year_length: float
    listed_from: float = 0.0
    large: float = np.inf  # the amount beyond which luck is counted

    def edges(self) -> Floats:
        """Of the periods within which nothing changes but the regime, and no treaty starts afresh."""
        horizon, years = self.months[-1], np.arange(np.ceil(self.months[-1] / self.year_length - 1e-9))
        inner = [np.arange(np.ceil(horizon - 1e-9)), np.cumsum(self.insurer.durations)]
        if self.insurer.plan.year_effects:
            inner.append(self.year_length * years)
        return np.unique(np.concatenate([self.months, *inner]))

    def claims_above(self, draws: Sequence[dict[str, Any]], amounts: Floats) -> Floats:
        """About how many claims a path has above each amount."""
        some, counts = draws[:: max(len(draws) // _TYPICAL_DRAWS, 1)], np.zeros(len(amounts))
        for values in some:
            arrivals, laws = self.insurer.gross_claims(values)
            flows = np.maximum(arrivals.stationary, values["start"] / 2) * arrivals.rates
            counts += sum(flow * laws[regime % len(laws)].sf(amounts) for regime, flow in enumerate(flows))
            if values.get("catastrophe_rate"):
                events = Catastrophes.of(values)
                counts += (
                    events.rate * mean_count(events) * events.severity(self.insurer.threshold).sf(amounts)
                )
        return counts * self.months[-1] / len(some)

    def rows(self, draws: Sequence[dict[str, Any]]) -> float:
        """About how many a path takes."""
        switches = np.mean(
            [np.abs(each["generator" if "generator" in each else "D0"]).max() for each in draws]
        )
        moments = self.claims_above(draws, np.full(1, self.listed_from))[0] + len(self.edges())
        return float((moments + switches * self.months[-1]) * (2 if self.listed_from else 1))

    def listing(self, draws: Sequence[dict[str, Any]], most: float, from_at_most: float) -> "Line":
        """With about `most` claims a path listed, and all above `from_at_most`."""
        amounts = self.insurer.threshold + np.geomspace(1e-12, 1e15, 700)
        counts = self.claims_above(draws, amounts)
        top = min(from_at_most, self.insurer.limits.values[-1])
        fitting = amounts[(counts >= most) & (amounts <= top)]
        if not (self.insurer.plan.is_mmpp and len(fitting)):
            return self
        if counts[0] < 2 * (counts[len(fitting) - 1] + len(self.edges())):  # the pools would save no rows
            return self
        return replace(self, listed_from=float(fitting[-1]))


class _Sizes:
    """The amounts of claims under several laws, such as one for each period and regime."""

    def __init__(self, line: Line, laws: list[Severity], choice: np.ndarray) -> None:
        """`choice` has the number of the law by (period, regime)."""
        self.line, self.laws, self.choice = line, laws, choice
        self.listed = np.array([float(law.sf(np.array(line.listed_from))) for law in laws])

    def listed_amounts(self, which: np.ndarray, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """What is paid on a listed claim of each of those laws, and its luck."""
        amounts, order = np.empty(len(which)), np.argsort(which.astype(np.uint16), kind="stable")
        places = np.split(order, np.cumsum(np.bincount(which, minlength=len(self.laws)))[:-1])
        for law, share, own in zip(self.laws, self.listed, places, strict=True):
            if share == 1:
                amounts[own] = law.simulate(len(own), rng)
            elif len(own):
                amounts[own] = law.isf(share * (1 - rng.random(len(own))))
        limits, large = self.line.insurer.limits, self.line.large
        paid, unlimited = limits.pay(amounts, rng)
        if large == np.inf or not limits.unlimited_share:
            return paid, np.zeros(len(paid))
        beyond = np.array([excess_over(law, large) for law in self.laws])
        expected = limits.unlimited_share * beyond / np.maximum(self.listed, 1e-300)
        luck = np.maximum(amounts - large, 0) * unlimited
        return paid, luck - np.where(expected < np.inf, expected, np.nan)[which]

    def pooled_means(self, which: np.ndarray, numbers: np.ndarray, rng: np.random.Generator) -> Floats:
        """The mean that is paid on so many small claims of each of those laws."""
        limits, top = self.line.insurer.limits, self.line.listed_from
        if not len(which):
            return np.empty(0)
        low = min(self.line.insurer.threshold, limits.values[0])
        edges = self.line.insurer.threshold + (top - self.line.insurer.threshold) * _PANELS
        edges = np.union1d(edges, limits.values[limits.values < top])
        halves = np.diff(edges)[:, None] / 2
        x, weights = (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()
        small = np.maximum(1 - self.listed, 1e-300)[:, None]
        survival = (np.array([law.sf(x) for law in self.laws]) - self.listed[:, None]) / small
        survival, place = survival * limits.reaching(x) * weights / (top - low), (x - low) / (top - low)
        mean = survival.sum(axis=1).clip(1e-12, 1 - 1e-12)
        variance = np.maximum(2 * survival @ place - mean**2, 1e-24)
        spread = np.maximum(numbers * (mean * (1 - mean) / variance)[which] - 1, 1e-3)
        return low + (top - low) * rng.beta(mean[which] * spread, (1 - mean[which]) * spread)


class LineAhead:
    """Arrays are by period, and then by regime."""

    def __init__(self, line: Line, values: dict[str, Any], edges: Floats) -> None:
        insurer, middles = line.insurer, (edges[1:] + edges[:-1]) / 2
        self.line, self.values, self.start = line, values, values["start"]
        self.years = (middles // line.year_length).astype(int)
        month = np.searchsorted(line.months[1:-1], middles)
        level, self.moving = values["level"][month, None], None
        if insurer.plan.is_mmpp:
            generators = values["generator"][None]
            if insurer.durations:
                generators = np.concatenate([values["stages"], generators])
            self.switching = generators[np.searchsorted(np.cumsum(insurer.durations), middles)]
            self.rates = level * values["rates"]
        else:  # its claims may move the regime
            self.switching, self.moving = (level[..., None] * values[name] for name in ("D0", "D1"))
            self.rates = np.zeros(self.moving.shape[:2])

        prices, price_of = np.unique(values["log_price"][month], return_inverse=True)
        by_price = [insurer.gross_laws(insurer.at_price(values, price)) for price in prices]
        kinds = len(by_price[0])
        choice = price_of[:, None] * kinds + np.arange(len(self.start)) % kinds
        self.ordinary = _Sizes(line, [law for laws in by_price for law in laws], choice)
        self.dispersion = float(values.get("cluster_dispersion", 0.0))
        listed = self.ordinary.listed[choice]
        if self.dispersion:  # the clusters that have a listed claim
            listed = np.log1p(self.dispersion * listed) / self.dispersion
        self.listing_rates = self.rates * listed

        self.catastrophe_rate = float(values.get("catastrophe_rate", 0.0))
        if self.catastrophe_rate:
            self.events = Catastrophes.of(values)
            laws: list[Severity] = [self.events.severity(insurer.threshold, price) for price in prices]
            self.stricken = _Sizes(line, laws, choice // kinds)

    def year_factors(self, paths: int, rng: np.random.Generator) -> Floats:
        """On the rate of ordinary claims, by (path, period)."""
        effects = np.zeros((paths, self.years[-1] + 1))
        if self.values.get("year_spread"):
            effect, spread, correlation = (self.values[name] for name in YEAR_VARIABLES)
            for year in range(effects.shape[1]):
                mean, deviation = next_effects(effect, spread, correlation)
                effect = effects[:, year] = mean + deviation * rng.normal(size=paths)
        return np.exp(effects)[:, self.years]

    def claims(self, moments: Moments, factors: Floats, rng: np.random.Generator) -> FutureClaims:
        """A moment's rows are: the small claims since the last, its listed claims, and a catastrophe's small ones."""
        law = self.ordinary.choice[moments.period, moments.regime]
        listed = self._listed_counts(moments, law, rng)
        small = self._small_counts(moments, factors, law, listed, rng)
        events, smitten = np.flatnonzero(moments.kind == _CATASTROPHE), np.zeros(len(law), dtype=np.int64)
        if len(events):
            law_of_event = self.stricken.choice[moments.period[events], 0]
            counts = self.events.simulate_counts(len(events), rng)
            listed[events] = rng.binomial(counts, self.stricken.listed[law_of_event])
            smitten[events] = counts - listed[events]

        sizes = (small > 0) + listed + (smitten > 0)
        moment, ends = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes)
        amount, number, luck = np.empty(len(moment)), np.ones(len(moment)), np.zeros(len(moment))
        event, kind = np.full(len(moment), -1), moments.kind[moment]
        some = np.flatnonzero(small)
        rows = ends[some] - sizes[some]
        amount[rows], number[rows] = self.ordinary.pooled_means(law[some], small[some], rng), small[some]
        kind[rows] = -1
        rows = np.flatnonzero(kind == _ORDINARY)
        amount[rows], luck[rows] = self.ordinary.listed_amounts(law[moment[rows]], rng)
        if len(events):
            law[events] = law_of_event
            event[kind == _CATASTROPHE] = moment[kind == _CATASTROPHE]
            some = np.flatnonzero(smitten)
            rows = ends[some] - 1
            amount[rows], number[rows] = (
                self.stricken.pooled_means(law[some], smitten[some], rng),
                smitten[some],
            )
            kind[rows] = -1
            rows = np.flatnonzero(kind == _CATASTROPHE)
            amount[rows], luck[rows] = self.stricken.listed_amounts(law[moment[rows]], rng)
        path, paths = moments.path[moment], len(factors)
        by_path = np.zeros(paths, dtype=np.int64), np.bincount(path, luck, paths).astype(np.float64)
        return FutureClaims(path, moments.time[moment], amount, event, number, moment, *by_path)

    def _listed_counts(self, moments: Moments, law: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        counts = (moments.kind == _ORDINARY).astype(np.int64)
        if self.dispersion:
            some = np.flatnonzero(counts)
            odds = self.dispersion * self.ordinary.listed[law[some]]
            counts[some] = rng.logseries(odds / (1 + odds))
        return counts

    def _small_counts(
        self, moments: Moments, factors: Floats, law: np.ndarray, listed: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Clusters are the jumps of a gamma process that drives the claims. One with listed claims is a larger jump."""
        if not self.line.listed_from:
            return np.zeros(len(law), dtype=np.int64)
        means = (
            self.rates[moments.period, moments.regime] * factors[moments.path, moments.period] * moments.wait
        )
        share = self.ordinary.listed[law]
        if self.dispersion:
            means = rng.gamma(means / self.dispersion + listed, 1 / (1 / self.dispersion + share))
        return rng.poisson(means * (1 - share))
