"""Differentiable PyTensor operations, for use in any PyMC model."""

from mmstats.ops.likelihoods import map_count_loglik, map_loglik

__all__ = ["map_count_loglik", "map_loglik"]
