"""Readers, data objects and bundled data."""

from mmstats.data._bundled import dataset
from mmstats.data._claims import Claims
from mmstats.data._counts import Counts, Observed
from mmstats.data._read_claims import read_claims
from mmstats.data._read_counts import read_counts
from mmstats.data._read_portfolios import read_portfolios
from mmstats.data._saved import restore, to_dataset
from mmstats.data._schedule import Schedule
from mmstats.data._with_factor import with_factor
from mmstats.data._with_schedule import check_covariates, with_schedule, with_schedules

__all__ = [
    "Claims",
    "Counts",
    "Observed",
    "Schedule",
    "check_covariates",
    "dataset",
    "read_claims",
    "read_counts",
    "read_portfolios",
    "restore",
    "to_dataset",
    "with_factor",
    "with_schedule",
    "with_schedules",
]
