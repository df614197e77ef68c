"""The steps from a table to what a study holds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.models.study.adequacy import check_adequacy
from bayes_rmst.models.study.assemble import Assembly, assemble
from bayes_rmst.models.study.characteristics import baseline_characteristics
from bayes_rmst.models.study.intercurrent import under_strategy
from bayes_rmst.models.study.long_form import long_form, subject_ids, subject_table
from bayes_rmst.models.study.parsing.frames import as_frame, checksum, is_table
from bayes_rmst.models.study.selection import rows_to_analyse, used_part
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Subjects, read_subjects
from bayes_rmst.models.study.time_rules import CurrentRules, TimeRules
from bayes_rmst.models.study.units import with_unit_and_endpoint
from bayes_rmst.models.support.arrays import Bools, Ints
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.records import Record, to_jsonable


@dataclass(frozen=True, eq=False)
class StudyContents:
    """What a `Study` holds. `table` has only the columns in use, and the rows that are `kept`."""

    spec: Specification
    table: pd.DataFrame
    subjects: Subjects
    assembly: Assembly
    messages: tuple[Message, ...]
    kept: Bools

    @classmethod
    def read(
        cls,
        table: Any,
        keywords: dict[str, Any],
        rules: TimeRules | None = None,
        *,
        first_release: bool = False,
    ) -> "StudyContents":
        """The contents of the study that the keywords make of a table."""
        messages: list[Message] = []
        frame = as_frame(table)
        spec = replace(Specification.resolve(frame, keywords), first_release=first_release)
        keep = rows_to_analyse(frame, spec, messages)
        spec = with_unit_and_endpoint(spec, frame, keep, messages)
        selected = used_part(frame, keep, spec, messages)
        subjects = under_strategy(read_subjects(selected, spec, messages), spec, messages)
        assembly = assemble(subjects, spec, messages, rules or CurrentRules())
        check_adequacy(assembly, spec, messages)
        return cls(spec, selected, subjects, assembly, tuple(messages), keep)

    def long_form(self) -> pd.DataFrame:
        """See `Study.long_form`."""
        return long_form(self.assembly, self.subjects, self.spec)

    def characteristics(self) -> list[Record]:
        """See `Study.characteristics`."""
        return baseline_characteristics(self.assembly, self.subjects, self.spec)

    def subject_ids(self) -> np.ndarray:
        """See `Study.subject_ids`."""
        return subject_ids(self.assembly, self.subjects, self.spec)

    def subject_table(self) -> pd.DataFrame:
        """See `study.subject_table`."""
        return subject_table(self.assembly, self.subjects, self.spec)

    def describe(self) -> dict[str, Any]:
        """See `Study.describe`."""
        sample, spec = self.assembly.sample, self.spec
        keywords = spec.as_keywords()
        if is_table(spec.population):
            keywords["population"] = f"an external table of {(~sample.observed).sum()} rows"
        elif isinstance(sample.population, int):
            keywords["population"] = sample.arms[sample.population]
        arms = [
            {
                "arm": label,
                "subjects": len(rows),
                "events": sample.died[rows].sum(),
                "censored": (~sample.died[rows] & (sample.time[rows] < spec.tau)).sum(),
                "event_free_at_tau": (~sample.died[rows] & (sample.time[rows] >= spec.tau)).sum(),
                "events_after_tau": (sample.event[rows] & ~sample.died[rows]).sum(),
            }
            | self._counts_by_kind(rows)
            for label, rows in zip(sample.arms, sample.members, strict=True)
        ]
        return to_jsonable(
            keywords
            | {
                "reference": sample.arms[0],
                "event_value": self.subjects.event_value,
                "causes": sample.causes,
                "weights_are": None if spec.weights is None else spec.weights_are or "sampling",
                "subjects": sample.observed.sum(),
                "arms": arms,
                "missing_covariates": self.subjects.missing,
                "subjects_left_out": self.subjects.left_out,
                "grid": sample.grid.describe(),
                "checksum": checksum(self.table),
            }
        )

    def _counts_by_kind(self, rows: Ints) -> Record:
        """An arm's events of each cause, and its intercurrent events, up to tau."""
        sample, counts = self.assembly.sample, dict[str, Any]()
        if sample.cause is not None:
            by_cause = np.bincount(sample.cause[rows][sample.died[rows]], minlength=sample.n_causes + 1)
            counts["events_by_cause"] = dict(zip(sample.causes, by_cause[1:], strict=True))
        if (time := self.subjects.intercurrent_time) is not None:
            counts["intercurrent_events"] = (time[self.assembly.order[rows]] <= self.spec.tau).sum()
        return counts
