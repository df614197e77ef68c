"""A saved result comes back whole."""

import datetime
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_rmst import InputError, Study
from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.io.saved.result import load, save

COLON = pd.read_csv(Path(__file__).parents[3] / "examples/data/colon.csv")[:200]


def awkward_study():
    first = datetime.date(2020, 1, 1)
    table = pd.DataFrame(
        {
            "from": first,
            "to/from": pd.Timestamp(first) + pd.to_timedelta(COLON.time, "D"),
            "index": COLON.status == 1,
            "arm": COLON.rx.map({"Obs": "01", "Lev": "None", "Lev+5FU": "<é>"}),
            "nodes": COLON.nodes.astype("Int64"),
            "grade": COLON.differ.astype("category"),
            "PARAMCD": "OS",
        }
    ).set_axis([f"patient {k}" for k in range(200)])
    covariates = ["nodes", "grade"]
    roles = {"origin": "from", "time": "to/from", "event": "index", "arm": "arm", "param": "OS"}
    return Study(
        table, **roles, tau=1000, step=200, covariates=covariates, missing="indicator", population=table[:50]
    )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    result = compare_silently(awkward_study(), ["aipw"], curves=True, seed=2**70)
    path = tmp_path_factory.mktemp("saved") / "result.nc"
    save(result, path)
    return result, path


def test_the_result_and_its_study_come_back(saved):
    result, path = saved
    loaded = load(path)
    assert loaded.to_dict() == result.to_dict()
    assert loaded.rows == result.rows
    assert loaded.source.describe() == result.source.describe()
    assert list(loaded.source.subject_ids) == list(result.source.subject_ids)
    assert compare_silently(loaded.source, ["aipw"], seed=1).rows == result.rows


def test_the_file_holds_only_the_columns_in_use(saved):
    with xr.open_dataset(saved[1], group="population", engine="h5netcdf") as population:
        names = [
            json.loads(population[f"column_{j}"].json)["name"] for j in range(population.attrs["columns"])
        ]
    assert names == ["nodes", "grade"]


def damaged_values(path):
    with h5py.File(path) as file:
        start = file["data/column_0"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[start + 20] ^= 1
    path.write_bytes(content)


def later_format(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (damaged_values, "damaged"),
        (later_format, "format 3.*Upgrade"),
        (
            lambda path: xr.Dataset({"x": ("n", np.ones(2))}).to_netcdf(path, engine="h5netcdf"),
            "not a result",
        ),
        (Path.unlink, "no file"),
    ],
)
def test_a_spoilt_file_is_refused(saved, tmp_path, spoil, cause):
    path = tmp_path / "copy.nc"
    path.write_bytes(saved[1].read_bytes())
    spoil(path)
    with pytest.raises(InputError, match=cause):
        load(path)


def test_only_results_are_saved(tmp_path):
    with pytest.raises(InputError, match="DataFrame cannot be saved"):
        save(COLON, tmp_path / "x.nc")
