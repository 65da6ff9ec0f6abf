"""Several fitted lines of business as one, draw by draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from mmstats.contracts.programme import Programme
from mmstats.copulae.lines import sum_of_lines
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.shocks import SHOCK
from mmstats.projection.courses import CourseBuilder, sum_of_books, sum_of_courses
from mmstats.projection.insurer import Insurer, values_of
from mmstats.ruin import RiskProcess
from mmstats.ruin.lattice.course import Course
from mmstats.ruin.reinsured.book import Book


@dataclass(frozen=True)
class LinesTogether:
    """Builds each draw's process. A line's variables are named after its number."""

    insurers: tuple[Insurer, ...]
    options: dict[str, Any]

    def __call__(self, draw: xr.Dataset) -> RiskProcess:
        lines = (
            insurer(xr.Dataset(_of_line(number, draw.variables)))
            for number, insurer in enumerate(self.insurers)
        )
        return sum_of_lines(*lines, **self.options)


@dataclass(frozen=True)
class CoursesTogether:
    """Builds each draw's course. The line whose years matter most leaves them to chance; the others simulate theirs."""

    builders: tuple[CourseBuilder, ...]
    strength: float
    direction: str
    common: Programme  # for what the lines' own treaties leave

    def __call__(self, draw: xr.Dataset) -> Course | Book | None:
        if self.common or any(builder.insurer.programme for builder in self.builders):
            return self.book(draw)
        lines = self._lines(draw)
        if not any(builder.is_needed(own) for builder, own, _ in lines):
            return None
        courses = [builder.course(own, draws_years=draws_years) for builder, own, draws_years in lines]
        return sum_of_courses(courses, self.strength, self.direction)

    def book(self, draw: xr.Dataset) -> Book:
        books = [
            builder.book(own, draws_years=draws_years) for builder, own, draws_years in self._lines(draw)
        ]
        return sum_of_books(books, self.common, self.strength, self.direction)

    def _lines(self, draw: xr.Dataset) -> list[tuple[CourseBuilder, dict[str, Any], bool]]:
        """Each with its values, and whether it simulates its years."""
        values = values_of(draw)
        lines = [(builder, _of_line(number, values)) for number, builder in enumerate(self.builders)]
        leader = np.argmax([builder.swing(own) for builder, own in lines])
        return [(builder, own, bool(number != leader)) for number, (builder, own) in enumerate(lines)]


def _of_line(number: int, variables: Mapping[Any, Any]) -> dict[str, Any]:
    prefix = f"{number}/"
    return {name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)}


def side_by_side(lines: Sequence[xr.Dataset], count: int) -> xr.Dataset:
    """So many draws of each line, with its variables named after its number, and the joint ``start``."""
    variables, starts = {}, []
    for number, line in enumerate(lines):
        # Fits with one seed have used the same random numbers, so their draws are paired at random.
        order = np.random.default_rng(number).permutation(count) if number else np.arange(count)
        draws = flat_draws(line, count).isel(draw=order)
        starts.append(draws["start"].values)
        for name, array in draws.data_vars.items():
            dims = [dim if dim == "draw" else f"{number}/{dim}" for dim in array.dims]
            values = array.values
            if name == SHOCK:
                values = np.random.default_rng(number).permuted(values, axis=1)
            variables[f"{number}/{name}"] = dims, values
    start = reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(count, -1), starts)
    return xr.Dataset({**variables, "start": (("draw", "regime"), start)})
