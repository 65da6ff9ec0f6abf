"""Priors, PyMC models, fits and their files.

Only the `*_model` modules, `variables` and `sampling` import PyMC, so a saved fit opens and answers without it.
"""
