"""The delay from a loss to its entry in the file, which thins the claims that the file holds.

References
----------
Badescu, Lin and Tang (2016). A marked Cox model for the number of IBNR claims: theory. Insurance: Mathematics
    and Economics 69, 29-37.
Kalbfleisch and Lawless (1991). Regression models for right truncated data with applications to AIDS incubation
    times and reporting lags. Statistica Sinica 1(1), 19-32.
"""

# ruff: noqa: F401

from mmstats.models.claims.reporting.delays import (
    DELAY,
    DELAY_TERM,
    TERMS,
    DelayDesign,
    delay_design,
    has_delays,
    reported_cost_shares,
    reported_shares,
    shares_by_band,
)
from mmstats.models.claims.reporting.truncated import TruncatedDelays, selection_weights, typical_shares
