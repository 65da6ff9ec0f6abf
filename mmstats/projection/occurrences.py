"""The claims of one draw as single occurrences: lone claims, clusters and catastrophes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from mmstats.contracts.batches import count_edges
from mmstats.contracts.occurrences import Batch
from mmstats.models.claims.occurrences.laws import Catastrophes
from mmstats.processes import PhaseType

_NEGLIGIBLE = 25.0  # as minus the log of a probability


class Batches(NamedTuple):
    """Occurrences of several claims."""

    rate: float  # of clusters, for each ordinary claim; of catastrophes, in a unit of time
    batch: Batch


def clusters_of(values: Mapping[str, Any]) -> tuple[float, Batches | None]:
    """The share of a draw's ordinary claims that come alone, and the clusters of the others."""
    dispersion = float(values.get("cluster_dispersion", 0.0))
    if not dispersion:
        return 1.0, None
    decay = np.log1p(1 / dispersion)
    edges = count_edges(2 + _NEGLIGIBLE / decay)
    sizes = (edges[2:-1] + edges[3:] - 1) / 2
    weights = np.diff(edges[2:]) * np.exp(-decay * (sizes - 2)) / sizes
    chances = weights / weights.sum()
    mean = float(chances @ sizes)
    return 1 / (1 + dispersion), Batches(
        dispersion / (1 + dispersion) / mean, Batch(np.append([0, 0], chances), mean, False)
    )


def cluster_phases(claim: PhaseType, dispersion: float) -> tuple[float, PhaseType]:
    """The mean number of claims in a cluster, lone claims included, and the law of its total.

    A logarithmic number is geometric with a mean whose log is uniform, and that is integrated by Gauss's rule.
    """
    top = np.log1p(dispersion)
    nodes, weights = special.roots_legendre(2 + int(np.ceil(top)))
    means, weights = np.exp(top * (1 + nodes) / 2), weights / 2
    again = np.outer(-claim.T.sum(axis=1), claim.alpha)
    rates = linalg.block_diag(*(claim.T + (1 - 1 / mean) * again for mean in means))
    return float(weights @ means), PhaseType(np.kron(weights, claim.alpha), rates)


def catastrophes_of(values: Mapping[str, Any]) -> Batches | None:
    if not values.get("catastrophe_rate", 0.0):
        return None
    events = Catastrophes.of(values)
    chances = -np.diff(events.count_survival(count_edges(events.most) - 1))
    return Batches(events.rate, Batch(chances, mean_count(events), True))


def mean_count(events: Catastrophes) -> float:
    """The sum of the survival function, by the trapezoidal rule where the counts are large."""
    counts = np.unique(np.geomspace(events.fewest, events.most, 400).round())
    survival = events.count_survival(counts)
    return float(events.fewest + survival[0] / 2 + np.diff(counts) @ (survival[1:] + survival[:-1]) / 2)
