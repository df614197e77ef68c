"""A study's times as format 2 stores them, so that no later rule of ties or of the grid can change them."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayes_rmst.models.follow_up.grid import Falls, Grid, SavedPlaces
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.study import in_table_order
from bayes_rmst.models.support.arrays import Floats


def to_dataset(study: Study) -> xr.Dataset:
    """The grid, where curves fall on it, and each subject's and row's times and place."""
    sample, grid = study.sample, study.sample.grid
    variables = {
        "grid_time": ("grid", grid.times),
        "tied_time": ("record", in_table_order(study, sample.time[sample.observed])),
        "time": ("subject", sample.time),
        "last": ("subject", sample.last),
    }
    if grid.falls is not None:
        variables |= {
            "fall_time": ("fall", grid.falls.times),
            "fall_position": ("fall", grid.falls.positions),
        }
    if sample.history is not None:
        variables |= {"start": ("row", sample.history.start), "stop": ("row", sample.history.stop)}
    about = {"exact": int(grid.exact), "step": grid.step or 0.0, "first_release": int(grid.first_release)}
    return xr.Dataset(variables, attrs=about)


@dataclass(frozen=True, eq=False)
class StoredTimes:
    """The `TimeRules` that give back what `to_dataset` stored. They raise ValueError if it does not fit."""

    saved: xr.Dataset

    def tied(self, time: Floats, tau: float, step: float | None) -> Floats:
        if self.saved.sizes["record"] != len(time):
            raise ValueError("the number of subjects differs")
        return self.saved["tied_time"].values

    def on_grid(self, sample: Sample, step: float | None) -> Sample:
        saved, history = self.saved, sample.history
        times, last = saved["grid_time"].values, saved["last"].values.astype(int)
        # Compiled loops check no bounds, so whatever indexes an array is checked here.
        if (
            not np.array_equal(saved["time"].values, sample.time)
            or not np.isin(last, range(len(times))).all()
        ):
            raise ValueError("the subjects do not lie on the grid")
        if times[0] != 0 or times[-1] != sample.grid.tau or (np.diff(times) <= 0).any():
            raise ValueError("the grid does not run from 0 to tau")
        if history is not None:
            if saved.sizes["row"] != len(history.start):
                raise ValueError("the number of rows differs")
            history = replace(history, start=saved["start"].values, stop=saved["stop"].values)
        grid = Grid(
            times,
            exact=bool(saved.attrs["exact"]),
            step=float(saved.attrs["step"]) or None,
            falls=Falls(saved["fall_time"].values, saved["fall_position"].values)
            if "fall_time" in saved
            else None,
            saved_places=SavedPlaces(sample.time, last),
            first_release=bool(saved.attrs["first_release"]),
        )
        return replace(sample, grid=grid, history=history)
