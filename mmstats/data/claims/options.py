"""The options of a list of claims."""

import numbers
from typing import Any

import numpy as np

from mmstats._errors import InputError
from mmstats.data.claims.added_columns import checked_amount
from mmstats.data.claims.columns import names_amount
from mmstats.data.claims.combine import COMBINATIONS
from mmstats.data.claims.deductibles import checked_deductible
from mmstats.data.claims.policy_limits import checked_limit
from mmstats.data.claims.row_filter import checked_where
from mmstats.data.claims.rows import SIGNS
from mmstats.data.columns.choice import is_none, named_among, names_time
from mmstats.data.loading.reading import Skip, check_name, optional_choice
from mmstats.data.timing.window import parse_bound
from mmstats.wording.options import option
from mmstats.wording.phrases import quoted


def _check_threshold(threshold: object) -> float:
    if threshold is None:
        return 0.0
    if isinstance(threshold, numbers.Real) and not isinstance(threshold, bool):
        value: Any = threshold.item() if isinstance(threshold, np.generic) else threshold
        if 0 <= value < 1e300:
            return float(value)
    raise InputError(f"{option('threshold')} must be a finite number, 0 or more, not {quoted(threshold)}.")


class ClaimOptions:
    """The options of `read_claims` that no other kind of table has, checked."""

    def __init__(
        self,
        date: object,
        amount: object,
        threshold: object,
        limit: object,
        sign: object,
        skip: object,
        claim_id: object,
        combine: object,
        event: object,
        *,
        where: object,
        deductible: object,
        status: object,
        reported: object,
        valuation: object,
        reported_from: object,
        trim: object,
    ) -> None:
        self.threshold = _check_threshold(threshold)
        self.date = check_name("date", date)
        self.amounts = checked_amount(amount)
        self.limit = checked_limit(limit, self.threshold)
        self.sign = optional_choice(sign, "sign", SIGNS)
        self.skip = Skip(skip)
        self.claim_id = check_name("claim_id", claim_id)
        self.combine = optional_choice(combine, "combine", COMBINATIONS)
        self.event = check_name("event", event)
        self.where = checked_where(where)
        self.deductible = checked_deductible(deductible)
        self.status = check_name("status", status)
        self.reported = check_name("reported", reported)
        self.valuation = None if valuation is None else parse_bound(valuation, "valuation")
        self.reported_from = None if reported_from is None else parse_bound(reported_from, "reported_from")
        if not isinstance(trim, bool | np.bool_):
            raise InputError(f"{option('trim')} must be True or False, not {quoted(trim)}.")
        self.trim = bool(trim)
        if self.needs_reports and is_none(self.reported):
            raise InputError(
                f'{option(self.needs_reports)} needs dates of report, but {option("reported")} is "none".'
            )
        if self.deductible not in (None, 0, "0") and self.limit is None:
            raise InputError(
                f"{option('deductible')} needs a {option('limit')}. The amounts are taken to be payments, already net "
                "of any deductible, so it only tells where they stop: at the limit less the deductible."
            )
        self.ignores_claim_ids = is_none(self.claim_id)
        if self.combine and self.ignores_claim_ids:
            raise InputError(f'{option("combine")} needs claim numbers, but {option("claim_id")} is "none".')
        if "below" in self.skip and threshold is None:
            raise InputError(f"{option('skip', 'below')} needs a {option('threshold')}.")

    @property
    def needs_reports(self) -> str | None:
        """The name of an option that was given, and has no meaning without dates of report."""
        return next(
            (name for name in ("valuation", "reported_from") if getattr(self, name) is not None), None
        )

    def wanted(self, name: str) -> bool:
        columns = [
            self.date,
            self.limit,
            self.claim_id,
            self.event,
            self.deductible,
            self.status,
            self.reported,
        ]
        columns += [*self.amounts, *(column for column, _ in self.where)]
        columns += [term for amount in self.amounts for term in amount.split("+")]
        given = named_among(name, columns)
        return given or names_time(name) or names_amount(name)
