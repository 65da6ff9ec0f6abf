"""Importing dependencies without the notices that they print as they load. No setting outlasts the import."""

import logging
import warnings
from importlib import import_module
from typing import Any


def load_fonts() -> None:
    """Import Matplotlib's fonts, which on first use announce their cache if listing them is slow."""
    _import_without("matplotlib.font_manager", "matplotlib.font_manager", "Matplotlib is building the font")


def load_arviz() -> Any:
    """Import ArviZ without its daily notice of the next generation."""
    load_fonts()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        return import_module("arviz")


def load_pytensor() -> None:
    """Import PyTensor for a fit, which Numba compiles, and which therefore does not miss a C++ compiler."""
    _import_without("pytensor", "pytensor.configdefaults", "g++ not ")


def _import_without(module: str, logger: str, start: str) -> None:
    def wanted(record: logging.LogRecord) -> bool:
        return not record.getMessage().startswith(start)

    logging.getLogger(logger).addFilter(wanted)
    try:
        import_module(module)
    finally:
        logging.getLogger(logger).removeFilter(wanted)
