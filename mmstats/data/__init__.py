"""Readers, data objects and bundled data.

A source becomes a `Table` in `loading`, and its cells become numbers and dates in `parsing`. With the help
of `columns`, `rows` and `timing`, the readers in `claims`, `counts`, `schedules`, `panels` and `prices` make
the data objects. Other packages import from here alone.
"""

# ruff: noqa: F401

from mmstats.data.bundled import dataset
from mmstats.data.claims.read import read_claims
from mmstats.data.counts.read import read_counts
from mmstats.data.loading.reading import Reading
from mmstats.data.panels.clock import FIRST_YEAR, LAST_YEAR, as_times, holds_dates
from mmstats.data.panels.columns import as_label
from mmstats.data.panels.factor import NO_FACTOR, Factor, as_factor, merged
from mmstats.data.panels.labels import IF_UNSEEN, MOST_STATES, as_labels, label_index, label_text, position_of
from mmstats.data.panels.panel import (
    Panel,
    first_rows,
    labels_by_code,
    panel_to_dataset,
    restore_panel,
    row_error,
    shown_state,
    state_sets,
)
from mmstats.data.panels.read import read_panel
from mmstats.data.parsing.names import same_name
from mmstats.data.portfolios import read_portfolios
from mmstats.data.prices.leaps import find_leaps
from mmstats.data.prices.prices import Prices, are_closes, prices_to_dataset, restore_prices, start_of
from mmstats.data.prices.read import read_prices
from mmstats.data.records.by_event import date_at, labels_of, without_events
from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Counts, Observed
from mmstats.data.records.cutting import claims_before, until
from mmstats.data.records.distortions import with_labels
from mmstats.data.records.event_labels import ORDINARY, EventLabels
from mmstats.data.records.observations import description_of, notes_under_trend, reports_of, schedule_of
from mmstats.data.records.reports import Reports
from mmstats.data.records.saved import restore, to_dataset
from mmstats.data.schedules.with_schedule import check_covariates, with_factor, with_schedule, with_schedules
from mmstats.data.timing.window import YEAR_DAYS
