"""How many claims one occurrence brings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.processes.severities import Lognormal

CATASTROPHE_VARIABLES = tuple(
    f"catastrophe_{name}" for name in ("rate", "count_mu", "count_sigma", "fewest", "most", "mu", "sigma")
)
_NEGLIGIBLE = 30.0  # as minus the log of a probability


class Clusters(NamedTuple):
    """Ordinary claims that come in clusters of logarithmic size, so that their counts are negative binomial.

    The rates of a fit count claims, not clusters. Given them, a count has `1 + dispersion` times its mean as
    its variance.
    """

    dispersion: float  # `cluster_dispersion` in the posterior; 0 where claims come singly

    def mean(self) -> float:
        return float(self.dispersion / np.log1p(self.dispersion)) if self.dispersion else 1.0

    def probabilities(self) -> Floats:
        """Of 1, 2, ... claims."""
        if not self.dispersion:
            return np.ones(1)
        log_ratio = -np.log1p(1 / self.dispersion)
        sizes = np.arange(1, 2 + int(_NEGLIGIBLE / -log_ratio))
        return np.exp(sizes * log_ratio) / (sizes * np.log1p(self.dispersion))


class Catastrophes(NamedTuple):
    """Events at a constant rate, whatever the regime, the season or the year.

    One brings a lognormal number of claims, rounded up, given that this lies from `fewest` to `most`. The amounts
    are lognormal above the threshold, and follow the inflation of the ordinary claims.
    """

    rate: float
    count_mu: float  # at the window's mean exposure
    count_sigma: float
    fewest: float
    most: float
    mu: float  # at the end of the window; NaN without amounts
    sigma: float

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Catastrophes":
        """From one draw."""
        return cls(*(float(values.get(name, np.nan)) for name in CATASTROPHE_VARIABLES))

    def at_exposure(self, relative: float) -> "Catastrophes":
        """A larger book has no more events, but more claims in each."""
        return self._replace(count_mu=self.count_mu + float(np.log(relative)))

    def count_survival(self, count: Any) -> Floats:
        """P(number of claims > count), for whole numbers."""
        first, last = self._log_beyond(self.fewest - 1), self._log_beyond(self.most)
        logs = self._log_beyond(np.clip(count, self.fewest - 1, self.most))
        return (np.exp(logs - first) - np.exp(last - first)) / -np.expm1(last - first)

    def simulate_counts(self, events: int, rng: np.random.Generator) -> np.ndarray:
        first, last = self._log_beyond(self.fewest - 1), self._log_beyond(self.most)
        logs = first + np.log1p(rng.random(events) * np.expm1(last - first))
        counts = np.ceil(np.exp(self.count_mu - self.count_sigma * special.ndtri_exp(logs)))
        return counts.clip(self.fewest, self.most).astype(np.int64)

    def severity(self, threshold: float, log_price: Any = 0.0) -> Lognormal:
        return Lognormal(threshold, {"mu": self.mu + log_price, "sigma": self.sigma})

    def _log_beyond(self, count: Any) -> Any:
        with np.errstate(divide="ignore"):
            return special.log_ndtr((self.count_mu - np.log(count)) / self.count_sigma)
