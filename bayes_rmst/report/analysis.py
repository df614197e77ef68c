"""The report of an analysis and of its sensitivity analyses."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from bayes_rmst import plots
from bayes_rmst.analyses.dropout.sensitivity_display import (
    delta_setting,
    sensitivity_answer,
    sensitivity_parts,
)
from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.analyses.recomputed import estimators_with_curves, estimators_with_draws
from bayes_rmst.catalogue import find_entry
from bayes_rmst.models.support.messages import note_lines
from bayes_rmst.models.support.records import distinct, where
from bayes_rmst.report import first_page
from bayes_rmst.report.methods import analysis_methods
from bayes_rmst.report.page import Block, Heading, Page, Section, SmallPrint
from bayes_rmst.report.pictures import picture
from bayes_rmst.report.references import Bibliography
from bayes_rmst.report.reproducibility import analysis_blocks
from bayes_rmst.results.display.answer import (
    analysis_answer,
    horizon_of,
    leading_estimator,
    named,
)
from bayes_rmst.results.display.check_tables import CHECK_BUILDERS
from bayes_rmst.results.display.companion_tables import baseline_table, tests_sentence
from bayes_rmst.results.display.estimates import brief_differences, differences_table, estimates_tables
from bayes_rmst.results.display.layout import Items, Part, Table
from bayes_rmst.results.display.numbers import MARK, percent
from bayes_rmst.results.display.sections import diagnostic_lines, effective_numbers, failed_check_key
from bayes_rmst.results.display.tables import further_tables
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import causes_of, posterior_estimators

SHORT_TABLE = 6
MOST_ARMS_IN_BASELINE = 4
_MARKS = "A filled circle has a credible interval, and an open square a confidence interval."
# The further tables of the body, by section. All others are in the appendix.
_BODY = {
    "Hazard ratios": ("cox",),
    "Further comparisons": ("pairwise", "global_tests", "best_arm", "horizons"),
    "Subgroups": ("subgroups", "interactions"),
}


def analysis_page(result: Result, others: list[Sensitivity], title: str | None) -> Page:
    """The report of an analysis and of the `others` beside it. It may itself be one of sensitivity."""
    study, works = result.study, Bibliography()
    results: list[Result] = [result, *others]
    baseline = [*_baseline(result), effective_numbers(result.diagnostics, study)]
    body, appendix = [Section("Baseline characteristics", baseline)], []
    if isinstance(result, Sensitivity):
        answer = sensitivity_answer(result.rows, result.marked_tables, study)
        estimator, others = result.tables["tipping_points"][0]["estimator"], [result, *others]
    else:
        answer = [
            *analysis_answer(result.rows, study, result.diagnostics),
            *map(first_page.tipping_statements, others),
        ]
        estimator = leading_estimator(result.rows)
        body.append(Section("Other estimators", list(_other_estimators(result))))
        body += [Section(heading, list(_of_body(result, names))) for heading, names in _BODY.items()]
        appendix.append(Section("All estimates", [*_estimates(result), *_further(result)]))
    leaving = "the hypothetical strategy" if study.get("strategy") == "hypothetical" else "drop-out"
    for k, other in enumerate(others, start=1):
        number = f" ({k})" if len(others) > 1 else ""
        body.append(Section(f"Sensitivity to {leaving}{number}", list(_dropout(other))))
        appendix.append(Section(f"The evidence under {leaving}{number}", list(_dropout_evidence(other))))
    methods = list(dict.fromkeys(paragraph for one in results for paragraph in analysis_methods(one, works)))
    return Page(
        title or f"{first_page.endpoint_of(study)}: restricted mean survival time",
        answer,
        _meaning_of_delta(study) if others else "",
        first_page.failed_checks(results),
        first_page.warnings_beside(results),
        body,
        question=[Heading("Estimand"), first_page.estimand(study), Heading("Result")],
        overview=list(first_page.overview(result, estimator)),
        appendix=[
            Section("Methods", [*methods, Items(works.references(), "References")]),
            *appendix,
            Section("Model checks", list(_checks(result))),
            Section("Diagnostics", [*_remarks(results), *_weighting(result)]),
            Section("Repeating it", analysis_blocks(results)),
        ],
    )


def _meaning_of_delta(study: Mapping[str, Any]) -> str:
    if study.get("strategy") == "hypothetical":
        return (
            "Delta is the hazard ratio of subjects with the intercurrent event against like ones without it."
        )
    return "Delta is the hazard ratio of drop-outs against like subjects who stayed."


def _baseline(result: Result) -> Iterator[Block]:
    """A result of release 0.1.0 and a sensitivity analysis lack the table, but have the data."""
    records = result.tables.get("baseline") or (
        [] if result.source is None else result.source.characteristics
    )
    arms = distinct(records, "arm")
    for first in range(0, len(arms), MOST_ARMS_IN_BASELINE):
        own = [record for record in records if record["arm"] in arms[first : first + MOST_ARMS_IN_BASELINE]]
        yield replace(baseline_table(own, result.study), title="Covariates, strata and subgroups by arm")
    if records:
        yield SmallPrint(
            "The analysed subjects, without sampling weights. Percentages are of those with a value."
        )


def _other_estimators(result: Result) -> Iterator[Block]:
    study, names = result.study, result.study["estimators"]
    if len(names) < 2 or not any(row.estimand == "rmst_difference" for row in result.rows):
        return
    title = f"The RMST against {named(study['reference'])} by each estimator, with {percent(study)} intervals"
    yield differences_table(result.rows, study, title)
    said = [f"{name}: {entry.title}." for name in names if (entry := find_entry(name))]
    if posterior_estimators(result.rows):
        said.append(
            "An estimator with P(benefit) has credible intervals, and one with p confidence intervals."
        )
    yield SmallPrint(" ".join([*said, _mark_key(result)]).strip())
    marks = _MARKS if posterior_estimators(result.rows) else ""
    yield picture(f"The RMST difference by each estimator. {marks}".strip(), plots.forest, result)
    for cause in causes_of(study):
        yield from brief_differences(result.rows, study, cause)


def _mark_key(result: Result) -> str:
    return f"{MARK} marks a failed check." if result.failed_checks or result.failed_checks_in_parts else ""


def _of_body(result: Result, names: tuple[str, ...]) -> Iterator[Block]:
    tables = {name: records for name, records in result.marked_tables.items() if name in names}
    if subgroups := where(tables.get("subgroups", []), estimand="rmst_difference"):
        caption = f"The RMST difference by {result.study['by']}."
        yield picture(caption, plots.subgroups, result, estimator=subgroups[0]["estimator"])
    yield from map(_by_arm, further_tables(tables, result.study))
    if subgroups and (pooling := note_lines(m for m in result.messages if m.code == "subgroup_pooling")):
        yield SmallPrint(" ".join(pooling))
    if "cox" in tables:
        yield SmallPrint(
            f"{first_page.cox_adjustment(result)} {tests_sentence(result.tables, result.study)}".strip()
        )
    elif tables:
        yield SmallPrint(_mark_key(result))


def _estimates(result: Result) -> Iterator[Block]:
    study, rows = result.study, [row for row in result.rows if row.estimand == "rmst_difference"]
    title = f"All estimands up to {horizon_of(study)}. {_mark_key(result)}".strip()
    for table in estimates_tables(result.rows, study):
        yield replace(table, title=f"{table.title}. {title}" if table.title else title)
    if curves := estimators_with_curves(result, "survival"):
        caption = f"Survival in each arm by {curves[0]}. An arm's RMST is the area under its curve."
        yield picture(caption, plots.survival, result)
    if curves := estimators_with_curves(result, "risk"):
        caption = f"The cumulative incidence of each cause by {curves[0]}."
        yield picture(caption, plots.cumulative_incidence, result, estimator=curves[0])
    if any(row.estimator in estimators_with_draws(result) for row in rows):
        caption = f"The posterior of the RMST difference, under the estimators' {percent(study)} intervals."
        yield picture(caption, plots.posterior, result)
    if estimators_with_curves(result, "rmst_difference"):
        caption = (
            "The RMST difference at each horizon up to tau. The simultaneous band holds over all of them."
        )
        yield picture(caption, plots.horizon, result)


def _further(result: Result) -> list[Block]:
    elsewhere = {
        "baseline",
        "balance",
        *CHECK_BUILDERS,
        *(name for names in _BODY.values() for name in names),
    }
    tables = {name: records for name, records in result.marked_tables.items() if name not in elsewhere}
    if "curves" in tables and (curves := estimators_with_curves(result, "rmst_difference")):
        tables["curves"] = where(tables["curves"], estimator=curves[0])
    unreached = "medians" in tables and all(record["lower"] is None for record in tables["medians"])
    if unreached:
        del tables["medians"]
    blocks: list[Block] = [_by_arm(table) for table in further_tables(tables, result.study)]
    if unreached:
        blocks.append("No arm's median survival, nor its lower limit, was reached by tau.")
    return [*blocks, failed_check_key(result.failed_checks | result.failed_checks_in_parts)]


def _by_arm(table: Table) -> Table:
    """A long table with each arm as a heading, so that its label is not repeated on every line."""
    if "arm" not in table.header or table.labels < 2:
        return table
    at = list(table.header).index("arm")
    sections: dict[str, list[list[str]]] = {}
    for row in table.rows:
        sections.setdefault(row[at], [[row[at]]]).append([*row[:at], *row[at + 1 :]])
    if len(table.rows) <= SHORT_TABLE and len(sections) > 1:
        return table
    rows = [row for section in sections.values() for row in section]
    return Table([name for name in table.header if name != "arm"], rows, table.title, table.labels - 1)


def _dropout(result: Sensitivity) -> Iterator[Block]:
    yield delta_setting(result.study)
    yield picture("The RMST difference as the drop-outs' hazard changes.", plots.tipping_curve, result)
    for arm in distinct(result.tables.get("tipping_map", []), "arm"):
        caption = f"Where the conclusion on {arm} holds, when the reference's drop-outs differ too."
        yield picture(caption, plots.tipping_map, result, arm=arm)
    yield from _tipping_parts(result)
    # What each assumption means is among the notes that the study itself does not have.
    of_study = () if result.source is None else result.source.messages
    yield SmallPrint(
        " ".join(note_lines(m for m in result.messages if not m.estimators and m not in of_study))
    )
    yield failed_check_key(result.failed_checks | result.failed_checks_of_causes)


def _dropout_evidence(result: Sensitivity) -> Iterator[Block]:
    """The probabilities behind the tipping points and the maps, and the subgroups."""
    if any(record["probability"] is not None for record in result.tables["tipping_curve"]):
        threshold = result.study["options"]["threshold"]
        caption = f"The evidence for the conclusion, against the threshold of {threshold:g}."
        yield picture(caption, plots.tipping_curve, result, show="probability")
    in_body = _tipping_parts(result)
    yield from (
        part
        for part in sensitivity_parts(result.rows, result.marked_tables, result.study)
        if part not in in_body
    )


def _tipping_parts(result: Sensitivity) -> list[Part]:
    """The RMST differences and the tipping points."""
    names = ("tipping_points", "cause_tipping_points")
    return sensitivity_parts(
        result.rows, {name: result.marked_tables.get(name, []) for name in names}, result.study
    )


def _checks(result: Result) -> Iterator[Block]:
    def tables(*names: str) -> list[Table]:
        return further_tables({name: result.tables.get(name, []) for name in names}, result.study)

    if "checks" in result.tables:
        yield from tables("checks")
        caption = "The survival curves that the prior allows, with the observed ones."
        yield picture(caption, plots.prior_check, result)
        yield from tables("prior_rmst", "prior_sensitivity")
        for process in distinct(result.tables["predictive_curves"], "process"):
            caption = f"The {process} model: the observed curves among trials drawn from the posterior."
            yield picture(caption, plots.fit_check, result, process=process)
    yield from tables("predictive_fit", "positivity", "loo")


def _remarks(results: list[Result]) -> list[Block]:
    """The lists of diagnostics and of notes, each once for all the results."""
    diagnostics = dict.fromkeys(line for result in results for line in diagnostic_lines(result.diagnostics))
    notes = dict.fromkeys(text for result in results for text in result.notes)
    return [Items(list(diagnostics)), Items(list(notes), "Notes")]


def _weighting(result: Result) -> Iterator[Block]:
    def first_with(key: str) -> str | None:
        return next((name for name, found in result.diagnostics.items() if found.get(key)), None)

    yield from further_tables({"balance": result.tables.get("balance", [])}, result.study)
    if name := first_with("weights"):
        yield picture(f"The weights of {name}.", plots.weights, result, estimator=name)
    if name := first_with("balance"):
        caption = "The largest difference between arms in each covariate, before and after weighting."
        yield picture(caption, plots.balance, result, estimator=name)
        # Only the default model is both quick to fit again and sure to be the one that was used.
        options = result.study["options"]
        modelled = options.get("treatment_probability") is None
        models = result.diagnostics[name].get("models")
        learner = models["treatment"]["learner"] if models else options.get("treatment_learner") or "logistic"
        if result.source is not None and modelled and learner == "logistic":
            yield picture("Overlap: the subjects' fitted probabilities of an arm.", plots.overlap, result)
