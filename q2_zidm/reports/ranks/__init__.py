"""The report on the rank at which each signal lies."""

from q2_zidm.reports.ranks.report import write_ranks

__all__ = ["write_ranks"]
