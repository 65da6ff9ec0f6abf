"""The automatic model's likelihood step by step: negative binomial counts, under a regime that is held for a month."""

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.kernels.likelihood.hidden_states import filter_chain
from mmstats.models.claims.automatic.months import regime_steps
from mmstats.models.claims.frequency.steps import Arrivals, ClaimSteps
from mmstats.models.claims.occurrences.booking import booked_time


class HeldRegimes:
    """For steps that are cut at the ends of months."""

    def __init__(self, claims: Observed, steps: ClaimSteps) -> None:
        edges = np.append(0.0, steps.ends)
        self._lengths = booked_time(claims, edges)
        self._gaps = np.append(0.0, regime_steps(claims, edges)[1:])

    def run(
        self, steps: ClaimSteps, process: Arrivals, levels: Floats, dispersion: float
    ) -> tuple[float, Floats, Floats]:
        """The log-likelihood, the smoothed law at time 0 and after each step, and the log of each step's matrix."""
        size, rates = len(process.rates), levels[steps.cells, None] * process.rates
        emitted = _log_probabilities(steps.counts[:, None], self._lengths[:, None] * rates, dispersion)
        emitted[steps.arrives] += np.log(rates[steps.arrives] / (1 + dispersion))
        switching = -np.trace(process.generator) / max(size - 1, 1)
        kept = (4 / (2 + switching * self._gaps[:, None, None]) - 1).clip(min=0)
        with np.errstate(divide="ignore"):
            logs = np.log(kept * np.eye(size) + (1 - kept) * process.initial) + emitted[:, None, :]
        past, increments = filter_chain(np.log(process.initial), logs, False)
        future = filter_chain(np.zeros(size), np.ascontiguousarray(logs[::-1].transpose(0, 2, 1)), False)[0]
        return float(increments.sum()), special.softmax(past + future[::-1], axis=1), logs


def _log_probabilities(counts: Floats, means: Floats, dispersion: float) -> Floats:
    if not dispersion:
        return special.xlogy(counts, means) - means - special.gammaln(counts + 1)
    sizes = (means / dispersion).clip(min=1e-300)
    ways = special.gammaln(counts + sizes) - special.gammaln(sizes) - special.gammaln(counts + 1)
    return ways - sizes * np.log1p(dispersion) - counts * np.log1p(1 / dispersion)
