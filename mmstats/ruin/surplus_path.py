"""A sample path of the surplus."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mmstats._checks import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class SurplusPath:
    """A simulated path of a risk process. Between its points it is straight, but for noise and returns.

    Attributes
    ----------
    times, surplus : ndarray, shape (n,)
        A jump is two points at one time.
    states : ndarray, shape (n,)
        The regime, or the state of a `HybridProcess`, from each point on.
    dividends : ndarray, shape (n,)
        All dividends up to each point.
    ruin_time : float or None
        When the path ended in ruin, if it did.
    """

    times: Floats
    surplus: Floats
    states: NDArray[np.int64]
    dividends: Floats
    ruin_time: float | None

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the path, and mark its ruin.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from mmstats.plots.surplus import plot_path

        return plot_path(self.times, self.surplus, self.ruin_time is not None, ax)
