"""The report on what holds across cohorts."""

from q2_zidm.reports.cohorts.report import write_cohorts

__all__ = ["write_cohorts"]
