"""A claim law's tail in logs, out to any distance."""

import numpy as np

from mmstats._checks import Floats
from mmstats.ruin.claim_law import ClaimLaw
from mmstats.ruin.survival_table import tabulate

_OCTAVES = np.unique(np.concatenate([np.arange(0, 12, 0.25), np.arange(12, 60), np.arange(60, 901, 10)]))
_DEEPEST = 1e-290


class ClaimTail:
    """Where SciPy's values underflow or turn to noise, the tail goes on as the power that it had reached.

    Attributes
    ----------
    index : float
        That power: -d log P(claim > y) / d log y. Infinite for bounded claims.
    is_power : bool
        Whether it had settled, or was falling. If not, the tail is lighter than any power.
    cuts : ndarray
        Amounts from 0 up, between which the tail is smooth.
    mean, square : float
        Moments of the claims, cut off a little beyond the large ones.
    """

    def __init__(self, law: ClaimLaw, unit: float) -> None:
        self.law, self.index, self.is_power = law, np.inf, False
        table = tabulate(law, 200 * unit)
        self._end, self._last = law.upper, -np.inf
        if law.upper == np.inf:
            self._look_far(table.right[np.argmax(table.coefficients[:, 0] < 0.5)])
        width, (level, tilt) = table.right - table.left, table.coefficients.T[:2]
        self.mean = table.integral()
        self.square = float(width @ ((table.left + table.right) * level + width * tilt / 3))
        far = table.right[-1] * (4.0 if self.is_power and self.index < 5 else 1.6) ** np.arange(1, 450)
        far = far[far < min(law.upper, 1e280 if self.is_power else 2 * self._end)]
        self.cuts = np.unique(
            np.concatenate([[0.0], table.right, far, law.atoms[0], [min(law.upper, 1e290)]])
        )
        self.logs_at_cuts = self.log_survival(self.cuts)

    def _look_far(self, start: float) -> None:
        amounts = start * 2.0**_OCTAVES
        amounts = amounts[amounts < 1e280]
        survival = np.nan_to_num(self.law._raw_survival(amounts))
        falling = np.diff(survival, prepend=2) < (1e-300 if len(self.law.atoms[0]) else 0)
        count = int(np.logical_and.accumulate((survival > _DEEPEST) & falling).sum())
        # One that gives out early was a difference from 1, and had lost its digits well before.
        if count and survival[count - 1] > 1e-20 and count < len(survival):
            count = int((survival[:count] > 1e-10).sum())
        if count < 3:  # the law ends, as good as
            self._end = amounts[count]
            return
        logs = np.log(survival[:count])
        slopes = -np.diff(logs) / np.diff(np.log(amounts[:count]))
        self._end, self._last, self.index = amounts[count - 1], logs[-1], float(slopes[-1])
        earlier = slopes[max(int(np.searchsorted(-logs, -0.7 * logs[-1])) - 2, 0)]
        self.is_power = count > 6 and self.index < 1.05 * earlier

    def log_survival(self, amounts: Floats) -> Floats:
        near = amounts < self._end
        with np.errstate(divide="ignore"):
            if near.all():
                return np.log(self.law.survival(amounts).clip(min=0))
            logs = np.full(amounts.shape, -np.inf)
            logs[near] = np.log(self.law.survival(amounts[near]).clip(min=0))
        if self.index < np.inf:
            logs[~near] = self._last - self.index * np.log(amounts[~near] / self._end)
        return logs

    def on_pieces(self, low: Floats, high: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        """The amounts at `nodes` in [-1, 1] of each piece, and the log survival there.

        Most pieces run from one cut to the next, and each of those is evaluated once.
        """
        amounts = low[:, None] + (high - low)[:, None] / 2 * (1 + nodes)
        cut = np.searchsorted(self.cuts, low).clip(max=len(self.cuts) - 2)
        whole = (self.cuts[cut] == low) & (self.cuts[cut + 1] == high)
        _, first, copy = np.unique(
            np.where(whole, -1 - cut, np.arange(len(low))), return_index=True, return_inverse=True
        )
        return amounts, self.log_survival(amounts[first])[copy]
