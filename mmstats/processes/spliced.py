"""A law of amounts with a flexible body and a generalised Pareto tail."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.processes.severity import NUMPY, Severity

_LEAST_REACH = 1.01  # of a bounded law, in thresholds


class Spliced(Severity):
    """Exponential up to a first knot, Pareto between each two knots, and generalised Pareto above the last.

    The last knot is `splice`, and `knot_ratio` has all of them as shares of it. Of the claims above one knot,
    exp(-`knot_hazard`) pass the next. A knot may be repeated, with a hazard of 0. With a negative `shape`
    the claims end at splice - scale / shape. Its formulas take NumPy alone.

    References
    ----------
    Friedman (1982), Piecewise exponential models for survival data with covariates.
    Davison and Smith (1990), Models for exceedances over high thresholds.
    """

    name, title = "spliced", "a flexible body with a generalised Pareto tail"
    parameters = ("splice", "scale", "shape", "knot_ratio", "knot_hazard")
    size = "splice"
    of_knots = ("knot_ratio", "knot_hazard")
    is_parametric = False

    @classmethod
    def inflated(cls, values: Any, threshold: float, log_factor: Any, m: Any = NUMPY) -> dict[str, Any]:
        """Falling prices stop short of taking the end of a bounded law below the threshold."""
        factor = np.exp(log_factor)
        if threshold:
            end = values["splice"] + values["scale"] / np.maximum(-values["shape"], 1e-100)
            factor = np.maximum(factor, np.minimum(_LEAST_REACH * threshold / end, 1))
        return {"splice": values["splice"] * factor, "scale": values["scale"] * factor}

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        """The log of each distinct knot's ratio, the hazard up to it, and the Pareto index from there to the next."""
        ratios, hazards = self.values[3:]
        distinct = np.concatenate([ratios[1:] > ratios[:-1], [True]])
        logs, totals = np.log(ratios[distinct]), hazards.cumsum()[distinct]
        return logs, totals, np.concatenate([(totals[1:] - totals[:-1]) / (logs[1:] - logs[:-1]), [0.0]])

    def _log_kept(self) -> Any:
        return self._at_threshold

    @cached_property
    def _at_threshold(self) -> Any:
        return super()._log_kept()

    def _log_survival(self, x: Any) -> Any:
        (splice, scale, shape), (logs, totals, _) = self.values[:3], self._pieces
        with np.errstate(all="ignore"):
            y = np.log(x / splice)
            body = np.where(y < logs[0], totals[0] * np.exp(y - logs[0]), np.interp(y, logs, totals))
            return -body - tail_hazard(np.maximum(x - splice, 0) / scale, shape)

    def _log_density(self, x: Any) -> Any:
        (splice, scale, shape), (logs, totals, indices) = self.values[:3], self._pieces
        with np.errstate(all="ignore"):
            y, log_survival = np.log(x / splice), self._log_survival(x)
            piece = np.searchsorted(logs, y) - 1
            rate = np.where(piece < 0, totals[0] * np.exp(-logs[0]) / splice, indices[piece] / x)
            rate = np.where(y > 0, 1 / (scale + shape * (x - splice)), rate)
            return np.where(log_survival > -np.inf, np.log(rate) + log_survival, -np.inf)

    def _amount_at(self, hazard: Floats) -> Floats:
        (splice, scale, shape), (logs, totals, _) = self.values[:3], self._pieces
        whole = hazard - self._log_kept()
        with np.errstate(all="ignore"):
            ratio = np.exp(np.interp(whole, totals, logs))
            ratio = np.where(whole < totals[0], ratio * whole / totals[0], ratio)
            beyond = np.maximum(whole - totals[-1], 0)
            excess = np.where(shape == 0, beyond, np.expm1(shape * beyond) / shape)
        return np.maximum(splice * ratio + scale * excess, self.threshold)

    def mean(self) -> Any:
        (splice, scale, shape), (logs, totals, indices) = self.values[:3], self._pieces
        if shape >= 1:
            return np.inf
        edges = np.maximum(np.concatenate([[0.0], splice * np.exp(logs)]), self.threshold)
        hazards = np.maximum(np.concatenate([[0.0], totals]) + self._log_kept(), 0)
        survival, widths = np.exp(-hazards), np.log(edges[2:] / edges[1:-1])
        first = (edges[1] - edges[0]) * special.exprel(-hazards[1])
        body = (survival[1:-1] * edges[1:-1] * widths) @ special.exprel((1 - indices[:-1]) * widths)
        tail = survival[-1] * (scale + shape * (edges[-1] - splice)) / (1 - shape)
        return float(self.threshold + first + body + tail)

    def is_heavy(self) -> Any:
        return self.values[2] > 0

    def support(self) -> tuple[float, float]:
        splice, scale, shape = self.values[:3]
        return self.threshold, float(splice - scale / shape) if shape < 0 else np.inf

    def kinks(self) -> Floats:
        knots = self.values[0] * np.exp(self._pieces[0])
        return knots[knots > self.threshold]


def tail_hazard(excess: Any, shape: Any) -> Any:
    """Minus the log survival function of a generalised Pareto law of scale 1. It is infinite beyond the law's end."""
    with np.errstate(all="ignore"):
        return np.where(shape == 0, excess, np.log1p(np.maximum(shape * excess, -1)) / shape)
