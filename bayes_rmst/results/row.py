"""The rows of a result, and what they say of each estimator."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayes_rmst.models.study.parsing.columns import match_label
from bayes_rmst.models.support.errors import InputError, suggestion
from bayes_rmst.models.support.records import Record


@dataclass(frozen=True)
class Row:
    """One estimand by one estimator. What is undefined or does not apply is None.

    Attributes:
        se: The standard error or posterior SD, on the scale of the estimate.
        interval: "confidence" or "credible".
        p_value: Two-sided, against no difference.
        p_margin: One-sided, against a gain in RMST no larger than the margin.
        prob_margin: The posterior probability that the gain in RMST exceeds the margin.
        failed_check: The diagnostic that this estimate failed, if any.
        cause: With competing risks, the cause that the estimand is of; None for survival free of any cause.
    """

    estimator: str
    estimand: str
    arm: str
    reference: str
    estimate: float | None
    se: float | None
    lower: float | None
    upper: float | None
    interval: str
    p_value: float | None = None
    prob_benefit: float | None = None
    p_margin: float | None = None
    prob_margin: float | None = None
    failed_check: str | None = None
    cause: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class DeltaRow(Row):
    """A `Row` under one assumption about the drop-outs.

    Attributes:
        delta: The hazard ratio after drop-out in the shifted arms, or None where none applies.
        assumption: "delta", "delta_prior", one of the option `assumptions`, or "ignorable".
    """

    delta: float | None = None
    assumption: str = "ignorable"


def without_subgroup(record: Record) -> Record:
    """The fields of a row, from a record of the table "subgroups"."""
    return {key: value for key, value in record.items() if key != "subgroup"}


def failed_with(own: str | None, other: str, others_label: str | None) -> str | None:
    """The label of a number that sets one estimator against another, and fails with either."""
    return "; ".join(filter(None, (own, others_label and f"{other}: {others_label}"))) or None


def name_under(estimator: str, assumption: str) -> str:
    """The `estimator` of a sensitivity analysis's row, such as "bayes_worst_case"."""
    return estimator if assumption in ("delta", "ignorable") else f"{estimator}_{assumption}"


def cox_model_name(record: Record) -> str:
    """What stands in an estimator's place before the failed check of a record of the table "cox"."""
    return "adjusted Cox model" if record["adjusted"] else "Cox model"


def posterior_estimators(rows: Iterable[Row]) -> list[str]:
    """The estimators whose rows summarise posterior draws."""
    return list(dict.fromkeys(row.estimator for row in rows if row.interval == "credible"))


def with_failed_checks(
    tables: Mapping[str, list[Record]], failed: Mapping[str, str]
) -> dict[str, list[Record]]:
    """The tables, with a column `failed_check` in each that holds an estimator's numbers.

    `failed` has the label of each estimator that failed a check. A record that sets one estimator `against`
    another fails with either.
    """

    def marked(record: Record) -> Record:
        if "estimator" not in record or "failed_check" in record:
            return record
        other = record.get("against", "")
        return record | {
            "failed_check": failed_with(failed.get(record["estimator"]), other, failed.get(other))
        }

    return {name: [marked(record) for record in records] for name, records in tables.items()}


def failed_checks_of(rows: Iterable[Row]) -> dict[str, str]:
    """The label of each estimator that failed a check, other than one that concerns a single cause."""
    return {row.estimator: row.failed_check for row in rows if row.failed_check and row.cause is None}


def causes_of(study: Mapping[str, Any]) -> tuple[str, ...]:
    """The labels of the causes in a result's description of its study; none if nothing competes."""
    return tuple(study.get("causes") or ())


def cause_label(wanted: object, causes: Sequence[str]) -> str:
    """The label of the cause that a user means. Raises an InputError if it is none of these."""
    label = match_label(wanted, causes)
    if label is None:
        remedy = suggestion(wanted, causes) if causes else "Nothing competes with the event here."
        raise InputError(f"There is no cause {wanted!r}. {remedy}")
    return label


def failed_checks_of_causes(rows: Sequence[Row]) -> dict[str, str]:
    """The label of each estimator's cause that failed more than the estimator itself."""
    whole = failed_checks_of(rows)
    return {
        f"{row.estimator}, cause {row.cause}": row.failed_check
        for row in rows
        if row.failed_check and row.failed_check != whole.get(row.estimator)
    }
