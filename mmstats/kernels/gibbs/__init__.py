"""The sampler of the automatic model's counts. `sweep.py` is its entry."""
