"""The HTML report."""

from mmstats.report.page import write_report

__all__ = ["write_report"]
