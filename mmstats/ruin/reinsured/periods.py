"""What a course expects of each period."""

from functools import lru_cache

import numpy as np
from scipy import linalg

from mmstats._checks import Floats
from mmstats.ruin.lattice.course import Course
from mmstats.ruin.reinsured.book import Book


def years_of(course: Course) -> np.ndarray:
    """By period, the year whose factor it has."""
    if not course.years.spread:
        return np.zeros(len(course.edges) - 1, dtype=np.int64)
    return (course.edges[:-1] / course.years.length + 1e-9).astype(np.int64)


def split_at(course: Course, times: Floats) -> Course:
    """The same course, with edges at these times too."""
    times = times[np.abs(times[:, None] - course.edges).min(axis=1) > 1e-9 * course.horizon]
    edges = np.union1d(course.edges, times[times < course.horizon])
    period = np.searchsorted(course.edges[1:-1], (edges[1:] + edges[:-1]) / 2)
    by_period = {name: getattr(course, name)[period] for name in ("generators", "steady", "yearly")}
    return course._replace(edges=edges, **by_period)


def occupation_times(book: Book) -> Floats:
    """The expected time in each regime, by (period, regime)."""
    course, size = book.course, len(book.course.start)
    durations = np.diff(course.edges)
    if size == 1:
        return durations[:, None]
    generators = course.generators
    if book.after_claim is not None:
        generators = generators + course.steady.sum(axis=2)[:, :, None] * (book.after_claim - np.eye(size))
    blocks = np.zeros((len(durations), 2 * size, 2 * size))
    blocks[:, :size, :size], blocks[:, :size, size:] = generators, np.eye(size)
    law, times = course.start, []
    for step in linalg.expm(blocks * durations[:, None, None]):
        law, spent = np.split(law @ step[:size], 2)
        times.append(spent)
    return np.array(times)


@lru_cache(maxsize=2)
def expected_counts(book: Book) -> tuple[Floats, Floats]:
    """Of each kind of occurrence within the horizon: the steady ones, and those that the years multiply."""
    course, times = book.course, occupation_times(book)
    mean, deviation = course.years.moments(years_of(course))
    factors = np.exp(mean + deviation**2 / 2)
    return np.tensordot(times, course.steady, 2), np.tensordot(times * factors[:, None], course.yearly, 2)
