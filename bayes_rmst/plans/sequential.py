"""Carry out a plan's design, or its interim looks."""

from dataclasses import replace

from bayes_rmst.analyses.design.api import design
from bayes_rmst.analyses.design.design_options import DesignOptions
from bayes_rmst.analyses.design.design_result import Design
from bayes_rmst.analyses.interim.api import monitor_trial
from bayes_rmst.analyses.interim.interim_options import InterimOptions
from bayes_rmst.analyses.interim.interim_result import Interim
from bayes_rmst.models.study.parsing.columns import find_column
from bayes_rmst.models.study.parsing.frames import as_frame
from bayes_rmst.models.support.errors import InputError, flag, listing
from bayes_rmst.models.support.messages import note
from bayes_rmst.options import DEFAULT_ESTIMATORS
from bayes_rmst.plans.inputs import analysis_keywords, build_study, stopping_rule, table_and_study
from bayes_rmst.plans.plan import Plan, Values
from bayes_rmst.plans.provenance import Provenance
from bayes_rmst.plans.schema import FINAL_ONLY


def run_design(plan: Plan, provenance: Provenance, runtime_options: Values) -> Design:
    """What `design` finds. The plan's study names the columns of a pilot, if there is one."""
    options = stopping_rule(plan, "design") | plan.design
    if "historical" in plan.analysis:
        raise InputError(f"A design cannot allow for {flag('historical')}. Size the trial without borrowing.")
    tau = DesignOptions(**options).taus[-1]
    if "pilot" in options:
        pilot = plan.overridden({"data": {"file": options["pilot"]}, "study": {"tau": tau}})
        options["pilot"] = build_study(pilot, provenance)
    if unplanned := [flag(name) for name in ("cluster", "weights") if plan.study.get(name)]:
        raise InputError(
            "A design is for subjects who are randomised one by one, and cannot allow for "
            f"{listing(unplanned)}. Give the design a plan of its own."
        )
    if plan.study.get("strata"):
        text = (
            f"The size takes no credit for {flag('strata')}. Their gain is part of "
            f"{flag('variance_explained')}."
        )
        provenance.messages.append(note("strata_not_credited", text))
    if "unit" in plan.study:
        options.setdefault("unit", plan.study["unit"])
    keywords = _keywords(plan, provenance, "A design") | runtime_options
    return provenance.stamped(design(**options, **keywords, estimators=plan.analysis.get("estimators")))


def run_interim(plan: Plan, provenance: Provenance, runtime_options: Values) -> Interim:
    """What `interim` finds. Its stopping rule is by default that of the plan's design."""
    options = InterimOptions(**stopping_rule(plan, "interim") | plan.interim)
    # The entries may be the only dates. And the data need only reach the first look's tau.
    keywords: Values = plan.study | ({"tau": options.tau[0]} if options.tau else {})
    date_order = None if "origin" in keywords else keywords.pop("date_order", None)
    table, study = table_and_study(replace(plan, study=keywords), provenance)
    entries = table[find_column(as_frame(table), options.randomised, "randomised")]
    analysis = _keywords(plan, provenance, "A look") | runtime_options
    estimators = plan.analysis.get("estimators", DEFAULT_ESTIMATORS)
    result = monitor_trial(study, estimators, replace(options, randomised=entries), analysis, date_order)
    return provenance.stamped(result)


def _keywords(plan: Plan, provenance: Provenance, what: str) -> Values:
    """The options of the analysis that bear on the test of the RMST difference."""
    if plan.analysis.get("bootstrap"):
        raise InputError(
            f"{what} cannot use {flag('bootstrap')}: the correlation between looks comes from influence "
            "values. Leave it out."
        )
    later = [flag(name) for name in FINAL_ONLY if plan.analysis.get(name)]
    if plan.sensitivity:
        later.append("the sensitivity analyses")
    if later:
        text = f"{what} concerns the RMST difference alone. `analyze` adds {listing(later, 10)}."
        provenance.messages.append(note("final_only", text))
    keywords = analysis_keywords(plan, provenance)
    return {
        name: value for name, value in keywords.items() if name not in (*FINAL_ONLY, "level", "bootstrap")
    }
