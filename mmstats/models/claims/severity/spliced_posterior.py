"""The posterior of the spliced law, averaged over its splices and over inflation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.inference import Prior
from mmstats.inference.scores import from_score
from mmstats.models.claims.severity.likelihood import Amounts
from mmstats.models.claims.severity.losses import Losses, losses_of
from mmstats.models.claims.severity.prediction import DRAWS, Scores, scores_of
from mmstats.models.claims.severity.splices import SplicedDraws, sample_spliced, scoring_knots, splices_of
from mmstats.models.claims.severity.weights import splice_weights

_STEP, _MOST_STEPS = 0.05, 5  # in the log of the oldest claims' prices, between the rates that are fitted
_PADDING = {"knot_ratio": 1.0, "knot_hazard": 0.0}

Values = dict[str, Floats]  # by parameter, with the draws along the first axis


class Splices(NamedTuple):
    """The candidates, in rising order."""

    places: Floats
    draws: list[SplicedDraws]
    scores: list[Scores]
    weights: Floats

    @classmethod
    def of(cls, losses: Losses, shape_at: Callable[[Floats], Floats]) -> "Splices":
        """They depend on the data alone."""
        places, rng = splices_of(losses), np.random.default_rng(0)
        draws = [sample_spliced(losses, place, shape_at, DRAWS, rng) for place in places]
        scores = [scores_of(own, losses, scoring_knots(losses, places), places) for own in draws]
        return cls(places, draws, scores, splice_weights(scores))


def spliced_posterior(
    amounts: Amounts, inflation: Floats, shape: Prior, rng: np.random.Generator, splice: float | None = None
) -> Values:
    """A draw for each rate of `inflation`, at the prices of the window's end. The `amounts` are `untied`.

    The law is fitted at a few rates. A draw takes the nearest, and is scaled to agree with it at the claims' mean age.
    """
    shape_at, mean_age = from_score(shape), np.average(amounts.ages, weights=amounts.repeats)
    parts, rows = [], []
    for own in _alike(inflation, np.ptp(amounts.ages)):
        rate = float(inflation[own].mean())
        losses = losses_of(amounts, rate)
        if splice is None:
            places, *_, weights = Splices.of(losses, shape_at)
        else:
            cuts = losses.cuts()[0]
            places, weights = cuts[[np.abs(np.log(cuts / splice)).argmin()]], np.ones(1)
        used = rng.choice(len(places), len(own), p=weights)
        for number in np.unique(used):
            rows.append(own[used == number])
            draws = sample_spliced(losses, places[number], shape_at, len(rows[-1]), rng)
            parts.append(as_values(draws, np.exp((rate - inflation[rows[-1]]) * mean_age)))
    order = np.argsort(np.concatenate(rows))
    values = {name: each[order] for name, each in joined(parts).items()}
    # No law may end below a claim that was seen, at that draw's prices.
    top = amounts.take(np.argsort(amounts.values * np.exp(-inflation.mean() * amounts.ages))[-50:])
    largest = (top.values * np.exp(-inflation[:, None] * top.ages)).max(axis=1)
    values["scale"] = np.maximum(values["scale"], -values["shape"] * (1.0001 * largest - values["splice"]))
    return values


def _alike(inflation: Floats, span: float) -> list[np.ndarray]:
    """The numbers of the draws, in groups of about one rate."""
    moving = np.flatnonzero(inflation)
    groups = [np.flatnonzero(inflation == 0)]
    if len(moving):
        count = min(1 + int(2 * inflation[moving].std() * span / _STEP), _MOST_STEPS)
        groups += np.array_split(moving[np.argsort(inflation[moving])], count)
    return [group for group in groups if len(group)]


def as_values(draws: SplicedDraws, factors: Floats) -> Values:
    """The parameters of `Spliced`, with each draw's amounts times its factor."""
    return {
        "splice": draws.knots[-1] * factors,
        "scale": draws.scale * factors,
        "shape": draws.shape,
        "knot_ratio": np.tile(draws.knots / draws.knots[-1], (len(factors), 1)),
        "knot_hazard": draws.hazards,
    }


def joined(parts: list[Values]) -> Values:
    """One after another. Those with fewer knots repeat their last."""
    found = {}
    for name in parts[0]:
        each = [part[name] for part in parts]
        if name in _PADDING:
            most = max(own.shape[1] for own in each)
            ends = [((0, 0), (0, most - own.shape[1])) for own in each]
            each = [np.pad(*own, constant_values=_PADDING[name]) for own in zip(each, ends, strict=True)]
        found[name] = np.concatenate(each)
    return found
