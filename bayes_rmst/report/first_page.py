"""The first page of an analysis's report: the estimand, the summary table, the figure and what failed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from bayes_rmst import plots
from bayes_rmst.analyses.dropout.sensitivity_display import leading_points
from bayes_rmst.catalogue import find_entry
from bayes_rmst.models.study.covariates import columns_behind
from bayes_rmst.models.support.errors import counted, listing
from bayes_rmst.models.support.messages import Message, Severity
from bayes_rmst.models.support.records import where
from bayes_rmst.models.support.validation import as_items
from bayes_rmst.report.causes import intercurrent_statement
from bayes_rmst.report.page import Block, Definitions, SmallPrint
from bayes_rmst.report.pictures import picture
from bayes_rmst.results.display.answer import horizon_of, named
from bayes_rmst.results.display.companion_tables import tests_sentence
from bayes_rmst.results.display.numbers import MARK
from bayes_rmst.results.display.summary_table import SummaryTable
from bayes_rmst.results.result import Result

MOST_ARMS_IN_TABLE = 4
MOST_NAMED = 12


def estimand(study: Mapping[str, Any]) -> Definitions:
    """The five attributes of an estimand in ICH E9(R1)."""
    reference, *others = (named(arm["arm"]) for arm in study["arms"])
    unit = f"in {study['unit']}" if study.get("unit") else "whose unit was not stated"
    time = study["time"] if study["origin"] is None else f"{study['origin']} to {study['time']}"
    event = f"{study['event']} = {study['event_value']}"
    treated = others[0] if len(others) == 1 else f"{', '.join(others[:-1])} and {others[-1]}, each"
    attributes = {
        "Treatments": f"{treated} against {reference} ({study['arm']}).",
        "Population": _population(study),
        "Endpoint": f"{endpoint_of(study)} ({time}, {unit}; the event is {event}). "
        f"A {study['options']['benefit']} time is the benefit.",
        "Intercurrent events": intercurrent_statement(study),
        "Summary measure": "The difference in restricted mean survival time (RMST) up to tau, "
        f"{horizon_of(study)}.",
    }
    if study.get("causes"):
        attributes["Summary measure"] += (
            " It is the time free of any cause. For each cause, the differences in its risk and in the time "
            "lost to it."
        )
    return Definitions(list(attributes.items()))


def endpoint_of(study: Mapping[str, Any]) -> str:
    """The endpoint's name, or the words that stand for it."""
    return study.get("endpoint") or "Time to the event"


def target_population(study: Mapping[str, Any]) -> str:
    """Whom the estimand describes, within a sentence."""
    population = study["population"]
    if population == "all":
        return "all subjects"
    if any(arm["arm"] == population for arm in study["arms"]):
        return f"the subjects of {named(population)}"
    if population == "overlap":
        return "the overlap population, in which a subject counts by the product of the arms' probabilities"
    return population


def condition_text(conditions: Mapping[str, object]) -> str:
    """Columns and their values within a sentence: "SAFFL = Y and STAGE = 1 or 2"."""
    return " and ".join(
        f"{column} = {' or '.join(str(value) or 'blank' for value in as_items(values))}"
        for column, values in conditions.items()
    )


def _population(study: Mapping[str, Any]) -> str:
    conditions = dict(study.get("where") or {})
    if study["analysis_set"]:
        conditions = {study["analysis_set"]: "Y"} | conditions
    text = f"The {counted(study['subjects'], 'subject')} "
    text += f"with {condition_text(conditions)}" if conditions else "in the data"
    if study["subjects_left_out"]:
        text += (
            f", after {study['subjects_left_out']:,} were left out for a missing covariate or a weight of 0"
        )
    if has_sampling_weights(study):
        text += f", weighted by {study['weights']}"
    if study["population"] != "all":
        text += f", standardised to {target_population(study)}"
    return f"{text}."


def has_sampling_weights(study: Mapping[str, Any]) -> bool:
    """Whether the study has weights that are not counts of subjects."""
    return study["weights"] is not None and study.get("weights_are") != "counts"


def overview(result: Result, estimator: str) -> Iterator[Block]:
    """The summary table with its footnote, and the Kaplan-Meier figure."""
    study = result.study
    table = SummaryTable.of(study, result.rows, result.tables, result.source, estimator)
    title = f"{endpoint_of(study)}: results by arm, against {named(study['reference'])}"
    yield from table.to_tables(title, most_arms=MOST_ARMS_IN_TABLE)
    yield SmallPrint(" ".join(filter(None, _footnote(result, table))))
    if result.source is not None:
        caption = "Kaplan-Meier curves and numbers at risk. An arm's area up to tau is its unadjusted RMST."
        if has_sampling_weights(study):
            caption += " The curves are weighted, and the numbers are not."
        if study.get("causes"):
            own = (
                "The cumulative incidence of each cause. The area under a curve is the unadjusted time lost."
            )
            yield picture(own, plots.cumulative_incidence, result)
        yield picture(caption, plots.kaplan_meier, result)


