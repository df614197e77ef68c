"""Finished replicates on disk, so that a run that is interrupted or killed loses none.

The file is JSON Lines. Its first line holds the format's version and the settings. Every further line holds
one replicate and a checksum, and is appended in one write. A line that a crash cut short or that was
damaged later fails its checksum, and that replicate is run again.

Options count among the settings only where they differ from their defaults. A later release can then add
one, and still resume today's checkpoints.
"""

import json
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst import __version__
from bayes_rmst.models.bayes.user_functions import FUNCTION_OPTIONS
from bayes_rmst.models.learners.identity import digest, without_addresses
from bayes_rmst.models.study.parsing.frames import as_frame, is_table
from bayes_rmst.models.support.environment import compared_versions, version_differences
from bayes_rmst.models.support.errors import InputError, flag, listing
from bayes_rmst.models.support.messages import Message, uncoded, warning
from bayes_rmst.models.support.records import Record, to_jsonable

FORMAT = "bayes-rmst checkpoint"
FORMAT_VERSION = 1
LONGEST_HEADER = 1 << 24


class Checkpoint:
    """A checkpoint file, which need not exist yet. Nothing is written before `begin`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self.messages: list[Message] = []
        self._header = self._read_header()

    @property
    def seed(self) -> int | None:
        """The seed of the run that wrote the file."""
        return None if self._header is None else self._header["settings"].get("seed")

    def begin(
        self,
        settings: Mapping[str, Any],
        numbers: list[float],
        classifiers: Mapping[str, object] | None = None,
    ) -> None:
        """Start the file, or check that it came from these settings, scenario's numbers and classifiers."""
        digests = {keyword: digest(each) for keyword, each in (classifiers or {}).items()}
        if self._header is None:
            header = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
            run = {"settings": settings, "fingerprint": numbers, "classifiers": digests}
            self._write(json.dumps(header | run | {"versions": compared_versions()}))
            return
        differences = _differences(self._header["settings"], json.loads(json.dumps(settings)))
        others = version_differences(self._header.get("versions", {}))
        if not others:  # Another Python compiles a function otherwise, and a library may add a parameter.
            for keyword, stored in self._header.get("classifiers", {}).items():
                if digests.get(keyword) == stored:
                    differences.pop(keyword, None)
                else:
                    differences.setdefault(keyword, f"a parameter or function of {keyword} has changed")
        if not differences and not same_numbers(self._header["fingerprint"], numbers):
            differences["data"] = "the scenario draws other data"
            if any(name in settings for name in FUNCTION_OPTIONS):
                differences["data"] = "the function of a model has changed, or the scenario draws other data"
        if differences:
            raise InputError(
                f"The checkpoint {str(self.path)!r} comes from other settings: "
                f"{listing(differences.values())}. {_remedy()}, or repeat those settings."
            )
        if self._header["version"] != __version__:
            text = (
                f"The checkpoint was begun by version {self._header['version']} of bayes-rmst, and this is "
                f"{__version__}. If an estimator changed in between, the replicates mix the two."
            )
            self.messages.append(warning("checkpoint_version", text))
        elif others:
            text = (
                f"The checkpoint was begun with {listing(others.values(), 20)}. The numbers may differ from "
                "those of a run without a break."
            )
            self.messages.append(warning("checkpoint_libraries", text))
        self._write("")  # finds a read-only file now, not after the first replicate

    def records(self) -> Iterator[Record]:
        """The replicates whose lines are whole."""
        with self.path.open("rb") as file:
            next(file)
            for line in file:
                try:
                    checksum, record = json.loads(line)
                except (ValueError, TypeError):
                    continue
                if checksum == _checksum(record):
                    yield _with_messages(record)

    def add(self, record: Record) -> None:
        # The line end comes first, which closes off whatever a crash left behind.
        self._write("\n" + _compact([_checksum(record), record]))

    def _write(self, text: str) -> None:
        try:
            with self.path.open("ab", buffering=1 << 20) as file:
                file.write(text.encode())
        except OSError as error:
            raise InputError(
                f"The checkpoint {str(self.path)!r} cannot be written: {error.strerror}. {_remedy()}."
            ) from None

    def _read_header(self) -> Record | None:
        name = repr(str(self.path))
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"The checkpoint {name} is not a file. {_remedy()}.")
            with self.path.open("rb") as file:
                line = file.readline(LONGEST_HEADER)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(
                f"The checkpoint {name} cannot be read: {error.strerror}. {_remedy()}."
            ) from None
        if not line:
            return None
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if isinstance(header, dict) and header.get("format") == FORMAT:
            if header.get("format_version") != FORMAT_VERSION:
                raise InputError(
                    f"The checkpoint {name} has a newer format. Upgrade bayes-rmst to resume it."
                )
            kinds = {"settings": dict, "fingerprint": list, "version": str}
            has_required = all(isinstance(header.get(key), kind) for key, kind in kinds.items())
            # Release 0.1.0 wrote neither of these.
            if has_required and all(isinstance(header.get(k, {}), dict) for k in ("classifiers", "versions")):
                return header
        raise InputError(f"The file {name} is not a checkpoint, and was left as it is. {_remedy()}.")


