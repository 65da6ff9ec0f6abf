"""The laws of amounts of the simulated portfolios. Only the first three kinds are families of mmstats."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from mmstats.contracts.mixed_claims import MixedClaims
from mmstats.contracts.net_severity import ClaimLaw


class Line(NamedTuple):
    law: Any  # of SciPy
    share: float = 1.0
    cap: float | None = None  # of which the fit is not told


class Book(NamedTuple):
    lines: list[Line]
    threshold: float = 0.0  # of a single line

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        chances = rng.random(size) * self.lines[0].law.sf(self.threshold)
        amounts = [line.law.isf(chances).clip(max=line.cap) for line in self.lines]
        return np.choose(rng.choice(len(amounts), size, p=[line.share for line in self.lines]), amounts)

    def severity(self) -> Any:
        """For the solver that gives the true probability of ruin."""
        if self.threshold:
            return _Truncated(self.lines[0].law, self.threshold)
        if len(self.lines) == 1:
            return self.lines[0].law
        laws = [ClaimLaw(line.law, line.cap, "severity") for line in self.lines]
        return MixedClaims(laws, np.array([line.share for line in self.lines]))


@dataclass(frozen=True)
class _Truncated:
    law: Any
    threshold: float

    def sf(self, x: np.ndarray) -> np.ndarray:
        return self.law.sf(np.maximum(x, self.threshold)) / self.law.sf(self.threshold)

    def support(self) -> tuple[float, float]:
        return self.threshold, np.inf

    def mean(self) -> float:
        return float(self.law.expect(lb=self.threshold, conditional=True))


def _mixture(rng: np.random.Generator) -> Book:
    """Two humps, which are both gamma or both lognormal."""
    share, apart = rng.uniform(0.05, 0.3), rng.uniform(4, 20)
    small, large = (stats.gamma(shape, scale=1 / shape) for shape in rng.uniform(2, 6, 2))
    if rng.random() < 0.5:
        small, large = (stats.lognorm(sigma) for sigma in rng.uniform(0.4, 1, 2))
    large = large.dist(*large.args, scale=apart * large.kwds.get("scale", 1))
    return Book([Line(small, 1 - share), Line(large, share)])


def _hidden_tail(rng: np.random.Generator) -> Book:
    share, tail = rng.uniform(0.03, 0.15), stats.genpareto(rng.uniform(0.2, 0.5), scale=rng.uniform(3, 8))
    return Book([Line(stats.gamma(rng.uniform(1.5, 3)), 1 - share), Line(tail, share)])


def _capped(rng: np.random.Generator) -> Book:
    """Two lognormal lines, of which either or both are capped."""
    share = rng.uniform(0.1, 0.4)
    laws = [stats.lognorm(rng.uniform(0.6, 1.2), scale=scale) for scale in (1, rng.uniform(3, 20))]
    capped = [(True, False), (False, True), (True, True)][rng.integers(3)]
    caps = [law.isf(rng.uniform(0.03, 0.15)) if has else None for law, has in zip(laws, capped, strict=True)]
    return Book([Line(*each) for each in zip(laws, (1 - share, share), caps, strict=True)])


def _above_a_threshold(rng: np.random.Generator) -> Book:
    laws = stats.lognorm(rng.uniform(1, 2)), stats.invgamma(rng.uniform(1.7, 4)), stats.weibull_min(0.6)
    law = laws[rng.integers(len(laws))]
    return Book([Line(law)], float(law.ppf(rng.uniform(0.3, 0.9))))


KINDS: dict[str, Callable[[np.random.Generator], Book]] = {
    "gpd": lambda rng: Book([Line(stats.genpareto(rng.uniform(0.1, 0.6)))]),
    "lognormal": lambda rng: Book([Line(stats.lognorm(rng.uniform(0.7, 1.6)))]),
    "weibull": lambda rng: Book([Line(stats.weibull_min(rng.uniform(0.5, 1.2)))]),
    "inverse gamma": lambda rng: Book([Line(stats.invgamma(rng.uniform(1.7, 4)))]),
    "two humps": _mixture,
    "hidden tail": _hidden_tail,
    "capped": _capped,
    "threshold": _above_a_threshold,
}
