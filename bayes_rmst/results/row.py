"""The rows of a result, and what they say of each estimator."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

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


@dataclass(frozen=True)
class DeltaRow(Row):
    """A `Row` under one assumption about the drop-outs.

    Attributes:
        delta: The hazard ratio after drop-out in the shifted arms, or None where none applies.
        assumption: "delta", "delta_prior", one of the option `assumptions`, or "ignorable".
    """

    delta: float | None = None
    assumption: str = "ignorable"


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
        labels = [failed.get(record["estimator"])]
        if (other := record.get("against", "")) in failed:
            labels.append(f"{other}: {failed[other]}")
        return record | {"failed_check": "; ".join(filter(None, labels)) or None}

    return {name: [marked(record) for record in records] for name, records in tables.items()}


def failed_checks_of(rows: Iterable[Row]) -> dict[str, str]:
    """The label of each estimator that failed a check."""
    return {row.estimator: row.failed_check for row in rows if row.failed_check}
