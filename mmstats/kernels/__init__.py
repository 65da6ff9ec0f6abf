"""Numba functions on plain arrays. They check no shapes: their callers do."""
