"""One result from the fits of any estimators."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

from bayes_rmst.models.fit import Fit
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.messages import Message, note
from bayes_rmst.models.support.records import Record, to_jsonable
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import Row
from bayes_rmst.results.summary.curves import curve_records, median_records
from bayes_rmst.results.summary.decisions import multiple_comparisons, subgroup_tables
from bayes_rmst.results.summary.rows import estimand_rows, undefined_warnings

if TYPE_CHECKING:
    from bayes_rmst.models.study import Study

BENCHMARK = "tmle"
_PACKAGES = ("bayes-rmst", "numpy", "pandas", "numba", "pymc", "nutpie", "arviz")


def summarise(
    study: "Study",
    fits: Sequence[Fit],
    reporting: Reporting,
    options: Mapping[str, Any],
    messages: Sequence[Message] = (),
) -> Result:
    """The result of the fits. `options` are recorded as given, with the seed if there is one."""
    rows: list[Row] = []
    tables: dict[str, list[Record]] = {}
    for fit in fits:
        at_tau = fit.estimates.linear(lambda x: x[..., -1])
        own = estimand_rows(fit.estimator, at_tau, study.arms, study.tau, reporting, fit.failed_check)
        rows += [row for row in own if row.estimand in fit.estimands]
        for name, records in _tables_of(fit, study, reporting).items():
            tables.setdefault(name, []).extend(records)
    if agreement := _agreement(rows):
        tables["agreement"] = agreement
    found = [*study.messages, *(message for fit in fits for message in fit.signed_messages), *messages]
    found += undefined_warnings(rows, study.tau)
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
        diagnostics=to_jsonable({fit.estimator: fit.diagnostics for fit in fits}),
        tables=to_jsonable(tables),
        source=study,
    )


def _tables_of(fit: Fit, study: "Study", reporting: Reporting) -> dict[str, list[Record]]:
    tables = dict(fit.tables)
    if not fit.has_estimate:
        return tables
    if reporting.curves:
        tables["curves"] = curve_records(fit, study.arms, reporting)
        tables["medians"] = median_records(fit, study.sample.grid, study.arms, reporting)
    if reporting.pairwise:
        tables |= multiple_comparisons(fit, study.arms, reporting)
    if fit.subgroups is not None:
        tables |= subgroup_tables(fit, study.arms, study.subgroups, reporting)
    return tables


def _subgroup_warnings(records: list[Record], study: "Study") -> list[Message]:
    warnings = []
    for label in study.subgroups:
        own = [dict(record) for record in records if record["subgroup"] == label]
        rows = [Row(**{key: value for key, value in record.items() if key != "subgroup"}) for record in own]
        warnings += [
            message.within(f"In subgroup {label!r}") for message in undefined_warnings(rows, study.tau)
        ]
    return warnings


def _agreement(rows: Sequence[Row]) -> list[Record]:
    """How far each posterior lies from the TMLE, in its standard errors, and the ratio of their widths."""
    benchmark = {(row.estimand, row.arm): row for row in rows if row.estimator == BENCHMARK}
    records = []
    for row in rows:
        other = benchmark.get((row.estimand, row.arm))
        if row.interval != "credible" or other is None or not row.estimand.endswith("_difference"):
            continue
        record: Record = {"estimator": row.estimator, "estimand": row.estimand, "arm": row.arm}
        record |= {
            "reference": row.reference,
            "against": BENCHMARK,
            "distance_in_se": None,
            "width_ratio": None,
        }
        if other.p_value is not None:
            mine, theirs = asdict(row), asdict(other)
            record["distance_in_se"] = (mine["estimate"] - theirs["estimate"]) / theirs["se"]
            record["width_ratio"] = (mine["upper"] - mine["lower"]) / (theirs["upper"] - theirs["lower"])
        records.append(record)
    return records


@cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