def _footnote(result: Result, table: SummaryTable) -> Iterator[str]:
    study, entry = result.study, find_entry(table.estimator)
    title = "" if entry is None else f": {entry.title}"
    yield f"RMST by {table.estimator}{title}{_adjustment(result, table.estimator)}."
    if study.get("causes"):
        yield "The RMST and the medians are those free of any cause. The causes have the same estimator."
    if entry is not None and entry.has_draws and study["options"]["priors"]["difference_sd"] is not None:
        yield "The RMST difference had an informative prior; see the methods."
    if result.source is not None:
        yield "Medians by Kaplan-Meier, over all follow-up."
    if "cox" in result.tables:
        strata = f", stratified by {listing(study['strata'], MOST_NAMED)}" if study["strata"] else ""
        yield f"Hazard ratios by Cox regression over all follow-up{strata}."
        yield cox_adjustment(result)
        yield tests_sentence(result.tables, study)
    if study["population"] != "all":
        yield "Only the RMST is standardised to the target population. The rest describes the subjects."
    if study["cluster"] is not None:
        yield f"Intervals allow for the clusters of {study['cluster']}."
    if has_sampling_weights(study):
        yield "Estimates are weighted, and counts are not."
    if len(study["arms"]) > 2:
        yield "Nothing is adjusted for multiplicity."
    kinds = {line.interval for line in table.lines}
    terms = {"CI: confidence interval": "confidence" in kinds, "CrI: credible interval": "credible" in kinds}
    terms["NR: not reached"] = result.source is not None
    terms[f"{MARK}: failed a check"] = table.failed_check is not None
    if used := [term for term, is_used in terms.items() if is_used]:
        yield f"{'; '.join(used)}."


def cox_adjustment(result: Result) -> str:
    """What the adjusted hazard ratio is adjusted for; empty if there is none."""
    return " ".join(message.text for message in result.messages if message.code == "cox_covariates")


def _adjustment(result: Result, estimator: str) -> str:
    """The covariates of the estimator's own models, as the rest of a sentence."""
    entry, models = find_entry(estimator), result.diagnostics.get(estimator, {}).get("models")
    if entry is not None and entry.has_draws and result.study["options"].get("event_model"):
        return ", under the analyst's own event model"
    if models is not None:
        names = [name for model in models.values() for name in model["covariates"]]
    elif entry is not None and result.source is not None:
        designs = result.source.sample.designs
        names = [name for role, design in designs.items() if role in entry.models for name in design.names]
    else:
        return ""
    shown = columns_behind(names, result.study)
    return f", adjusted for {listing(shown, MOST_NAMED)}" if shown else ", not adjusted for covariates"


def tipping_statements(result: Result) -> str:
    """The first estimator's tipping points."""
    points = leading_points(result.marked_tables)
    of_causes = where(result.tables.get("cause_tipping_points", []), estimator=points[0]["estimator"])
    points += [point for point in of_causes if point["status"] != "not_established"]
    said = [point["statement"] for point in points]
    if any(point["failed_check"] for point in points):
        said.append("The estimates behind this failed a check.")
    return " ".join(said)


def failed_checks(results: Sequence[Result]) -> list[str]:
    """Every failed check of the first result, and those that only the sensitivity analyses beside it have."""
    own = _failures(results[0])
    further = [text for result in results[1:] for text in _failures(result) if text not in own]
    return list(dict.fromkeys([*own, *(f"In the sensitivity analysis, {text}" for text in further)]))


def _failures(result: Result) -> list[str]:
    messages = [message for message in result.messages if message.severity == Severity.FAILED_CHECK]
    # Release 0.1.0 saved only the label with the estimates, and the cause among the warnings.
    explained = {name for message in messages for name in message.estimators}
    labels = [f"{name}: {label}." for name, label in result.failed_checks.items() if name not in explained]
    checks = [f"{r['check']}: {r['finding']}" for r in result.tables.get("checks", []) if not r["passed"]]
    return [*map(str, messages), *labels, *checks]


def warnings_beside(results: Iterable[Result]) -> list[str]:
    """The warnings that are not among the `failed_checks`."""
    messages: list[Message] = []
    for result in results:
        findings = [record["finding"] for record in result.tables.get("checks", [])]
        messages += [m for m in result.messages if m.severity == Severity.WARNING and str(m) not in findings]
    return list(dict.fromkeys(map(str, messages)))
