"""Finished replicates on disk, so that a run that is interrupted or killed loses none.

The file is JSON Lines. Its first line holds the format's version and the settings. Every further line holds
one replicate and a checksum, and is appended in one write. A line that a crash cut short or that was
damaged later fails its checksum, and that replicate is run again.
"""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayes_rmst import __version__
from bayes_rmst.models.support.errors import InputError, flag, listing
from bayes_rmst.models.support.records import Record

FORMAT = "bayes-rmst checkpoint"
FORMAT_VERSION = 1
LONGEST_HEADER = 1 << 24


class Checkpoint:
    """A checkpoint file, which need not exist yet. Nothing is written before `begin`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self.warnings: list[str] = []
        self._header = self._read_header()

    @property
    def seed(self) -> int | None:
        """The seed of the run that wrote the file."""
        return None if self._header is None else self._header["settings"].get("seed")

    def begin(self, settings: Mapping[str, Any], fingerprint: list[float]) -> None:
        """Start the file, or check that it came from these settings and a scenario with these numbers."""
        if self._header is None:
            header = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
            self._write(json.dumps(header | {"settings": settings, "fingerprint": fingerprint}))
            return
        differences = _differences(self._header["settings"], json.loads(json.dumps(settings)))
        stored = self._header["fingerprint"]
        # Another processor may round the last digits differently.
        if not differences and (
            len(stored) != len(fingerprint) or not np.allclose(stored, fingerprint, 1e-7, 0)
        ):
            differences = ["the scenario draws other data"]
        if differences:
            raise InputError(
                f"The checkpoint {str(self.path)!r} comes from other settings: {listing(differences)}. "
                f"{_remedy()}, or repeat those settings."
            )
        if self._header["version"] != __version__:
            self.warnings.append(
                f"The checkpoint was begun by version {self._header['version']} of bayes-rmst, and this is "
                f"{__version__}. If an estimator changed in between, the replicates mix the two."
            )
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
                    yield record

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
            if all(isinstance(header.get(key), kind) for key, kind in kinds.items()):
                return header
        raise InputError(f"The file {name} is not a checkpoint, and was left as it is. {_remedy()}.")


def _remedy() -> str:
    return f"Give {flag('checkpoint')} another path"


def _differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    def shown(settings: Mapping[str, Any], key: str) -> str:
        return repr(settings[key]) if key in settings else "the default"

    return [
        f"{key} was {shown(stored, key)} and is {shown(wanted, key)}"
        for key in {**stored, **wanted}
        if stored.get(key) != wanted.get(key)
    ]


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _checksum(record: Any) -> int:
    return zlib.crc32(_compact(record).encode())
