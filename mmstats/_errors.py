"""The package's error and warnings."""


class InputError(ValueError):
    """Bad input. The message names the argument, or the file, row and column."""


class DataWarning(UserWarning):
    """Rows were left out, or the data have a feature that would distort a fit."""


class ConvergenceWarning(UserWarning):
    """The sampler has not converged, so its draws may not represent the posterior."""


class AccuracyWarning(UserWarning):
    """A solver's estimate of its own error is above its tolerance."""


class ModelWarning(UserWarning):
    """The data do not bear out the model, so a fit says more of its priors than of them."""
