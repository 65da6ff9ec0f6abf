"""The posterior of catastrophes. Their rate, their numbers of claims and their amounts are independent in it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mmstats._checks import Floats
from mmstats.data import ORDINARY, Observed, labels_of, schedule_of
from mmstats.inference import metropolis
from mmstats.inference.priors import Prior
from mmstats.models.claims.binning import distinct_rows
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.occurrences.events import events_of, has_events
from mmstats.models.claims.occurrences.laws import CATASTROPHE_VARIABLES
from mmstats.models.claims.reporting import delay_design, has_delays, typical_shares
from mmstats.models.claims.severity.likelihood import require_amounts

MOST_OVER_LARGEST = 100  # the claims that an event may bring, over those of the largest that was seen
_COUNT_SPREAD, _COUNT_SIGMA, _COUNT_SIGMA_SPREAD = 1.0, 0.9, 0.6
_LEAST_SIGMA = 0.01  # of the logs of amounts, so that equal ones have a finite likelihood
_THINNING = 3
_WITHOUT_EVENTS = dict(zip(CATASTROPHE_VARIABLES, (0.0, 0.0, 1.0, 1.0, 2.0, 0.0, 1.0), strict=True))


class EventCounts(NamedTuple):
    """The number of claims in each event."""

    counts: np.ndarray
    offsets: Floats  # the log of the exposure at the time over its mean, times the share that is in the file
    fewest: int
    most: int

    def log_likelihood(self, mu: Floats, sigma: Floats) -> Floats:
        """By (value of the parameters, event)."""
        centre, sigma = mu[:, None] + self.offsets, sigma[:, None]

        def log_between(low: np.ndarray | int, high: np.ndarray | int) -> Floats:
            with np.errstate(divide="ignore"):
                start, end = (np.log(low) - centre) / sigma, (np.log(high) - centre) / sigma
                # From the nearer tail, in which nothing is within rounding of 1.
                larger = special.log_ndtr(np.where(start > 0, -start, end))
                smaller = special.log_ndtr(np.where(start > 0, -end, start))
                return larger + np.log(-np.expm1(np.minimum(smaller - larger, -1e-300)))

        return log_between(self.counts - 1, self.counts) - log_between(self.fewest - 1, self.most)


class EventAmounts(NamedTuple):
    """The logs of each event's amounts, at the prices of the end of the window."""

    counts: Floats  # by event, of the amounts below their limits
    means: Floats
    squares: Floats  # about the means
    constants: Floats  # the log of the Jacobian and of the normal law's factor
    thresholds: Floats | None
    limits: Floats  # by kind of censored claim
    repeats: Floats
    owners: np.ndarray

    def log_likelihood(self, mu: Floats, sigma: Floats) -> Floats:
        """By (value of the parameters, event)."""
        mu, sigma = mu[:, None], sigma[:, None]
        squares = self.squares + self.counts * (self.means - mu) ** 2
        logs = self.constants - self.counts * np.log(sigma) - squares / (2 * sigma**2)
        if len(self.limits):
            owners, starts = np.unique(self.owners, return_index=True)
            reached = self.repeats * special.log_ndtr((mu - self.limits) / sigma)
            logs[:, owners] += np.add.reduceat(reached, starts, axis=1)
        if self.thresholds is not None:
            claims = self.counts + np.bincount(self.owners, self.repeats, len(self.counts))
            logs -= claims * special.log_ndtr((mu - self.thresholds) / sigma)
        return logs


def observed_time(claims: Observed) -> float:
    schedule = schedule_of(claims)
    return claims.duration if schedule is None else float(np.diff(schedule.edges) @ schedule.observed)


def _counts_of(claims: Observed) -> EventCounts:
    events, schedule = events_of(claims), schedule_of(claims)
    offsets = np.zeros(len(events.counts))
    if schedule is not None and schedule.exposure is not None:
        mean = schedule.exposure @ np.diff(schedule.edges) / observed_time(claims)
        exposure = schedule.exposure[np.searchsorted(schedule.edges[1:-1], events.times, side="right")]
        offsets = np.log(np.where(exposure > 0, exposure / mean, 1.0))
    if has_delays(claims):
        cells = delay_design(claims).cells()
        offsets += np.log(typical_shares(claims, cells)[np.searchsorted(cells[1:-1], events.times, "right")])
    return EventCounts(events.counts, offsets, events.fewest, MOST_OVER_LARGEST * int(events.counts.max()))


