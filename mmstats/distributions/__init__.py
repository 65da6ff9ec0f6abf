"""PyMC distributions for claim arrivals, amounts and panels of states, for use in any model."""

# ruff: noqa: E402
from mmstats._notices import load_arviz as _load_arviz

_load_arviz()  # before PyMC imports it

from mmstats.distributions.chains import ConditionalChain
from mmstats.distributions.counts import MAPCounts, MMPPCounts
from mmstats.distributions.generator_matrix import GeneratorMatrix
from mmstats.distributions.marked import Marked
from mmstats.distributions.padding import pad, unpad
from mmstats.distributions.phase_type import PhaseType
from mmstats.distributions.reporting_delay import ReportingDelay
from mmstats.distributions.spliced import Spliced
from mmstats.distributions.times import MAP, MMPP

__all__ = [
    "MAP",
    "MMPP",
    "ConditionalChain",
    "GeneratorMatrix",
    "MAPCounts",
    "MMPPCounts",
    "Marked",
    "PhaseType",
    "ReportingDelay",
    "Spliced",
    "pad",
    "unpad",
]
