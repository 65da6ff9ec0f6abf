"""Continuous, piecewise linear functions of an amount, such as what a treaty takes of it or leaves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmstats._checks import Floats

_SAME = 1e-12  # the relative distance within which two knots are one, and a slope is none


@dataclass(frozen=True, eq=False)
class Piecewise:
    """It is 0 at 0. Each slope holds from its knot to the next, and the last for ever."""

    knots: Floats
    slopes: Floats

    @classmethod
    def line(cls, slope: float) -> "Piecewise":
        return cls(np.zeros(1), np.full(1, float(slope)))

    @classmethod
    def layer(cls, excess: float, limit: float) -> "Piecewise":
        """min(max(amount - excess, 0), limit)."""
        knots = _distinct(np.array([0.0, excess, excess + limit]))
        inside = _inside(knots)
        return cls(knots, ((inside > excess) & (inside < excess + limit)).astype(float))

    @cached_property
    def values(self) -> Floats:
        """At the knots."""
        return np.append(0.0, np.cumsum(np.diff(self.knots) * self.slopes[:-1]))

    @property
    def last_slope(self) -> float:
        return float(self.slopes[-1])

    @property
    def top(self) -> float:
        """Its limit, if it rises."""
        return np.inf if self.last_slope else float(self.values[-1])

    def __bool__(self) -> bool:
        return bool(self.slopes.any())

    def __call__(self, amounts: Floats | float) -> Floats:
        beyond = self.last_slope * np.maximum(amounts - self.knots[-1], 0) if self.last_slope else 0.0
        return np.asarray(np.interp(amounts, self.knots, self.values) + beyond)

    def slope_at(self, amounts: Floats) -> Floats:
        return self.slopes[np.searchsorted(self.knots[1:], amounts, "right")]

    def inverse(self, values: Floats) -> Floats:
        """Of a rising function, the greatest amount at which it is at most each value. That may be infinite."""
        piece = np.searchsorted(self.values[1:], values, "right")
        slopes = self.slopes[piece]
        rise = np.maximum(values - self.values[piece], 0) / np.where(slopes > 0, slopes, 1)
        return np.where(slopes > 0, self.knots[piece] + rise, np.inf)

    def __mul__(self, factor: float) -> "Piecewise":
        return _simplest(self.knots, self.slopes * factor)

    def __add__(self, other: "Piecewise") -> "Piecewise":
        if not (self and other):
            return self or other
        knots = _distinct(np.append(self.knots, other.knots))
        inside = _inside(knots)
        return _simplest(knots, self.slope_at(inside) + other.slope_at(inside))

    def __sub__(self, other: "Piecewise") -> "Piecewise":
        return self + other * -1.0

    def then(self, outer: "Piecewise") -> "Piecewise":
        """`outer` of this function, which must rise."""
        knots = _distinct(np.append(self.knots, self.inverse(outer.knots)))
        inside = _inside(knots)
        return _simplest(knots, self.slope_at(inside) * outer.slope_at(self(inside)))

    def ratio_to(self, other: "Piecewise") -> float | None:
        """The factor that turns `other` into this, if one does."""
        if not (self and other):
            return None if self else 0.0
        at = np.abs(other.slopes).argmax()
        ratio = float(self.slope_at(_inside(other.knots))[at] / other.slopes[at])
        return None if self - other * ratio else ratio


IDENTITY, NOTHING = Piecewise.line(1), Piecewise.line(0)


def _distinct(knots: Floats) -> Floats:
    knots = np.sort(knots[knots < np.inf])
    return knots[np.append(True, np.diff(knots) > _SAME * knots[1:])]


def _inside(knots: Floats) -> Floats:
    """A point within each piece."""
    return np.append((knots[1:] + knots[:-1]) / 2, 2 * knots[-1] + 1)


def _simplest(knots: Floats, slopes: Floats) -> Piecewise:
    slopes = np.where(np.abs(slopes) < _SAME, 0.0, slopes)
    bends = np.append(True, slopes[1:] != slopes[:-1])
    return Piecewise(knots[bends], slopes[bends])
