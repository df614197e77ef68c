"""A table as an xarray dataset and back: numbers as numbers, and all else as codes into a list of labels."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rmst.models.study.parsing.columns import label_of, parse_numbers
from bayes_rmst.models.study.parsing.value_labels import ValueLabels, attach_value_labels, value_labels


def to_dataset(table: pd.DataFrame) -> xr.Dataset:
    """The table as variables. They are numbered, since netCDF does not allow every name of a column."""
    index = pd.Series(table.index.to_flat_index(), name=table.index.name)
    dataset = xr.Dataset({f"column_{j}": _variable(column) for j, (_, column) in enumerate(table.items())})
    labels = {name: asdict(each) for name, column in table.items() if (each := value_labels(column)).by_code}
    about = {"columns": table.shape[1], "value_labels": json.dumps(labels)}
    return dataset.assign(index=_variable(index)).assign_attrs(about)


def from_dataset(dataset: xr.Dataset) -> pd.DataFrame:
    """The table that `to_dataset` was given."""
    columns = [_column(dataset[f"column_{j}"]) for j in range(dataset.attrs["columns"])]
    table = pd.concat(columns, axis=1).set_axis(pd.Index(_column(dataset["index"])))
    labels = json.loads(dataset.attrs.get("value_labels", "{}"))
    attach_value_labels(table, {name: ValueLabels(**each) for name, each in labels.items()})
    return table


def _variable(column: pd.Series) -> xr.Variable:
    about: dict[str, Any] = {"name": None if column.name is None else str(column.name)}
    kind = column.dtype.kind
    if kind == "b" and not column.hasnans:
        values, about["type"] = column.to_numpy(np.int8), "boolean"
    elif kind in "iu" and not column.hasnans:
        values, about["type"] = column.to_numpy(np.int64 if kind == "i" else np.uint64), "number"
    elif kind in "biuf":
        values, about["type"] = parse_numbers(column)[0], "number"
    else:
        values, labels = pd.factorize(column)
        about["type"] = "category" if isinstance(column.dtype, pd.CategoricalDtype) else "text"
        about["labels"] = [label_of(label) for label in labels]
    return xr.Variable("row", values, {"json": json.dumps(about)})


def _column(variable: xr.DataArray) -> pd.Series:
    about, values = json.loads(variable.attrs["json"]), variable.values
    if "labels" in about:
        values = np.array([*about["labels"], None], dtype=object)[values]
    column = pd.Series(values, name=about["name"])
    return column.astype({"boolean": bool, "category": "category"}.get(about["type"], column.dtype))
