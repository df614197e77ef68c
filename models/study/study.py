"""The study: a table with its roles, validated once.

The command takes its flags and their help from the signature and docstring of `Study`. So that `--help` need
not wait for pandas, this module imports what does the work only when it is used.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

from bayes_rmst.models.study.declarations import StudyKeywords
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.keywords import given_options
from bayes_rmst.models.support.messages import Message, note_lines, warning_lines

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from bayes_rmst.models.follow_up.sample import Role, Sample
    from bayes_rmst.models.study.covariate_columns import CovariateColumn
    from bayes_rmst.models.study.covariates import Encoder
    from bayes_rmst.models.study.subjects import Subjects
    from bayes_rmst.models.study.time_rules import TimeRules

Columns = Sequence[str] | str


class Study:
    """A trial's table and the role of each column. It is immutable and never changes the caller's table.

    Args:
        table: A pandas, Polars or Arrow table with one row per subject, or with start/stop rows.
        time: The column of follow-up time, or of each row's stop. With `origin`, a column of dates.
        event: The column that says whether the event was seen: 0/1, true/false or yes/no. In a column
            named CNSR, 0 is the event.
        arm: The column of the arms' labels.
        tau: The horizon, in the unit of `time`. It must lie within each arm's follow-up.
        reference: The arm to compare with. By default the first in sorted order.
        event_value: The value, or values, of `event` that mean an event. Where a file labels its codes,
            give the code or the label.
        competing: The values of `event` that end follow-up by another cause. Each cause then gets its own
            risk and time lost, and the RMST is the time free of any.
        intercurrent: The column with the time of an intercurrent event, such as rescue therapy; blank if
            there was none. It needs a `strategy`.
        strategy: What the estimand makes of the intercurrent event, after ICH E9(R1). "treatment_policy"
            ignores it, "composite" counts it as the event, "hypothetical" asks what would have happened
            without it, and "while_on_treatment" takes it as a competing cause.
        unit: The unit of time, for the output. It converts nothing. By default ADaM's AVALU, or days
            with `origin` or where the time is ADT - STARTDT.
        endpoint: The endpoint's name, for the output. By default ADaM's PARAM.
        covariates: Baseline columns of the event model, and by default of the other two.
        censoring_covariates: Baseline columns of the censoring model.
        treatment_covariates: Baseline columns of the treatment model.
        formula: Further terms, such as "bs(age, df=4) + age:sex". They go wherever `covariates` go.
        censoring_formula: Further terms of the censoring model.
        treatment_formula: Further terms of the treatment model.
        categorical: Covariates whose numbers are labels.
        missing: For gaps in covariates: "refuse", "indicator" or "drop".
        step: The width of the grid's intervals. By default the grid is exact up to 1,000 times, and
            then as fine as the answer needs.
        dropout: The column that tells drop-out from the end of the study: 0/1, or see `dropout_value`.
        dropout_value: The value, or values, of `dropout` that mean a drop-out, as in ADaM's DISCONFL, EOSSTT
            or DCSREAS. A subject who had the event counts as an event all the same.
        id: The column that identifies subjects.
        start: The column of each row's start, for start/stop rows.
        time_varying: Covariates that change between a subject's rows.
        censorable: A 0/1 column of start/stop rows; 0 where the subject cannot drop out.
        strata: The columns by which randomisation was stratified.
        cluster: The column of clusters, such as centres or pairs.
        weights: The column of weights.
        weights_are: "sampling", the default, if each row is one subject who stands for others, or "counts"
            if each row is that many subjects.
        population: Whom the estimand describes: "all", an arm's label, a table of covariates, or
            "overlap", which weights each subject by the product of the arms' probabilities.
        by: The column of subgroups.
        origin: The column of the dates on which follow-up begins. Time is then `time` minus it, in days.
        date_order: How to read a date such as 01/02/2024: "dmy", "mdy" or "ymd".
        count_first_day: Add one day to the difference of the dates, as ADaM's AVAL usually does.
        param: The endpoint to analyse, where the column PARAMCD holds several.
        analysis_set: A flag such as ITTFL. Only the rows in which it is Y are analysed.
        where: Analyse only the rows in which each of these columns has this value, or one of these values.

    Raises:
        InputError: With the column, the rows, the cause and the remedy.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon.csv")
        >>> study = br.Study(table, time="time", event="status", arm="rx", reference="Obs", tau=1825)
        >>> study.arms
        ('Obs', 'Lev', 'Lev+5FU')
    """

    __slots__ = ("_contents",)

    def __init__(
        self,
        table: Any,
        *,
        time: str,
        event: str,
        arm: str,
        tau: float,
        reference: object = None,
        event_value: object = None,
        competing: object = None,
        intercurrent: str | None = None,
        strategy: Literal["treatment_policy", "composite", "hypothetical", "while_on_treatment"]
        | None = None,
        unit: str | None = None,
        endpoint: str | None = None,
        covariates: Columns = (),
        censoring_covariates: Columns | None = None,
        treatment_covariates: Columns | None = None,
        formula: str | None = None,
        censoring_formula: str | None = None,
        treatment_formula: str | None = None,
        categorical: Columns = (),
        missing: Literal["refuse", "indicator", "drop"] = "refuse",
        step: float | None = None,
        dropout: str | None = None,
        dropout_value: object = None,
        id: str | None = None,
        start: str | None = None,
        time_varying: Columns = (),
        censorable: str | None = None,
        strata: Columns = (),
        cluster: str | None = None,
        weights: str | None = None,
        weights_are: Literal["sampling", "counts"] | None = None,
        population: object = "all",
        by: str | None = None,
        origin: str | None = None,
        date_order: Literal["dmy", "mdy", "ymd"] | None = None,
        count_first_day: bool = False,
        param: str | None = None,
        analysis_set: str | None = None,
        where: Mapping[str, object] | None = None,
    ) -> None:
        keywords = given_options(locals(), StudyKeywords)
        from bayes_rmst.models.study.contents import StudyContents  # `--help` must not wait for pandas

        self._contents = StudyContents.read(table, keywords)

    @property
    def tau(self) -> float:
        """The horizon."""
        return self._contents.spec.tau

    @property
    def unit(self) -> str | None:
        """The unit of time, if it is known."""
        return self._contents.spec.unit

    @property
    def endpoint(self) -> str | None:
        """The endpoint's name, if it is known."""
        return self._contents.spec.endpoint

    @property
    def arms(self) -> tuple[str, ...]:
        """The arms' labels, the reference first."""
        return self.sample.arms

    @property
    def reference(self) -> str:
        """The label of the arm that the others are compared with."""
        return self.arms[0]

    @property
    def causes(self) -> tuple[str, ...]:
        """The labels of the competing causes, the event first; none if nothing competes with it."""
        return self.sample.causes

    @property
    def subgroups(self) -> tuple[str, ...]:
        """The labels of the subgroups of `by`."""
        return self._contents.assembly.subgroups

    @property
    def warnings(self) -> tuple[str, ...]:
        """What needs a look. Every result repeats it."""
        return warning_lines(self.messages)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed of the design. Every result repeats it."""
        return note_lines(self.messages)

    @property
    def messages(self) -> tuple[Message, ...]:
        """The warnings and notes, with their codes."""
        return self._contents.messages

    @property
    def design_keywords(self) -> tuple[str, ...]:
        """The keywords in use that an estimator has to honour, or be refused or warned of."""
        sample, spec = self.sample, self._contents.spec
        in_use = {
            "strata": bool(spec.strata),
            "cluster": spec.cluster is not None,
            "weights": spec.has_sampling_weights,
            "by": spec.by is not None,
            "population": sample.population != "all",
            "dropout": spec.dropout is not None,
            "time_varying": sample.history is not None and bool(sample.history.names),
            "censorable": spec.censorable is not None,
            "competing": bool(sample.causes),
        }
        return tuple(keyword for keyword, used in in_use.items() if used)

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the rows and columns in use."""
        return self._contents.table.copy()

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords that rebuild this study from `table`."""
        return self._contents.spec.as_keywords()

    @property
    def sample(self) -> Sample:
        """The arrays that the estimators work on."""
        return self._contents.assembly.sample

    @property
    def encoders(self) -> Mapping[Role, Encoder]:
        """What turns a table's covariates into each model's design matrix."""
        return MappingProxyType(self._contents.assembly.encoders)

    @property
    def subject_ids(self) -> np.ndarray:
        """Each subject's `id`, or else row label, in the order of `sample`."""
        return self._contents.subject_ids()

    @property
    def characteristics(self) -> list[dict[str, Any]]:
        """The records of a result's table "baseline": each covariate, stratum and subgroup by arm."""
        return self._contents.characteristics()

    def long_form(self) -> pd.DataFrame:
        """One row per subject and grid time at which the subject is at risk (Díaz et al. 2019, eq. 14).

        The columns are `subject`, `interval`, `time` (the interval's end), `width`, `arm`, `event`,
        `at_risk_censoring`, `censored` and the covariates. Interval 0 is time 0 itself. A covariate that
        has one of these names gets a trailing underscore. Competing causes add the column `cause`, and
        the hypothetical strategy adds `intercurrent`.
        """
        return self._contents.long_form()

    def describe(self) -> dict[str, Any]:
        """The counts, the roles of the columns, the grid and the data's checksum, as plain values."""
        return self._contents.describe()

    def __repr__(self) -> str:
        arms = ", ".join(
            f"{label!r}: {len(rows)}" for label, rows in zip(self.arms, self.sample.members, strict=True)
        )
        return f"<Study of {{{arms}}} subjects, tau={self.tau:g}, reference={self.reference!r}>"


