"""A result as one self-contained HTML file that can be handed in."""

from bayes_rmst.report.html_file import write_report

__all__ = ["write_report"]
