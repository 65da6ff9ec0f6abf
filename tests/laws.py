"""A member of each fitted family, and the same law built from SciPy's."""

import numpy as np
from scipy import integrate, stats

VALUES = {
    "exponential": {"scale": 2.0},
    "gamma": {"shape": 2.5, "scale": 1.5},
    "lognormal": {"mu": 0.7, "sigma": 0.9},
    "weibull": {"shape": 0.7, "scale": 2.0},
    "gpd": {"shape": 0.4, "scale": 1.5},
    "burr": {"shape": 3.0, "scale": 2.0, "tail_index": 2.2},
    "lognormal-pareto": {"sigma": 0.5, "splice": 3.0, "tail_index": 2.0},
}

SPLICED = {
    "splice": 6.0,
    "scale": 2.0,
    "shape": 0.3,
    "knot_ratio": np.array([0.1, 0.4, 1.0, 1.0]),
    "knot_hazard": np.array([0.2, 0.9, 1.6, 0.0]),
}


class PiecedTogether:
    """The spliced law, as a product of the survival functions of SciPy's laws, each held to its own piece."""

    def __init__(self, splice, scale, shape, knot_ratio, knot_hazard):
        knots = splice * knot_ratio
        self.pieces = [(0, knots[0], stats.expon(0, knots[0] / knot_hazard[0]))]
        for low, high, hazard in zip(knots[:-1], knots[1:], knot_hazard[1:], strict=True):
            if high > low:
                self.pieces.append((low, high, stats.pareto(hazard / np.log(high / low), scale=low)))
        self.pieces.append((splice, np.inf, stats.genpareto(shape, splice, scale)))

    def sf(self, x):
        return np.prod([law.sf(np.minimum(x, high)) for _, high, law in self.pieces], axis=0)

    def pdf(self, x):
        return sum(self.sf(low) * law.pdf(x) * ((low < x) & (x <= high)) for low, high, law in self.pieces)

    def support(self):
        return 0.0, self.pieces[-1][2].support()[1]

    def mean(self):
        *body, (splice, _, tail) = self.pieces
        below = sum(self.sf(low) * integrate.quad(law.sf, low, high)[0] for low, high, law in body)
        return below + self.sf(splice) * (tail.mean() - splice)


class Spliced:
    """Scollnik's mixture of a truncated lognormal and a Pareto law, weighted so that the density is continuous."""

    def __init__(self, sigma, splice, tail_index):
        self.body = stats.lognorm(sigma, scale=splice * np.exp(-tail_index * sigma**2))
        self.tail, self.splice = stats.pareto(tail_index, scale=splice), splice
        heights = self.body.pdf(splice) / self.body.cdf(splice), self.tail.pdf(splice)
        self.share = heights[1] / sum(heights)
        self.factor = self.share / self.body.cdf(splice)

    def logpdf(self, x):
        return np.log(
            np.where(x < self.splice, self.factor * self.body.pdf(x), (1 - self.share) * self.tail.pdf(x))
        )

    def sf(self, x):
        return np.where(
            x < self.splice, 1 - self.factor * self.body.cdf(x), (1 - self.share) * self.tail.sf(x)
        )

    def isf(self, p):
        return np.where(
            p > 1 - self.share, self.body.ppf((1 - p) / self.factor), self.tail.isf(p / (1 - self.share))
        )


def scipy_twin(name, threshold):
    """Before truncation."""
    v = VALUES[name]
    return {
        "exponential": lambda: stats.expon(threshold, v["scale"]),
        "gamma": lambda: stats.gamma(v["shape"], scale=v["scale"]),
        "lognormal": lambda: stats.lognorm(v["sigma"], scale=np.exp(v["mu"])),
        "weibull": lambda: stats.weibull_min(v["shape"], scale=v["scale"]),
        "gpd": lambda: stats.genpareto(v["shape"], threshold, v["scale"]),
        "burr": lambda: stats.burr12(v["shape"], v["tail_index"] / v["shape"], scale=v["scale"]),
        "lognormal-pareto": lambda: Spliced(**v),
    }[name]()


def sample(name, threshold, size, rng):
    twin = scipy_twin(name, threshold)
    return twin.isf(rng.random(size) * twin.sf(threshold))
