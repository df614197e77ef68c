"""Read and write the recordings, and find where an output departs from one."""

import gzip
import json
import math
import warnings
from collections.abc import Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_rmst as br

DATA = Path(__file__).parents[1] / "data" / "release"
RELATIVE = 1e-9
# For numbers that are zero but for rounding.
ABSOLUTE = 1e-12
# The release itself moves these when the processor changes. Joint limits take the square root of eigenvalues
# that are zero but for rounding (seen: 9e-7). R-hat ranks two draws that tie about the median (seen: 0.006).
WIDER_ABSOLUTE = {
    "band_lower": 1e-5,
    "band_upper": 1e-5,
    "adjusted_lower": 1e-5,
    "adjusted_upper": 1e-5,
    "r_hat": 0.03,
}
# Recorded for the reader, and not compared: sentences, and what depends on the machine.
NOT_COMPARED = {
    "warnings",
    "notes",
    "issued",
    "message",
    "summary",
    "finding",
    "statement",
    "description",
    "trial_warnings",
    "versions",
}
# Sentences of which only the presence is compared.
FLAGS = {"failed_check"}


@cache
def read(name):
    return json.loads(gzip.decompress((DATA / f"{name}.json.gz").read_bytes()))


def write(name, content):
    text = json.dumps(plain(content), allow_nan=False, separators=(",", ":"))
    (DATA / f"{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def plain(value):
    """The value in JSON's types, with None for what is not finite."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


@contextmanager
def analysis_warnings():
    """Collect the package's own warnings in a list. Any other warning keeps its filter."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", br.AnalysisWarning)
        yield caught


def outcome(run):
    """What a call gives, as plain values, or its refusal."""
    with analysis_warnings() as caught:
        try:
            output = run()
        except br.InputError as error:
            return {"refused": True, "message": str(error)}
    if isinstance(output, pd.DataFrame):
        output = {"results": output, "issued": [str(warning.message) for warning in caught]}
    elif not isinstance(output, Mapping):
        output = output.to_dict()
    return plain({"refused": False, **output})


def differences(recorded, found, path=""):
    """Each place at which `found` departs from the recording, as (path, how). It may have further keys."""
    if isinstance(recorded, dict) and isinstance(found, dict):
        yield from _differences_by_key(recorded, found, path)
    elif isinstance(recorded, list) and isinstance(found, list):
        if len(recorded) != len(found):
            yield path, f"had {len(recorded)} items, has {len(found)}"
            return
        for index, (old, new) in enumerate(zip(recorded, found, strict=True)):
            yield from differences(old, new, f"{path}/{index}")
    elif not _same(recorded, found, key=path.rpartition("/")[2]):
        yield path, f"was {recorded!r}, is {found!r}"


def _differences_by_key(recorded, found, path):
    if recorded.get("refused") != found.get("refused"):
        yield "refused", f"was {recorded.get('message', 'answered')}; is {found.get('message', 'answered')}"
        return
    for key, old in recorded.items():
        place = f"{path}/{key}" if path else key
        if key in NOT_COMPARED:
            continue
        if key not in found:
            yield place, "is gone"
        elif key not in FLAGS:
            yield from differences(old, found[key], place)
        elif bool(old) != bool(found[key]):
            yield place, f"was {old!r}, is {found[key]!r}"


def _same(old, new, key):
    if type(old) in (int, float) and type(new) in (int, float):
        return math.isclose(old, new, rel_tol=RELATIVE, abs_tol=WIDER_ABSOLUTE.get(key, ABSOLUTE))
    return old == new
