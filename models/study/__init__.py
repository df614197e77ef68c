"""From a table to a validated study. Nothing below this package validates data again."""

from bayes_rmst.models.study.study import Study

__all__ = ["Study"]
