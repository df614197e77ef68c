"""From each estimator's surface to the rows, tables, notes and warnings of the result."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.analyses.dropout.tipping_points import cause_tipping_points, tipping_tables
from bayes_rmst.delta.shifts import Shifts
from bayes_rmst.delta.surface import Surface
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Bools
from bayes_rmst.models.support.errors import flag, quoted
from bayes_rmst.models.support.messages import Message, note, warning
from bayes_rmst.models.support.records import to_jsonable
from bayes_rmst.models.support.seeds import stream
from bayes_rmst.models.uncertainty import Draws, Uncertain, normal_quantile
from bayes_rmst.results.row import DeltaRow, failed_checks_of, name_under, with_failed_checks
from bayes_rmst.results.summary.rows import estimand_rows, undefined_warnings
from bayes_rmst.results.summary.summarise import summarise


def assemble(
    study: Study, shifts: Shifts, surfaces: list[Surface], beside: list[Fit], options: Mapping[str, Any]
) -> Sensitivity:
    """The result of a sensitivity analysis. `beside` are fits that take drop-out to be ignorable."""
    # The surfaces' subgroups get their rows below, under every shift.
    ignorable = [replace(surface.ignorable(study.tau), subgroups=None) for surface in surfaces]
    common = summarise(study, [*ignorable, *beside], shifts.reporting, options)
    names = {fit.estimator for fit in beside}
    outcomes = [own for surface in surfaces for own in surface.outcomes(study.tau)]

    def rows_in(scope: int) -> list[DeltaRow]:
        return [row for surface in outcomes for row in _rows(surface, scope, study.tau, options["seed"])]

    rows = rows_in(0) + [DeltaRow(**asdict(row)) for row in common.rows if row.estimator in names]
    tables = tipping_tables([surface for surface in outcomes if surface.cause is None], shifts)
    if study.causes:
        tables["cause_tipping_points"] = cause_tipping_points([s for s in outcomes if s.cause is not None])
    if "balance" in common.tables:
        tables["balance"] = common.tables["balance"]
    if study.subgroups:
        tables["subgroups"] = [
            {"subgroup": label} | asdict(row)
            for scope, label in enumerate(study.subgroups, start=1)
            for row in rows_in(scope)
        ] + [
            record | {"delta": None, "assumption": "ignorable"}
            for record in common.tables.get("subgroups", [])
        ]
    messages = [message for message in common.messages if message.code != "undefined_estimand"]
    messages += undefined_warnings(rows, study.tau)
    return Sensitivity(
        study=common.study,
        rows=tuple(rows),
        messages=(*_notes(study, shifts), *messages, *_warnings(study, shifts)),
        diagnostics=common.diagnostics,
        tables=with_failed_checks(to_jsonable(tables), failed_checks_of(rows)),
        source=study,
    )


def _rows(surface: Surface, scope: int, tau: float, seed: int) -> Iterator[DeltaRow]:
    shifts = surface.shifts
    cases: list[tuple[str, float | None, Uncertain]] = [
        ("delta", delta, surface.at(shifts.at(delta), scope)) for delta in shifts.deltas
    ]
    if shifts.options.delta_prior and isinstance(surface.values, Draws):
        low, high = np.log(shifts.options.delta_prior)
        centre, sd, count = (
            (low + high) / 2,
            (high - low) / 2 / normal_quantile(0.95),
            len(surface.values.values),
        )
        drawn = {arm: stream(seed, "delta", arm).lognormal(centre, sd, count) for arm in shifts.shifted}
        cases.append(("delta_prior", None, surface.under_prior(drawn, scope)))
    cases += [(name, None, surface.at(by_arm, scope)) for name, by_arm in shifts.assumptions.items()]
    failed = surface.failed_check_in(scope)
    for assumption, delta, values in cases:
        name = name_under(surface.estimator, assumption)
        for row in estimand_rows(
            name, values, shifts.arms, tau, shifts.reporting, failed, cause=surface.cause
        ):
            yield DeltaRow(**vars(row), delta=delta, assumption=assumption)


def _shifted(sample: Sample) -> Bools:
    """Whom delta applies to."""
    return sample.dropped if sample.intercurrent is None else sample.interrupted


def _notes(study: Study, shifts: Shifts) -> list[Message]:
    sample, column = study.sample, study.keywords["dropout"]
    counts = ", ".join(
        f"{_shifted(sample)[rows].sum()} of {len(rows)} in {arm!r}"
        for arm, rows in zip(study.arms, sample.members, strict=True)
    )
    if sample.intercurrent is not None:
        who = (
            "The drop-outs here are the subjects with the intercurrent event of "
            f"{study.keywords['intercurrent']!r}: {counts}. Delta applies to the hazard that they would have "
            "had without it, and to no other censoring."
        )
    elif column is None:
        who = f"Without {flag('dropout')}, all censoring before tau counts as drop-out: {counts}."
    else:
        who = f"Only the drop-outs of column {column!r} are shifted, and no other censoring: {counts}."
    worst, best = "have the event at once", "never have the event"
    if shifts.reporting.benefit == "shorter":
        worst, best = best, worst
    meanings = {
        "jump_to_reference": f"Jump to reference: all drop-outs have the hazard of {study.reference!r}.",
        "worst_case": f"Worst case: the drop-outs of the shifted arms {worst}.",
        "best_case": f"Best case: the drop-outs of the shifted arms {best}.",
        "least_favourable": f"Least favourable: the reference's drop-outs {best}, and all others {worst}.",
        "most_favourable": f"Most favourable: the reference's drop-outs {worst}, and all others {best}.",
    }
    notes = [note("dropouts_shifted", who), *(note(name, meanings[name]) for name in shifts.assumptions)]
    if study.causes:
        text = (
            "Delta multiplies the hazard of every cause. Drop-outs who have the event at once have the cause "
            f"{study.causes[0]!r}."
        )
        notes.append(note("delta_of_causes", text))
    if limits := shifts.options.delta_prior:
        text = f"The prior on delta is log-normal, with 95% between {limits[0]:g} and {limits[1]:g}."
        notes.append(note("delta_prior", text))
    return notes


def _warnings(study: Study, shifts: Shifts) -> list[Message]:
    sample = study.sample
    none = [study.arms[arm] for arm in shifts.shifted if not _shifted(sample)[sample.members[arm]].any()]
    if not none:
        return []
    left = "dropped out" if sample.intercurrent is None else "had the intercurrent event"
    text = f"Nobody in {quoted(none)} {left} before tau, so delta has next to nothing to shift there."
    return [warning("no_dropouts", text)]
