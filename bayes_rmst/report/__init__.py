"""A result as one self-contained HTML file that can be handed in."""

from bayes_rmst.report.writing import write_report

__all__ = ["write_report"]
