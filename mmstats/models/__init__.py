"""Priors, PyMC models, fits and their files.

Only `claims_model` and `sampling` import PyMC, so a saved fit opens and answers without it.
"""
