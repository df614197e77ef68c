"""Tables in, plans, and saved results. Each name is imported on first use, so that plans stay light."""

from typing import TYPE_CHECKING

from bayes_rmst.models.lazy import on_first_use

__all__ = ["load", "read_table", "run_plan", "save", "write_plan"]

if TYPE_CHECKING:
    from bayes_rmst.files.plans.recording import write_plan
    from bayes_rmst.files.plans.running import run_plan
    from bayes_rmst.files.reading import read_table
    from bayes_rmst.files.saved import load, save

__getattr__ = on_first_use(
    __name__,
    {
        "load": "saved",
        "read_table": "reading",
        "run_plan": "plans.running",
        "save": "saved",
        "write_plan": "plans.recording",
    },
)
