"""Sensitivity to informative drop-out. Names are imported on first use, so the options stay light."""

from typing import TYPE_CHECKING

from bayes_rmst.models.lazy import on_first_use

__all__ = ["Sensitivity", "sensitivity"]

if TYPE_CHECKING:
    from bayes_rmst.dropout.analysis import sensitivity
    from bayes_rmst.dropout.result import Sensitivity

__getattr__ = on_first_use(__name__, {"Sensitivity": "result", "sensitivity": "analysis"})
