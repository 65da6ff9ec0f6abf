"""Conditional Markov chains: finite chains whose intensities follow covariates and a factor."""
