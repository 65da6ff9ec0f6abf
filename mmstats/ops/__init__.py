"""Differentiable PyTensor operations, for use in any PyMC model."""

from mmstats.ops.likelihoods import map_count_loglik, map_loglik
from mmstats.ops.phase_type import phase_type_logpdf, phase_type_logsf

__all__ = ["map_count_loglik", "map_loglik", "phase_type_logpdf", "phase_type_logsf"]
