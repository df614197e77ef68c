"""One result from the fits of any estimators."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache
from typing import Any

from bayes_rmst import __version__
from bayes_rmst.models.estimands import ALL_ESTIMANDS
from bayes_rmst.models.fit import TAU, Fit
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.environment import RECORDED_PACKAGES, installed_versions
from bayes_rmst.models.support.messages import Message, note, warning
from bayes_rmst.models.support.records import Record, to_jsonable, where
from bayes_rmst.models.uncertainty import Wald
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import Row, failed_checks_of, failed_with, with_failed_checks, without_subgroup
from bayes_rmst.results.summary.fit_tables import tables_of
from bayes_rmst.results.summary.rows import estimand_rows, undefined_warnings

BENCHMARK = "tmle"


def summarise(
    study: Study,
    fits: Sequence[Fit],
    reporting: Reporting,
    options: Mapping[str, Any],
    messages: Sequence[Message] = (),
) -> Result:
    """The result of the fits. `options` are recorded as given, with the seed if there is one."""
    rows: list[Row] = []
    tables: dict[str, list[Record]] = {}
    for fit in fits:
        for part in fit.parts:
            at_tau = part.at(horizon=TAU)
            rows += estimand_rows(
                fit.estimator,
                at_tau,
                study.arms,
                study.tau,
                reporting,
                part.failed_check,
                part.estimands,
                part.cause,
            )
        for name, records in tables_of(fit, study, reporting).items():
            tables.setdefault(name, []).extend(records)
    if agreement := _agreement(rows):
        tables["agreement"] = agreement
    tables = with_failed_checks(to_jsonable(tables), failed_checks_of(rows))
    found = [*study.messages, *(message for fit in fits for message in fit.signed_messages), *messages]
    found += undefined_warnings(rows, study.tau) + _cause_messages(study, reporting)
    found += _subgroup_warnings(tables.get("subgroups", []), study)
    if any(record["upper"] is None for record in tables.get("medians", [])):
        text = "A median, or a limit of one, is left empty where its curve stays above one half up to tau."
        found.append(note("median_not_reached", text))
    record = {
        "estimators": [fit.estimator for fit in fits],
        "seed": options.get("seed"),
        "options": {**options, **asdict(reporting)},
        "versions": package_versions(),
    }
    return Result(
        study=study.describe() | to_jsonable(record),
        rows=tuple(rows),
        messages=tuple(found),
        diagnostics=to_jsonable({fit.estimator: _diagnostics(fit) for fit in fits}),
        tables=tables,
        source=study,
    )


def _cause_messages(study: Study, reporting: Reporting) -> list[Message]:
    """What the numbers of a study with competing causes mean."""
    if not study.causes:
        return []
    text = (
        "The RMST and survival are those free of any cause. Read the causes together: an arm that brings one "
        "about sooner leaves fewer subjects to have the others."
    )
    if reporting.benefit == "longer":
        return [note("competing_causes", f"{text} For each cause, less of it counts as the benefit.")]
    both = (
        "A shorter time is the benefit, so every probability of benefit takes more of a cause to be better."
    )
    both += " For a harmful cause, read it as the probability of harm."
    return [note("competing_causes", text), warning("benefit_of_causes", both)]


def _diagnostics(fit: Fit) -> Mapping[str, Any]:
    """The fit's own, with the degrees of freedom of the first RMST difference if it uses Student's t."""
    difference = fit.rmst_difference(1)
    if isinstance(difference, Wald) and math.isfinite(df := difference.df[-1]):
        return {**fit.diagnostics, "df": df}
    return fit.diagnostics


def _subgroup_warnings(records: list[Record], study: Study) -> list[Message]:
    warnings = []
    for label in study.subgroups:
        rows = [Row(**without_subgroup(record)) for record in where(records, subgroup=label)]
        warnings += [
            message.within(f"In subgroup {label!r}") for message in undefined_warnings(rows, study.tau)
        ]
    return warnings


def _agreement(rows: Sequence[Row]) -> list[Record]:
    """How far each posterior lies from the TMLE, in its standard errors, and the ratio of their widths."""
    benchmark = {(row.estimand, row.arm, row.cause): row for row in rows if row.estimator == BENCHMARK}
    records = []
    for row in rows:
        other = benchmark.get((row.estimand, row.arm, row.cause))
        if (
            row.interval != "credible"
            or other is None
            or ALL_ESTIMANDS[row.estimand].contrast != "difference"
        ):
            continue
        record: Record = {"estimator": row.estimator, "estimand": row.estimand, "arm": row.arm}
        record |= {
            "reference": row.reference,
            "against": BENCHMARK,
            "distance_in_se": None,
            "width_ratio": None,
        }
        if row.cause is not None:
            failed = failed_with(row.failed_check, BENCHMARK, other.failed_check)
            record |= {"failed_check": failed, "cause": row.cause}
        if other.p_value is not None:
            mine, theirs = asdict(row), asdict(other)
            record["distance_in_se"] = (mine["estimate"] - theirs["estimate"]) / theirs["se"]
            record["width_ratio"] = (mine["upper"] - mine["lower"]) / (theirs["upper"] - theirs["lower"])
        records.append(record)
    return records


@cache
def package_versions() -> dict[str, str]:
    """The versions of Python and of the libraries that the numbers depend on."""
    return {"python": platform.python_version(), "bayes-rmst": __version__} | installed_versions(
        RECORDED_PACKAGES
    )
