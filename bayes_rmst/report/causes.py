"""What a report says of competing causes and of intercurrent events."""

from collections.abc import Mapping
from typing import Any

from bayes_rmst.results.display.answer import named
from bayes_rmst.results.display.sections import STRATEGIES, competing_text

_MEANINGS = {
    "treatment_policy": "Time runs on past it, so the estimand is the effect of assigning the treatment, "
    "whatever followed. This needs follow-up after the intercurrent event; a subject without it is censored, "
    "and assumed to go on like those who stayed.",
    "composite": "It counts as the event, so the estimand is the time to whichever comes first. This needs "
    "no further assumption, but takes both to be equally bad.",
    "hypothetical": "The estimand describes a world in which it cannot occur, and follow-up is censored at "
    "it. This assumes that the covariates hold every common cause of it and the event, and that every kind "
    "of subject could have gone without it; an unadjusted estimator assumes that it is independent of the "
    "event. The data cannot test this, so read it with its tipping point.",
    "while_on_treatment": "Only an event before it counts, and it is a competing cause. This needs no "
    "further assumption, but an arm with more of it has less time in which to have the event.",
}


def intercurrent_statement(study: Mapping[str, Any]) -> str:
    """Each intercurrent event with its counts, its strategy and what that assumes."""
    said = []
    if column := study.get("intercurrent"):
        counts = ", ".join(
            f"{arm['intercurrent_events']} of {arm['subjects']} in {named(arm['arm'])}"
            for arm in study["arms"]
        )
        strategy = study["strategy"]
        said.append(
            f"The event at the time in {column}, by the {STRATEGIES[strategy]} strategy. Up to tau it "
            f"occurred in {counts}. {_MEANINGS[strategy]}"
        )
    if competing := competing_text(study):
        said.append(
            f"A competing event ({competing}) ends follow-up. Each cause counts as it occurs in the presence "
            "of the others, and none is assumed away."
        )
    return " ".join(said) or (
        "None was declared. Times count as recorded, which is the treatment-policy strategy as far as "
        "follow-up went on after such events."
    )


def cause_methods(study: Mapping[str, Any]) -> str:
    """The paragraph of the methods on causes and intercurrent events; empty if there are none."""
    said = []
    if study.get("intercurrent"):
        said.append(
            f"The intercurrent event in {study['intercurrent']} was handled by the "
            f"{STRATEGIES[study['strategy']]} strategy of ICH E9(R1). At a tie the event came first, then "
            "the intercurrent event, then a censoring."
        )
    if study.get("strategy") == "hypothetical":
        said.append(
            "Every estimator with a censoring model had a second one of the same form for the intercurrent "
            "event, and used the product of the two chances of staying."
        )
    if causes := study.get("causes"):
        said.append(
            f"The causes {', '.join(causes[:-1])} and {causes[-1]} competed. Each had its cumulative "
            "incidence (the risk) and the area under that up to tau (the time lost); the RMST was the time "
            "free of any cause, and with the times lost it adds up to tau. Kaplan-Meier's estimator became "
            "Aalen and Johansen's. Every event model was fitted to each cause apart, among those whom the "
            "causes before it had left at that time; a logistic or Bayesian one shrank the slopes of a cause "
            "with few events."
        )
    return " ".join(said)