def _amounts_of(claims: Observed, inflation: float) -> EventAmounts:
    labels = labels_of(claims)
    assert labels is not None
    claims = require_amounts(claims)
    assert claims.amounts is not None
    log_prices = inflation * (events_of(claims).times - claims.duration)
    rows = labels.numbers != ORDINARY
    numbers, written, censored = labels.numbers[rows], np.log(claims.amounts[rows]), claims.censored[rows]
    logs = written - log_prices[numbers]

    def sums(values: Floats | float) -> np.ndarray:
        return np.bincount(numbers, values * ~censored, len(log_prices))

    counts = sums(1.0)
    means = sums(logs) / np.maximum(counts, 1)
    squares = np.maximum(sums((logs - means[numbers]) ** 2), (counts - 1) * _LEAST_SIGMA**2)
    constants = -sums(written + np.log(2 * np.pi) / 2)
    thresholds = np.log(claims.threshold) - log_prices if claims.threshold else None
    limits, owners, repeats = logs[censored], numbers[censored], np.empty(0)
    if censored.any():
        # Limits within 2 % of each other count as their mean.
        first, kind = distinct_rows(owners, np.rint(50 * limits))
        repeats = np.bincount(kind).astype(float)
        limits, owners = np.bincount(kind, limits) / repeats, owners[first]
    return EventAmounts(counts, means, squares, constants, thresholds, limits, repeats, owners)


def catastrophe_priors(claims: Observed) -> dict[str, Prior]:
    """Weak, and on the scale of the data. There are none without events."""
    if not has_events(claims):
        return {}
    counts = _counts_of(claims)
    typical = float(np.mean(np.log(counts.counts - counts.fewest + 1) - counts.offsets))
    priors = {
        "catastrophe_rate": Prior("Gamma", alpha=0.5, beta=0.01 * year_length(claims)),
        "catastrophe_count_mu": Prior("Normal", mu=typical, sigma=_COUNT_SPREAD),
        "catastrophe_count_sigma": Prior("LogNormal", mu=np.log(_COUNT_SIGMA), sigma=_COUNT_SIGMA_SPREAD),
    }
    if claims.amounts is not None:
        logs = np.log(claims.amounts)
        spread = max(float(logs.std()), 0.1)
        priors["catastrophe_mu"] = Prior("Normal", mu=logs.mean(), sigma=2 * max(spread, 0.5))
        priors["catastrophe_sigma"] = Prior("LogNormal", mu=np.log(spread), sigma=0.4)
    return priors


def sample_catastrophes(
    claims: Observed, inflation: float, chains: int, draws: int, rng: np.random.Generator
) -> xr.Dataset:
    """`inflation` is the growth of the log of prices in a unit of time."""
    names = CATASTROPHE_VARIABLES[: -2 if claims.amounts is None else None]
    values: dict[str, Floats | float] = dict(_WITHOUT_EVENTS)
    if priors := catastrophe_priors(claims):

        def add_lognormal(prefix: str, log_likelihood: Callable[[Floats, Floats], Floats]) -> None:
            own = [priors[prefix + name].parameters for name in ("mu", "sigma")]
            centres, spreads = (np.array([prior[key] for prior in own]) for key in ("mu", "sigma"))

            def parameters(points: Floats) -> tuple[Floats, Floats]:
                scaled = centres + spreads * points
                return scaled[..., 0], np.exp(scaled[..., 1].clip(-20, 20))

            def total(points: Floats) -> Floats:
                parts = np.array_split(points, -(-len(points) // 2000))
                return np.concatenate([log_likelihood(*parameters(part)).sum(axis=1) for part in parts])

            points = metropolis.sample(total, 2, chains, _THINNING * draws, rng)[:, ::_THINNING]
            values[f"{prefix}mu"], values[f"{prefix}sigma"] = parameters(points)

        counts, rate = _counts_of(claims), priors["catastrophe_rate"].parameters
        events = rng.gamma(rate["alpha"] + len(counts.counts), size=(chains, draws))
        values["catastrophe_rate"] = events / (rate["beta"] + observed_time(claims))
        values["catastrophe_fewest"], values["catastrophe_most"] = counts.fewest, counts.most
        add_lognormal("catastrophe_count_", counts.log_likelihood)
        if claims.amounts is not None:
            add_lognormal("catastrophe_", _amounts_of(claims, inflation).log_likelihood)
    return xr.Dataset(
        {name: (("chain", "draw"), np.full((chains, draws), values[name], dtype=float)) for name in names},
        coords={"chain": np.arange(chains), "draw": np.arange(draws)},
    )


def event_log_likelihood(
    claims: Observed, draws: xr.Dataset, inflation: float | None = None
) -> tuple[Floats, Floats, Floats]:
    """The events' times, their log likelihoods by (draw, event), and the rates by draw.

    The whole likelihood also has minus the rate times `observed_time`. By default, `inflation` is the mean of
    the draws', or 0 if they have none.
    """
    rates = draws["catastrophe_rate"].values
    if not has_events(claims):
        return np.empty(0), np.empty((len(rates), 0)), rates
    counts = _counts_of(claims)
    logs = np.log(rates)[:, None] + counts.log_likelihood(
        draws["catastrophe_count_mu"].values, draws["catastrophe_count_sigma"].values
    )
    if "catastrophe_mu" in draws:
        if inflation is None:
            inflation = float(draws["inflation"].mean()) if "inflation" in draws else 0.0
        amounts = _amounts_of(claims, inflation)
        logs += amounts.log_likelihood(draws["catastrophe_mu"].values, draws["catastrophe_sigma"].values)
    return events_of(claims).times, logs, rates
