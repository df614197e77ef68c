"""The report of an analysis and of its sensitivity analyses."""

from collections.abc import Iterator

from bayes_rmst import plots
from bayes_rmst.analyses.dropout.sensitivity_display import delta_setting, sensitivity_parts
from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.analyses.recomputed import estimators_with_curves, estimators_with_draws
from bayes_rmst.models.support.records import distinct, where
from bayes_rmst.report import answer
from bayes_rmst.report.methods import analysis_methods
from bayes_rmst.report.page import Block, Page, Section
from bayes_rmst.report.pictures import picture
from bayes_rmst.report.references import Bibliography
from bayes_rmst.report.reproducibility import analysis_blocks
from bayes_rmst.results.display.check_tables import CHECK_BUILDERS
from bayes_rmst.results.display.estimates import estimates_table
from bayes_rmst.results.display.layout import Items, Table
from bayes_rmst.results.display.numbers import MARK, percent
from bayes_rmst.results.display.sections import diagnostic_lines, failed_check_key, study_parts
from bayes_rmst.results.display.tables import further_tables
from bayes_rmst.results.result import Result

SHORT_TABLE = 6
_MARKS = "A filled circle has a credible interval, and an open square a confidence interval."


def analysis_page(result: Result, others: list[Sensitivity], title: str | None) -> Page:
    """The report of an analysis and of the `others` beside it. It may itself be one of sensitivity."""
    results: list[Result] = [result, *others]
    if isinstance(result, Sensitivity):
        opening, estimator = (
            answer.sensitivity_answer(result),
            result.tables["tipping_points"][0]["estimator"],
        )
        others, body = [result, *others], []
    else:
        opening, estimator = answer.analysis_answer(result), answer.leading_estimator(result)
        opening += map(answer.tipping_statements, others)
        body = [Section("Estimates", list(_estimates(result))), Section("Further results", _further(result))]
    for k, other in enumerate(others, start=1):
        heading = f"Sensitivity to drop-out ({k})" if len(others) > 1 else "Sensitivity to drop-out"
        body.append(Section(heading, list(_dropout(other))))
    failed = answer.failed_checks(results)
    warnings = dict.fromkeys(text for one in results for text in one.warnings)
    findings = [record["finding"] for record in result.tables.get("checks", [])]
    works = Bibliography()
    methods = list(dict.fromkeys(paragraph for one in results for paragraph in analysis_methods(one, works)))
    sections = [
        Section("Data", study_parts(result.study)),
        *body,
        Section("Model checks", list(_checks(result))),
        Section("Diagnostics", [*_remarks(results), *_weighting(result)]),
        Section("Methods", [*methods, Items(works.references(), "References")]),
        Section("Repeating it", analysis_blocks(results)),
    ]
    return Page(
        title or f"Restricted mean survival time by {result.study['arm']}",
        opening,
        answer.context(result, estimator, with_delta=bool(others)),
        failed,
        [text for text in warnings if text not in (*failed, *findings)],
        sections,
    )


def _estimates(result: Result) -> Iterator[Block]:
    study, rows = result.study, [row for row in result.rows if row.estimand == "rmst_difference"]
    if curves := estimators_with_curves(result, "survival"):
        caption = f"Survival in each arm by {curves[0]}. An arm's RMST is the area under its curve."
        yield picture(caption, plots.survival, result)
    caption = f"The RMST difference by each estimator. {_MARKS}"
    marked = f" {MARK} marks a failed check." if result.failed_checks else ""
    if rows:
        yield picture(caption + marked, plots.forest, result)
    table = estimates_table(result.rows, study)
    yield Table(
        table.header, table.rows, f"All estimands at tau = {study['tau']:.10g}.{marked}", table.labels
    )
    if any(row.estimator in estimators_with_draws(result) for row in rows):
        caption = f"The posterior of the RMST difference, under the estimators' {percent(study)} intervals."
        yield picture(caption, plots.posterior, result)
    if estimators_with_curves(result, "rmst_difference"):
        caption = (
            "The RMST difference at each horizon up to tau. The simultaneous band holds over all of them."
        )
        yield picture(caption, plots.horizon, result)


def _further(result: Result) -> list[Block]:
    tables = {name: records for name, records in result.marked_tables.items() if name not in CHECK_BUILDERS}
    if "curves" in tables and (curves := estimators_with_curves(result, "rmst_difference")):
        tables["curves"] = where(tables["curves"], estimator=curves[0])
    unreached = "medians" in tables and all(record["lower"] is None for record in tables["medians"])
    if unreached:
        del tables["medians"]
    blocks: list[Block] = [_by_arm(table) for table in further_tables(tables, result.study)]
    if unreached:
        blocks.append("No arm's median survival, nor its lower limit, was reached by tau.")
    if subgroups := where(tables.get("subgroups", []), estimand="rmst_difference"):
        pooled = ", partially pooled" if subgroups[0]["interval"] == "credible" else ""
        caption = f"The RMST difference by {result.study['by']}{pooled}."
        blocks.insert(0, picture(caption, plots.subgroups, result, estimator=subgroups[0]["estimator"]))
    if blocks:
        blocks.append(failed_check_key(result.failed_checks))
    return blocks


def _by_arm(table: Table) -> Table:
    """A long table with each arm as a heading, so that its label is not repeated on every line."""
    if "arm" not in table.header or table.labels < 2 or len(table.rows) <= SHORT_TABLE:
        return table
    at = list(table.header).index("arm")
    sections: dict[str, list[list[str]]] = {}
    for row in table.rows:
        sections.setdefault(row[at], [[row[at]]]).append([*row[:at], *row[at + 1 :]])
    rows = [row for section in sections.values() for row in section]
    return Table([name for name in table.header if name != "arm"], rows, table.title, table.labels - 1)


def _dropout(result: Sensitivity) -> Iterator[Block]:
    yield delta_setting(result.study)
    yield picture("The RMST difference as the drop-outs' hazard changes.", plots.tipping_curve, result)
    if any(record["probability"] is not None for record in result.tables["tipping_curve"]):
        threshold = result.study["options"]["threshold"]
        caption = f"The evidence for the conclusion, against the threshold of {threshold:g}."
        yield picture(caption, plots.tipping_curve, result, show="probability")
    for arm in distinct(result.tables.get("tipping_map", []), "arm"):
        caption = f"Where the conclusion on {arm} holds, when the reference's drop-outs differ too."
        yield picture(caption, plots.tipping_map, result, arm=arm)
    yield from sensitivity_parts(result.rows, result.marked_tables, result.study)
    yield failed_check_key(result.failed_checks)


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

    if name := first_with("weights"):
        yield picture(f"The weights of {name}.", plots.weights, result, estimator=name)
    if name := first_with("balance"):
        caption = "The largest difference between arms in each covariate, before and after weighting."
        yield picture(caption, plots.balance, result, estimator=name)
        # Only the default model is both quick to fit again and sure to be the one that was used.
        learner = result.diagnostics[name]["models"]["treatment"]["learner"]
        if result.source is not None and learner == "logistic":
            yield picture("Overlap: the subjects' fitted probabilities of an arm.", plots.overlap, result)
