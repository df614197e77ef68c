"""From the fits of either school to the rows and tables of a result."""

from bayes_rmst.models.summary.assemble import summarise

__all__ = ["summarise"]
