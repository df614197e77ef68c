"""Trials drawn from the subjects of a real one, after Díaz et al. (2019), section 7.1.

The paper resamples those who did not drop out, which favours early events when many did. Here each such
subject is weighted by the inverse probability of having stayed, so that the control arm's true curve is
the study's pooled Kaplan-Meier curve.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayes_rmst.analyses.simulation.scenarios.parts import ScenarioFields, coin, permuted_blocks
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.support.arrays import Floats, Ints, ratio, tail_sum
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.validation import check_number

ARMS = np.array(["control", "treated"])
CENSORED = "censored"
LARGEST_STRETCH = 1e6
# The other keywords say how the study's own file is to be read.
KEPT_KEYWORDS = (
    *("time", "event", "arm", "tau", "step", "strata", "missing"),
    *(f"{role}{terms}" for role in ("", "censoring_", "treatment_") for terms in ("covariates", "formula")),
)


@dataclass(frozen=True, eq=False)
class Resampler:
    """One entry per subject; `event_time` is infinite past tau. Censoring has a distribution of its own.

    With competing `causes`, a subject keeps the `cause` of the event, counted from 1.
    """

    covariates: pd.DataFrame
    outcome_columns: tuple[str, str, str]
    stratum: Ints | None
    event_time: Floats
    chance: Floats
    censoring_times: Floats
    censoring_chance: Floats
    prognostic: float
    stretch: float = 1.0
    causes: tuple[str, ...] = ()
    cause: Ints | None = None

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        subject, other = rng.choice(len(self.chance), (2, n), p=self.chance)
        donor = np.where(rng.random(n) < self.prognostic, subject, other)
        arm = coin(rng, 0.5, n) if self.stratum is None else permuted_blocks(rng, self.stratum[donor])
        event_time = self.event_time[subject] * np.where(arm == 1, self.stretch, 1.0)
        censoring_time = rng.choice(self.censoring_times, n, p=self.censoring_chance)
        event = (event_time <= censoring_time).astype(int)
        if self.cause is not None:
            event = np.array([CENSORED, *self.causes])[event * self.cause[subject]]
        outcome = np.minimum(event_time, censoring_time), event, ARMS[arm]
        table = self.covariates.iloc[donor].reset_index(drop=True)
        return pd.concat([pd.DataFrame(dict(zip(self.outcome_columns, outcome, strict=True))), table], axis=1)

    def survival(self, times: Floats) -> Floats:
        order = np.argsort(self.event_time)
        beyond = np.append(tail_sum(self.chance[order]), 0.0)
        ordered = self.event_time[order]
        return beyond[np.array([np.searchsorted(ordered * by, times, "right") for by in (1.0, self.stretch)])]

    def incidence(self, cause: int, times: Floats) -> Floats:
        """Each arm's cumulative incidence of the cause with this code."""
        of_cause = replace(self, event_time=np.where(self.cause == cause, self.event_time, np.inf))
        return 1 - of_cause.survival(times)

    def gain(self, stretch: float, tau: float) -> float:
        return float(
            self.chance @ (np.minimum(self.event_time * stretch, tau) - self.event_time.clip(max=tau))
        )


def resampled(
    study: Study, effect: float, prognostic: float, name: str
) -> tuple[ScenarioFields, ScenarioFields | None]:
    """The scenario of `Scenario.from_study` and, if it has an effect, its twin without one."""
    _check(study, effect, prognostic)
    # Without ids and with rows numbered from 0, `subject_ids` are positions in the table.
    table = study.table.reset_index(drop=True)
    keywords: dict[str, Any] = study.keywords | {"id": None, "by": None}
    study = Study(table, **keywords)
    covariates = table[list(Specification.resolve(table, keywords).baseline_columns)]
    sample = study.sample.on_exact_grid()
    outcome_columns = keywords["time"], keywords["event"], keywords["arm"]
    staying = _staying(sample)
    weight = ratio(np.where(sample.censored, 0.0, 1.0), staying[sample.last])
    design = Resampler(
        covariates=covariates.iloc[study.subject_ids],
        outcome_columns=outcome_columns,
        stratum=sample.stratum,
        event_time=np.where(sample.died, sample.time, np.inf),
        chance=weight / weight.sum(),
        censoring_times=sample.grid.times,
        censoring_chance=-np.diff(staying, append=0.0),
        prognostic=prognostic,
        causes=sample.causes,
        cause=sample.cause,
    )
    keywords = {key: keywords[key] for key in KEPT_KEYWORDS} | {"reference": "control", "event_value": 1}
    if sample.causes:
        keywords |= {"event_value": sample.causes[0], "competing": list(sample.causes[1:])}
    keywords["categorical"] = [name for name in study.keywords["categorical"] if name in covariates]
    if not effect:
        return _scenario(design, keywords, sample.n, name), None
    treated = replace(design, stretch=_stretch_for(design, effect, study.tau))
    return _scenario(treated, keywords, sample.n, name), _scenario(design, keywords, sample.n, f"{name}-null")


def _check(study: Study, effect: float, prognostic: float) -> None:
    if not isinstance(study, Study):
        raise InputError(f"Scenario.from_study takes a Study, not a {type(study).__name__}.")
    check_number("effect", effect)
    if not 0 <= check_number("prognostic", prognostic) <= 1:
        raise InputError(f"{flag('prognostic')} is {prognostic!r}. Give a share from 0 to 1.")
    refused = [key for key in ("start", "cluster") if study.keywords[key] is not None]
    if "weights" in study.design_keywords:
        refused.append("weights")
    if study.sample.population != "all":
        refused.append("population")
    if refused:
        raise InputError(
            f"A study with {flag(refused[0])} cannot be resampled subject by subject. Leave that out, or "
            "write the scenario as a function."
        )


def _staying(sample: Sample) -> Floats:
    """P(C >= t) at each grid time, by Kaplan-Meier over all arms, with events before censorings."""
    return RiskSets.of_any_censoring(sample).pooled().product_limit_before()[0]


def _stretch_for(design: Resampler, effect: float, tau: float) -> float:
    lowest, highest = (design.gain(stretch, tau) for stretch in (1 / LARGEST_STRETCH, LARGEST_STRETCH))
    if not lowest < effect < highest:
        raise InputError(
            f"{flag('effect')} is {effect:g}, but moving this study's events can change its RMST only by "
            f"{lowest:.6g} to {highest:.6g}. Give an effect within that range."
        )
    reach = np.log(LARGEST_STRETCH)
    return float(np.exp(brentq(lambda log: design.gain(np.exp(log), tau) - effect, -reach, reach)))


def _scenario(design: Resampler, keywords: dict[str, Any], n: int, name: str) -> ScenarioFields:
    events = np.unique(design.event_time[np.isfinite(design.event_time)])
    return ScenarioFields(
        generate=design.generate,
        study=keywords,
        truth=design.survival,
        incidence={
            label: partial(design.incidence, code) for code, label in enumerate(design.causes, start=1)
        },
        jumps=np.append(events, events * design.stretch).tolist(),
        n=n,
        name=name,
        description=f"Resampled from a study of {n:,} subjects; event times on treatment are multiplied by "
        f"{design.stretch:.4g}",
    )
