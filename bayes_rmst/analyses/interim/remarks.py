"""The notes and warnings that go with interim looks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_rmst.analyses.interim.entry_times import CutTime, EntryTimes
from bayes_rmst.analyses.interim.interim_options import (
    GROWING_TAU,
    InterimOptions,
)
from bayes_rmst.analyses.interim.monitor import EFFICACY, Look, Monitor
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.parsing.columns import row_word
from bayes_rmst.models.study.study import subject_records
from bayes_rmst.models.support.errors import counted, flag, listing
from bayes_rmst.models.support.messages import Message, Severity, note, warning

# What a study says of all its follow-up, which no look has.
OF_FOLLOW_UP = ("no_events", "nobody_at_risk", "few_at_risk")
# Data that end this share of tau before a cut were not brought up to it.
STALE = 0.05


def messages_of_looks(
    study: Study, looks: Sequence[Look], cuts: Sequence[CutTime], names: Sequence[str]
) -> list[Message]:
    """What reading the study had to say, the warnings of each look, and the notes of the latest."""
    said_of_cuts = {*OF_FOLLOW_UP, *(message.code for look in looks for message in look.cut.study.messages)}
    messages = [message for message in study.messages if message.code not in said_of_cuts]
    for look, cut in zip(looks, cuts, strict=True):
        for message in look.messages:
            if not message.concerns_any_of(names):
                continue
            if message.severity != Severity.NOTE:
                messages.append(message.within(f"At the cut {cut.label}"))
            elif look is looks[-1]:
                messages.append(message)
    return messages


def entry_messages(study: Study, plan: InterimOptions, times: EntryTimes, latest: Look) -> list[Message]:
    """Where the entries and the follow-up do not fit the cuts and the plan."""
    cut, final, entered, messages = times.cuts[-1], times.final_cut, len(latest.cut.subject), []
    late: pd.Series = times.column[~np.isin(np.arange(len(times.entry)), latest.cut.subject)]
    if len(late):
        text = (
            f"{counted(len(late), 'subject')} entered after the latest cut, {cut.label}, and no look counts "
            f"them: column {late.name!r}, {row_word(late)} {listing(late.index, 5)}."
        )
        if final is not None and times.entry.max() > final.time:
            messages.append(
                warning("entry_after_cut", f"{text} Some entered even after the final cut. Check both.")
            )
        else:
            messages.append(note("entry_after_cut", text))
    if (gap := cut.time - (times.entry + subject_records(study).time).max()) > STALE * latest.cut.study.tau:
        text = (
            f"All follow-up ends {gap:.4g} or more before the cut {cut.label}. Check that the file is up to "
            "date, and that entry and follow-up are in one unit."
        )
        messages.append(warning("data_end_before_cut", text))
    if final is None or final.time == times.cuts[0].time:
        return messages
    if plan.planned_n is None:
        if plan.planned_se is None or plan.predictive_draws:
            text = (
                f"Without {flag('planned_n')}, what is projected from a cut takes it that nobody else enters."
            )
            messages.append(warning("no_planned_n", text))
    elif entered > plan.planned_n:
        text = (
            f"{entered:,} subjects have entered, more than {flag('planned_n')}. All count, and no more are "
            "expected."
        )
        messages.append(warning("more_than_planned", text))
    elif (reached := entered + len(latest.cut.entries_until(final.time, plan.planned_n))) < plan.planned_n:
        text = (
            f"At the rate so far, only {reached:,} of the {plan.planned_n:,} planned subjects enter by the "
            "final cut."
        )
        messages.append(warning("slow_accrual", text))
    return messages


def rule_messages(
    monitor: Monitor, plan: InterimOptions, names: Sequence[str], latest: Look
) -> list[Message]:
    """How the stopping rule was applied, and what it does not protect against."""
    messages = []
    if monitor.schedule.by_calendar:
        messages.append(note("growing_tau", GROWING_TAU))
        if plan.planned_se is not None:
            text = f"Tau grows, so alpha is spent by calendar time, and {flag('planned_se')} is not used."
            messages.append(warning("unused_planned_se", text))
    elif plan.planned_se is None:
        text = "Information is projected at each cut, from Kaplan-Meier's variance and the entries to come."
        messages.append(note("information_projected", text))
    if len(names) > 1:
        text = (
            "Each estimator spends the whole alpha. Only the one that was named in advance may stop the "
            "trial."
        )
        messages.append(note("several_estimators", text))
    for name in names:
        verdict = latest.verdicts[name]
        if monitor.entries[name].has_draws:
            text = (
                "A posterior keeps the type I error only as far as it behaves like the TMLE, which an "
                "informative prior or borrowing prevents. A simulation of the design shows how far."
                if plan.threshold is None
                else "A threshold does not control the type I error until it is calibrated by simulation."
            )
            messages.append(note("posterior_rule", text).about(name))
        if (verdict.upper < 0) if monitor.options.reporting.direction > 0 else (verdict.lower > 0):
            text = "The latest repeated interval lies wholly on the side of harm. No boundary stops for that."
            messages.append(warning("harm", text).about(name))
    if any(verdict.decision == EFFICACY for name in names for verdict in monitor.tracks[name].verdicts):
        text = (
            "An estimate that stops a trial tends to overstate the effect. The repeated interval stays valid."
        )
        messages.append(note("bias_after_stop", text))
    return messages
