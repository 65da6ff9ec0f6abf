"""The posterior of the spliced law at a fixed splice. Its draws are independent, so there is nothing to converge.

Under truncation and censoring alike, the likelihood is a product of one factor for each piece of the body and one for
the tail. A piece's hazard has a gamma posterior, and the tail's two parameters are read from a grid.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.models.claims.severity.likelihood import Amounts
from mmstats.models.claims.severity.losses import Losses
from mmstats.processes.spliced import tail_hazard

FEWEST_CLAIMS = 20  # uncensored
_TAIL_SHARES = 0.5 ** np.arange(1, 7)  # of the claims, above each splice
_FEWEST_IN_TAIL, _FEWEST_IN_PIECE = 10, 8
_KNOT_SHARES = np.array([0.99, 0.96, 0.9, 0.8, 0.65, 0.5, 0.36, 0.25, 0.18, 0.125, 0.0625, 0.03125])
_WIDEST_PIECE, _MOST_GAPS = 0.6, 6  # in the log of the amount; and the knots that may go into wider ones
_PRIOR_CLAIMS = 0.5  # the weight of a piece's prior, which is centred on the hazard of it and its neighbours
_BELOW_THRESHOLD = 1e-3  # how far down the first Pareto piece goes on, for the claims that inflation lifts
LEAST_SHAPE, _SCALE_SPREAD = -0.9, 2.0
_GRID, _ROUNDS, _NEGLIGIBLE = 28, 5, 11.0


class SplicedDraws(NamedTuple):
    knots: Floats  # the last is the splice
    hazards: Floats  # (draw, knot)
    scale: Floats
    shape: Floats

    def logsf(self, x: Floats) -> Floats:
        """By (draw, amount), before truncation."""
        excess = np.maximum(x - self.knots[-1], 0) / self.scale[:, None]
        return -self.hazards @ _passed(self.knots, x).T - tail_hazard(excess, self.shape[:, None])

    def logpdf(self, x: Floats) -> Floats:
        piece = np.searchsorted(self.knots[:-1], x)
        spans = np.where(piece, x * np.diff(np.log(self.knots), prepend=0)[piece], self.knots[0])
        in_tail = np.maximum(self.scale[:, None] + self.shape[:, None] * (x - self.knots[-1]), 1e-300)
        rates = np.where(x > self.knots[-1], 1 / in_tail, self.hazards[:, piece] / spans)
        return np.log(np.maximum(rates, 1e-300)) + self.logsf(x)


def can_splice(amounts: Amounts) -> bool:
    known = amounts.values[~amounts.censored]
    return len(known) >= FEWEST_CLAIMS and bool(np.ptp(known))


def splices_of(losses: Losses) -> Floats:
    """Rising. About a half of the uncensored claims lie above the first, a quarter above the next, and so on."""
    wanted = _TAIL_SHARES * losses.settled
    return _cuts_below(losses, wanted[wanted >= min(_FEWEST_IN_TAIL, wanted[0])])


def _cuts_below(losses: Losses, wanted: Floats) -> Floats:
    cuts, above = losses.cuts()
    return np.unique(cuts[np.abs(above[:, None] - wanted).argmin(axis=0)])


def sample_spliced(
    losses: Losses, splice: float, shape_at: Callable[[Floats], Floats], size: int, rng: np.random.Generator
) -> SplicedDraws:
    """`shape_at` gives the shape that has each score under its prior."""
    knots = knots_of(losses, splice)
    shapes, rates = hazard_posterior(losses, knots)
    hazards = np.maximum(rng.gamma(shapes, 1 / rates, (size, len(knots))), 1e-12)
    if losses.entries.min() > 0:  # no claim tells of the first piece
        hazards[:, 0] = 1.0
    return SplicedDraws(knots, hazards, *_tail(losses, splice, shape_at, size, rng))


def knots_of(losses: Losses, splice: float) -> Floats:
    """At quantiles, and across the gaps between kinds of claim."""
    (cuts, above), total = losses.cuts(), losses.settled
    knots, last = [splice], np.interp(splice, cuts, above)
    for cut in _cuts_below(losses, _KNOT_SHARES * total)[::-1]:
        count = np.interp(cut, cuts, above)
        if min(count - last, total - count) >= _FEWEST_IN_PIECE:
            knots, last = [cut, *knots], count
    for _ in range(_MOST_GAPS):
        widths = np.diff(np.log(knots)) * (np.array(knots[1:]) > splice / 30)  # small claims cost little
        if widths.max(initial=0) <= _WIDEST_PIECE:
            break
        widest = int(widths.argmax())
        knots.insert(widest + 1, np.sqrt(knots[widest] * knots[widest + 1]))
    least = losses.entries.min()
    return np.array([_BELOW_THRESHOLD * least, *knots] if least else knots)


def scoring_knots(losses: Losses, splices: Floats) -> Floats:
    """Those by which all laws are judged."""
    knots = np.union1d(knots_of(losses, splices[-1]), splices)
    return knots[knots > losses.entries.min()]


def _passed(knots: Floats, x: Floats) -> Floats:
    """By (amount, piece), the share of the piece's hazard that lies below the amount."""
    logs = np.log(knots)
    later = (np.log(np.maximum(x, knots[0]))[:, None] - logs[:-1]) / np.diff(logs)
    return np.column_stack([x / knots[0], later]).clip(0, 1)


