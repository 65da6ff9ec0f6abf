"""Copulae of conditional Markov chains: joint chains whose components keep their own laws.

Each copula is a `ConditionalChain` whose states are tuples, with a label from each component.
"""

from mmstats.copulae.consistency import Consistency, marginal_intensity, strong_consistency
from mmstats.copulae.families import common_jump, independent, perfect_dependence, weak_only
from mmstats.copulae.lines import sum_of_lines
from mmstats.copulae.pricing import premiums

__all__ = [
    "Consistency",
    "common_jump",
    "independent",
    "marginal_intensity",
    "perfect_dependence",
    "premiums",
    "strong_consistency",
    "sum_of_lines",
    "weak_only",
]
