"""Bayesian ruin analysis under regime switching.

The public names are listed in ``__init__.pyi``. Each loads on first use, so
that importing the package, reading a file or solving for known parameters
does not wait for PyMC.
"""

import lazy_loader

from mmstats._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
