"""What every kind of result can do: give its tables, convert to plain values, and print."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any, ClassVar, Self

import pandas as pd

from bayes_rmst.models.support.errors import InputError, suggestion
from bayes_rmst.models.support.messages import Message, merged, note_lines, uncoded, warning_lines
from bayes_rmst.models.support.records import Record, records_to_csv, to_jsonable
from bayes_rmst.results.display.layout import Part, html_of, text_of

JSON_FORMAT_VERSION = 1


class BaseResult:
    """Tables and messages, with the record of how they came about.

    Each kind of result is a frozen dataclass that declares these fields itself, since their order is public.
    `warnings` and `notes` are the `messages` as text.
    """

    tables: Mapping[str, list[Record]]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    messages: tuple[Message, ...]
    _RECORD_FIELD: ClassVar[str] = "study"

    def __post_init__(self) -> None:
        object.__setattr__(self, "messages", merged(self.messages or uncoded(self.warnings, self.notes)))
        if not self.warnings and not self.notes:
            object.__setattr__(self, "warnings", warning_lines(self.messages))
            object.__setattr__(self, "notes", note_lines(self.messages))

    def table(self, name: str) -> pd.DataFrame:
        """One of the further tables as a data frame."""
        if name not in self.tables:
            remedy = suggestion(name, self.tables) if self.tables else "It has no further tables."
            raise InputError(f"This result has no table {name!r}. {remedy}")
        return pd.DataFrame(self.tables[name])

    def to_dict(self) -> Record:
        """Everything but patient-level data, draws and single trials, as plain values."""
        return to_jsonable({"format_version": JSON_FORMAT_VERSION, **self._content(), **self.tables})

    def to_json(self) -> str:
        """`to_dict` as JSON."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """The rows as CSV, each with what is needed to read it alone, such as tau."""
        return records_to_csv([cause_last(record) for record in self._csv_records()])

    def to_text(self, *, warnings: bool = True, details: bool = False) -> str:
        """The result for a terminal of 80 columns, as `print` shows it.

        With `details`, an analysis also shows every estimand, its baseline table, diagnostics and all notes.
        """
        return text_of(self._parts(warnings=warnings) if details else self._brief_parts(warnings=warnings))

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return html_of(self._brief_parts(warnings=True))

    # The rest serves the package, and is not public.

    @property
    def record(self) -> Mapping[str, Any]:
        """What was analysed, with the options, the seed and the versions."""
        return getattr(self, self._RECORD_FIELD)

    @property
    def attached(self) -> Sequence["BaseResult"]:
        """Further results that belong to this one, such as a plan's sensitivity analyses."""
        return ()

    @property
    def all_messages(self) -> tuple[Message, ...]:
        """Its own messages and those of the attached results."""
        return merged(message for result in (self, *self.attached) for message in result.messages)

    def with_messages(self, messages: Iterable[Message]) -> Self:
        """The same result with these messages in place of its own."""
        return self._replace(messages=tuple(messages), warnings=(), notes=())

    def with_record(self, **entries: Any) -> Self:
        """The same result with these entries added to its record."""
        return self._replace(**{self._RECORD_FIELD: {**self.record, **entries}})

    def with_tables(self, tables: Mapping[str, list[Record]]) -> Self:
        """The same result with these tables in place of its own."""
        return self._replace(tables=tables)

    def extended(self, tables: Mapping[str, list[Record]], messages: Iterable[Message]) -> Self:
        """The same result with further tables and messages."""
        return self.with_tables({**self.tables, **tables}).with_messages([*self.messages, *messages])

    def _replace(self, **changes: Any) -> Self:
        return replace(self, **changes)  # type: ignore[type-var]

    def _content(self) -> Record:
        """What `to_dict` holds beside the tables."""
        raise NotImplementedError

    def _csv_records(self) -> list[Record]:
        raise NotImplementedError

    def _parts(self, *, warnings: bool) -> list[Part]:
        raise NotImplementedError

    def _brief_parts(self, *, warnings: bool) -> list[Part]:
        """What is printed unless the details are asked for. No failed check may be left out."""
        return self._parts(warnings=warnings)


def rows_to_frame(rows: Sequence[Any]) -> pd.DataFrame:
    """Rows of one dataclass as a data frame, in which a missing number is NaN."""
    numbers = [column.name for column in fields(rows[0]) if column.type == float | None] if rows else []
    return pd.DataFrame([cause_last(asdict(row)) for row in rows]).astype(dict.fromkeys(numbers, float))


def cause_last(record: Record) -> Record:
    """The record with any `cause` at its end, so that the columns of release 0.1.0 keep their places."""
    return dict(sorted(record.items(), key=lambda item: item[0] == "cause"))