def saved_study(
    table: pd.DataFrame, keywords: Mapping[str, Any], rules: TimeRules | None, *, first_release: bool
) -> Study:
    """The study of a saved result, on the grid that its rules give.

    With `first_release` the table is read as release 0.1.0 read it. What that misread is not refused or
    mended, but has a warning with the code "misread".
    """
    from bayes_rmst.models.study.contents import StudyContents  # `--help` must not wait for pandas

    arguments = inspect.signature(Study).bind(table, **keywords)
    arguments.apply_defaults()
    study = Study.__new__(Study)
    study._contents = StudyContents.read(table, arguments.kwargs, rules, first_release=first_release)
    return study


def under_current_rules(study: Study) -> Study:
    """The study itself or, if it lies on the grid of release 0.1.0, the same study on today's."""
    if not study.sample.grid.first_release:
        return study
    return saved_study(study.table, study.keywords, None, first_release=study._contents.spec.first_release)


def in_table_order(study: Study, values: np.ndarray) -> np.ndarray:
    """Values of the sample's subjects, in the order in which the table has those subjects."""
    return values[study._contents.assembly.order.argsort()]


def subject_records(study: Study) -> Subjects:
    """The analysed subjects as they were read, before they were sorted into the sample."""
    return study._contents.subjects


def subject_order(study: Study) -> np.ndarray:
    """The place among the `subject_records` of each subject of the sample."""
    return study._contents.assembly.order


def kept_rows(study: Study) -> np.ndarray:
    """Which rows of the caller's table are those of `study.table`."""
    return study._contents.kept


def covariate_columns(study: Study) -> list[CovariateColumn]:
    """The study's baseline covariates and the terms of its formulas, in the order of its sample."""
    from bayes_rmst.models.study.covariate_columns import read_columns  # `--help` must not wait for pandas

    contents = study._contents
    return read_columns(contents.subjects.baseline, contents.assembly.order, contents.assembly.encoders)


def subject_table(study: Study) -> pd.DataFrame:
    """The columns of the long form that never change within a subject, for each row of the sample."""
    return study._contents.subject_table()


def causes_keyword(study: Study) -> str:
    """What gave the study its competing causes, as the caller wrote it."""
    return (
        flag("competing")
        if study.keywords["competing"] is not None
        else f"{flag('strategy')} while_on_treatment"
    )
