"""Named datasets and one JSON record, as the groups of a versioned netCDF file."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_rmst import __version__
from bayes_rmst.io.opening import check_input
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.writing import OutputKind, PathLike, write_output

FORMAT = "bayes-rmst"
FORMAT_VERSION = 2
MAX_BYTES = 16 * 1024**3
Groups = dict[str, xr.Dataset]


def write(path: PathLike, record: Mapping[str, Any], groups: Groups) -> None:
    """Write the record and the groups, whole or not at all."""
    about = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
    text = json.dumps(record, allow_nan=False, default=str).encode()
    # As a variable the record is compressed and checksummed like the arrays; an attribute would be neither.
    groups = groups | {"record": xr.Dataset({"json": ("byte", np.frombuffer(text, np.uint8))})}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=about), **groups})
    encoding = {f"/{name}": _protected(group) for name, group in groups.items()}
    # In memory first: HDF5 answers a full disk by ending the process.
    content = io.BytesIO()
    tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    write_output(path, OutputKind.SAVED, content.getbuffer())


def _protected(group: xr.Dataset) -> dict[Any, dict[str, Any]]:
    arrays = [name for name, array in group.data_vars.items() if array.ndim and array.size]
    return {name: {"zlib": True, "complevel": 1, "fletcher32": True} for name in arrays}


def read(path: Path) -> tuple[dict[str, Any], Groups]:
    """The record, with the file's `format_version`, and the other groups."""
    check_input(path)
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree:
            _check_format(tree.attrs, path)
            if tree.nbytes > MAX_BYTES:
                raise InputError(f"{path.name} unpacks to more than the limit of {MAX_BYTES >> 30} GiB.")
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            version = {"format_version": int(tree.attrs["format_version"])}
        return json.loads(groups.pop("record")["json"].values.tobytes()) | version, groups
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path.name} is not a saved result, or it is damaged ({error}). Give a file that --save wrote."
        ) from None


def _check_format(about: Mapping[Any, Any], path: Path) -> None:
    if str(about.get("format")) != FORMAT:
        raise InputError(f"{path.name} is not a result of bayes-rmst. Give a file that --save wrote.")
    if str(about["format_version"]) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{path.name} was saved in format {about['format_version']} by release "
            f"{about.get('written_by')}, and this release reads up to format {FORMAT_VERSION}. "
            "Upgrade bayes-rmst."
        )
