"""The report of an analysis and of its sensitivity analyses."""

from collections.abc import Iterator

from bayes_rmst import plots
from bayes_rmst.analyses.dropout.display import parts_of
from bayes_rmst.analyses.dropout.result import Sensitivity
from bayes_rmst.catalogue import with_draws
from bayes_rmst.models.support.records import distinct, where
from bayes_rmst.plots.records import percent, with_curves
from bayes_rmst.report import answer
from bayes_rmst.report.methods import analysis_methods
from bayes_rmst.report.page import Block, Items, Page, Section, blocks_of
from bayes_rmst.report.pictures import picture
from bayes_rmst.report.references import cited_in
from bayes_rmst.report.reproducibility import analysis_blocks
from bayes_rmst.results.display.check_tables import CHECK_BUILDERS
from bayes_rmst.results.display.estimates import MARK, estimates_table
from bayes_rmst.results.display.layout import Table
from bayes_rmst.results.display.sections import closing_parts, study_parts
from bayes_rmst.results.display.tables import further_tables
from bayes_rmst.results.result import Result

SHORT_TABLE = 6
_MARKS = "A filled circle has a credible interval, and an open square a confidence interval."


def analysis_page(result: Result, others: list[Sensitivity], title: str | None) -> Page:
    """`result` may itself be a sensitivity analysis."""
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
        body.append(Section("Sensitivity to drop-out" + f" ({k})" * (len(others) > 1), list(_dropout(other))))
    failed = answer.failed_checks(results)
    warnings = dict.fromkeys(text for one in results for text in one.warnings)
    methods = list(dict.fromkeys(paragraph for one in results for paragraph in analysis_methods(one)))
    sections = [
        Section("Data", blocks_of(study_parts(result.study))),
        *body,
        Section("Model checks", list(_checks(result))),
        Section("Diagnostics", [*_remarks(results), *_weighting(result)]),
        Section("Methods", [*methods, Items(cited_in(methods), "References")]),
        Section("Repeating it", analysis_blocks(results)),
    ]
    return Page(
        title or f"Restricted mean survival time by {result.study['arm']}",
        opening,
        answer.context(result, estimator, with_delta=bool(others)),
        failed,
        [text for text in warnings if not any(text in finding for finding in failed)],
        sections,
    )


def _estimates(result: Result) -> Iterator[Block]:
    study, curves = result.study, with_curves(result)
    if curves:
        caption = f"Survival in each arm by {curves[0]}. An arm's RMST is the area under its curve."
        yield picture(caption, plots.survival, result)
    caption = f"The RMST difference by each estimator. {_MARKS}"
    marked = f" {MARK} marks a failed check." * any(row.failed_check for row in result.rows)
    yield picture(caption + marked, plots.forest, result)
    table = estimates_table(result.rows, study)
    yield Table(
        table.header, table.rows, f"All estimands at tau = {study['tau']:.10g}.{marked}", table.labels
    )
    if result.posterior is not None and set(study["estimators"]) & set(with_draws()):
        caption = f"The posterior of the RMST difference, under the estimators' {percent(study)} intervals."
        yield picture(caption, plots.posterior, result)
    if curves:
        caption = (
            "The RMST difference at each horizon up to tau. The simultaneous band holds over all of them."
        )
        yield picture(caption, plots.horizon, result)


def _further(result: Result) -> list[Block]:
    tables = {name: records for name, records in result.tables.items() if name not in CHECK_BUILDERS}
    if "curves" in tables:
        tables["curves"] = where(tables["curves"], estimator=with_curves(result)[0])
    unreached = "medians" in tables and all(record["lower"] is None for record in tables["medians"])
    if unreached:
        del tables["medians"]
    blocks: list[Block] = [_by_arm(table) for table in further_tables(tables, result.study)]
    blocks += ["No arm's median survival, nor its lower limit, was reached by tau."] * unreached
    if result.tables.get("subgroups"):
        pooled = result.tables["subgroups"][0]["estimator"] == "bayes"
        caption = f"The RMST difference by {result.study['by']}{', partially pooled' * pooled}."
        blocks.insert(0, picture(caption, plots.subgroups, result))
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
    common = [*study_parts(result.study), *closing_parts(result, [], warnings=False)]
    parts = [part for part in parts_of(result, warnings=False) if part not in common]
    setting, *rest = blocks_of([p for p in parts if not (isinstance(p, str) and p.startswith(MARK))])
    yield setting
    yield picture("The RMST difference as the drop-outs' hazard changes.", plots.tipping_curve, result)
    if any(record["probability"] is not None for record in result.tables["tipping_curve"]):
        caption = (
            f"The evidence of benefit, against the threshold of {result.study['options']['threshold']:g}."
        )
        yield picture(caption, plots.tipping_curve, result, show="probability")
    for arm in distinct(result.tables.get("tipping_map", []), "arm"):
        caption = f"Where the conclusion on {arm} holds, when the reference's drop-outs differ too."
        yield picture(caption, plots.tipping_map, result, arm=arm)
    yield from rest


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
    lists: dict[str, dict[str, None]] = {}
    for result in results:
        for block in blocks_of(closing_parts(result, [], warnings=False)):
            if isinstance(block, Items):
                lists.setdefault(block.title, {}).update(dict.fromkeys(block.items))
    return [Items(list(items), "" if title == "Diagnostics" else title) for title, items in lists.items()]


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