def _with_messages(record: Record) -> Record:
    """The record with its `messages`, of which release 0.1.0 kept only the texts."""
    if "messages" in record:
        return record
    messages = uncoded(record["warnings"], record.get("notes", ()))
    return record | {"messages": [asdict(message) for message in messages]}


def _remedy() -> str:
    return f"Give {flag('checkpoint')} another path"


def _differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, str]:
    def shown(settings: Mapping[str, Any], key: str) -> str:
        return repr(settings[key]) if key in settings else "the default"

    def plain(value: Any) -> Any:
        # Release 0.1.0 stored a classifier's repr with its addresses, which also move its line breaks.
        return without_addresses(value).split() if isinstance(value, str) else value

    return {
        key: f"{key} was {shown(stored, key)} and is {shown(wanted, key)}"
        for key in {**stored, **wanted}
        if plain(stored.get(key)) != plain(wanted.get(key))
    }


def same_numbers(first: Sequence[float], second: Sequence[float]) -> bool:
    """Whether two fingerprints agree. Another processor may round the last digits differently."""
    return len(first) == len(second) and np.allclose(first, second, rtol=1e-7, atol=0)


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _checksum(record: Any) -> int:
    return zlib.crc32(_compact(record).encode())


def fingerprint(table: object) -> list[float]:
    """One number per column, which changes with its values and their order."""
    frame = as_frame(table)
    position = np.sqrt(np.arange(1, len(frame) + 1))
    numbers = []
    for name in sorted(frame.columns):
        column = frame[name]
        is_numeric = pd.api.types.is_numeric_dtype(column)
        values = (
            column.to_numpy(float, na_value=np.nan) if is_numeric else pd.factorize(column, sort=False)[0]
        )
        tamed = np.arcsinh(np.nan_to_num(values))
        # No term is negative, so nothing cancels and a relative tolerance can compare two sums.
        numbers.append(float(position @ (np.abs(tamed) + tamed / 2)))
    return numbers


def comparable(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> Record:
    """The values that differ from the defaults, as JSON's types, with nested ones under dotted names."""
    found: Record = {}
    for key, value in values.items():
        default = defaults.get(key)
        if isinstance(value, Mapping):
            inner = comparable(value, default if isinstance(default, Mapping) else {})
            found |= {f"{key}.{name}": each for name, each in inner.items()}
        elif (simple := _simple(value)) != _simple(default):
            found[key] = simple
    return found


def _simple(value: Any) -> Any:
    if is_table(value):
        return " ".join(["a table with sums", *(f"{number:.8g}" for number in fingerprint(value))])
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    value = to_jsonable(value.tolist() if isinstance(value, pd.Index | pd.Series) else value)
    if isinstance(value, list):
        return [_simple(each) for each in value] or None
    return value if isinstance(value, str | int | float | None) else without_addresses(repr(value))
