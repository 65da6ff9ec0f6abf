"""Panels of states, the factors on their clock, and the readers of both."""
