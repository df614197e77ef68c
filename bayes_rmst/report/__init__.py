"""A result as one self-contained file, in HTML or for Word, that can be handed in."""

from bayes_rmst.report.report_file import write_report

__all__ = ["write_report"]
