"""Risk processes, and the solvers that give their probability of ruin."""

from mmstats.ruin.lundberg import lundberg_coefficient
from mmstats.ruin.probability import ruin_probability
from mmstats.ruin.risk_process import RiskProcess

__all__ = ["RiskProcess", "lundberg_coefficient", "ruin_probability"]
