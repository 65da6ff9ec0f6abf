"""Figures from labelled arrays. Each function draws on `ax`, or on a new figure, and returns the axes."""

from mmstats._notices import load_fonts

load_fonts()
