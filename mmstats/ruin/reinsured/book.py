"""A book of business with its gross claims and its reinsurance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.occurrences import Occurrence
from mmstats.contracts.programme import Programme
from mmstats.contracts.totals import Totals, net_payments, totals_of
from mmstats.processes.investment import Returns
from mmstats.ruin.lattice.course import Course


@dataclass(frozen=True, eq=False)
class Book:
    course: Course  # with the net premium; its rates are those of the `kinds`, and its tables are not read
    kinds: tuple[Occurrence, ...]
    programme: Programme
    after_claim: Floats | None = None  # the law of the next regime, if claims switch it beside the generators
    returns: Returns | None = None  # on the surplus

    @cached_property
    def totals(self) -> Totals:
        return totals_of(self.programme, self.kinds)

    @property
    def has_memory(self) -> bool:
        """Whether ruin needs paths, because what is kept of an occurrence has no law of its own."""
        return net_payments(self.programme, self.kinds) is None

    @property
    def years(self) -> float:
        """Of the programme, in the horizon."""
        return self.course.horizon / self.programme.year

    def net_course(self) -> Course:
        """For a book without memory."""
        payments = net_payments(self.programme, self.kinds)
        assert payments is not None
        tables = tuple(kind.table_of(payment) for kind, payment in zip(self.kinds, payments, strict=True))
        pays = np.array([table.coefficients.any() for table in tables])
        course = self.course
        return course._replace(tables=tables, steady=course.steady * pays, yearly=course.yearly * pays)