def hazard_prior(losses: Losses, knots: Floats) -> tuple[float, Floats]:
    """The shape and the rates of gamma laws."""
    ended, exposure = _tallies(losses, knots)
    widths = np.diff(np.log(knots), prepend=np.log(knots[0]) - 1)
    near = np.abs(np.subtract.outer(*2 * [np.arange(len(knots))])) <= 1
    hazards = widths * (near @ ended + _PRIOR_CLAIMS) / np.maximum(near @ (exposure * widths), 1e-12)
    return _PRIOR_CLAIMS, _PRIOR_CLAIMS / hazards


def hazard_posterior(losses: Losses, knots: Floats) -> tuple[Floats, Floats]:
    (ended, exposure), (shape, rates) = _tallies(losses, knots), hazard_prior(losses, knots)
    return shape + ended, rates + exposure


def _tallies(losses: Losses, knots: Floats) -> tuple[Floats, Floats]:
    """By piece: the claims that end in it, and how many times over it was passed."""
    pieces = np.searchsorted(knots, losses.values)
    ended = np.bincount(pieces, losses.repeats * ~losses.censored, len(knots) + 1)[:-1].astype(float)
    return ended, losses.repeats @ (_passed(knots, losses.values) - _passed(knots, losses.entries))


def scale_prior(losses: Losses, splice: float) -> tuple[float, float]:
    """The mean and the standard deviation of the log of the tail's scale."""
    tail = losses.take(losses.values > splice)
    return float(np.average(np.log(tail.values - splice), weights=tail.repeats)) + 0.5, _SCALE_SPREAD


def _tail(
    losses: Losses, splice: float, shape_at: Callable[[Floats], Floats], size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Scales and shapes. The grid closes in on them, in coordinates in which they are nearly independent."""
    tail, (centre, spread) = losses.take(losses.values > splice), scale_prior(losses, splice)
    excess, entered = tail.values - splice, np.maximum(tail.entries - splice, 0)

    def parameters(points: Floats) -> tuple[Floats, Floats]:
        shape = shape_at(points[:, 0])
        return np.exp(centre + points[:, 1]) / (1 + np.maximum(shape, -0.5)), shape

    def log_posterior(points: Floats) -> Floats:
        scale, shape = (each[:, None] for each in parameters(points))
        with np.errstate(all="ignore"):
            logs = -tail_hazard(excess / scale, shape) * (1 + shape * ~tail.censored)
            logs = (logs + tail_hazard(entered / scale, shape) if entered.any() else logs) @ tail.repeats
            log_scale = np.log(scale[:, 0])
            logs -= tail.settled * log_scale + (points[:, 0] ** 2 + ((log_scale - centre) / spread) ** 2) / 2
        return np.where(np.isfinite(logs) & (shape[:, 0] > LEAST_SHAPE), logs, -np.inf)

    low, high = np.array([-7.0, -5.0]), np.array([9.0, 7.0])
    cells = np.indices((_GRID, _GRID)).reshape(2, -1).T + 0.5
    for _ in range(_ROUNDS):
        steps = (high - low) / _GRID
        points = low + cells * steps
        logs = log_posterior(points)
        held = points[logs > logs.max() - _NEGLIGIBLE]
        if (np.ptp(held, axis=0) > 0.6 * (high - low)).all():
            break
        low, high = held.min(axis=0) - 1.5 * steps, held.max(axis=0) + 1.5 * steps
    centres = points[rng.choice(len(points), size, p=special.softmax(logs))]
    spread_out = centres + steps * rng.uniform(-0.5, 0.5, (size, 2))
    scale, shape = parameters(spread_out)
    possible = scale + shape * excess.max() > 0
    return parameters(np.where(possible[:, None], spread_out, centres))
