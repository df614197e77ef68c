"""Which checks concern which fit. Each looks at the study and the fit alone."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from bayes_rmst.delta.surface import Surface
from bayes_rmst.models.estimands import ALL_ESTIMANDS, RMST, SURVIVAL
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.fit import HORIZON_AXES, TAU, Fit, Weighting, select
from bayes_rmst.models.follow_up.sample import ROLES, DesignMatrix, Role, Sample
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.covariate_columns import CovariateColumn
from bayes_rmst.models.study.study import covariate_columns
from bayes_rmst.models.support.errors import EstimationError, flag, quoted
from bayes_rmst.models.support.messages import Message, Severity, failed_check, failure_label
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Uncertain, normal_quantile
from bayes_rmst.results.row import cox_model_name
from bayes_rmst.results.trust import counts, leaks, overlap, weights

# How far beyond its range an arm's estimate may lie, and a 95% limit, as shares of that range.
ESTIMATE_BEYOND, LIMIT_BEYOND = 0.05, 0.3

Kept = TypeVar("Kept")


class Judge:
    """The checks of one study. What several estimators have in common is worked out once."""

    def __init__(self, study: Study) -> None:
        self.study, self.sample = study, study.sample
        self._kept: dict[object, Any] = {}

    def fit(self, entry: Estimator, fit: Fit) -> Fit:
        """The fit with its failed checks and warnings, its effective numbers and its balance."""
        roles = self._adjusting_roles(entry, fit)
        of_covariates = self._covariate_messages(entry, roles)
        if not fit.has_estimate:
            return replace(fit, messages=(*fit.messages, *of_covariates))
        found = self._scope_messages(fit, roles, None, explained=_fails(of_covariates))
        messages = (*self._with_levels_named(fit.messages, roles), *of_covariates, *found)
        in_subgroups = tuple(
            tuple(
                message.within(f"In subgroup {label!r}")
                for message in self._scope_messages(fit, roles, code, explained=_fails(of_covariates))
                if message not in found
            )
            for code, label in enumerate(self.study.subgroups)
        )
        fit = replace(fit, messages=messages, subgroup_messages=in_subgroups)
        causes = tuple(self._of_cause(fit, cause, roles) for cause in range(len(fit.causes)))
        return self._described(entry, replace(fit, causes=causes), roles)

    def _of_cause(self, whole: Fit, cause: int, roles: Sequence[Role]) -> Fit:
        """A cause's fit, with the checks that it fails and that the whole fit does not."""
        fit = whole.causes[cause]

        def failures(subgroup: int | None, said: Sequence[Message]) -> tuple[Message, ...]:
            sample, place = self._scope(subgroup), f"For cause {fit.cause!r}"
            values = fit.at(horizon=TAU) if subgroup is None else fit.in_subgroups(subgroup=subgroup)
            if subgroup is not None:
                place += f" in subgroup {self.study.subgroups[subgroup]!r}"
            found = counts.few_events(sample, sample.grid.tau, cause)
            found = found or counts.too_many_terms(sample, roles, self._columns_of(roles), cause)
            found += _impossible_values(values, sample, fit.estimands)
            codes = {message.code for message in said}
            return tuple(message.within(place) for message in found if message.code not in codes)

        own = failures(None, whole.messages)
        within = (
            failures(code, (*whole.messages, *own, *said))
            for code, said in enumerate(whole.subgroup_messages)
        )
        return replace(fit, messages=own, subgroup_messages=tuple(within))

    def surface(self, entry: Estimator, surface: Surface) -> Surface:
        """The surface with all that its estimator's fit gets, where drop-out is ignorable."""
        fit = self.fit(entry, surface.ignorable(self.study.tau))
        return replace(
            surface,
            diagnostics=dict(fit.diagnostics),
            messages=fit.messages,
            subgroup_messages=fit.subgroup_messages,
            tables=fit.tables,
            judged_causes=fit.causes,
        )

    def hazard_ratios(self, records: Sequence[Record]) -> tuple[list[Record], list[Message]]:
        """The table "cox" with a column `failed_check`, and the failed checks of leaking covariates.

        The unadjusted model has the strata too, so a leak among them harms both.
        """
        columns, strata = self._columns_of(["event"]), self.study.keywords["strata"]
        found = {
            False: self._baseline_leaks([column for column in columns if column.name in strata], []),
            True: self._baseline_leaks(columns, ["event"]),
        }
        return (
            [record | {"failed_check": failure_label(found[record["adjusted"]])} for record in records],
            [m.about(cox_model_name(record)) for record in records for m in found[record["adjusted"]]],
        )

    def _once(self, key: object, compute: Callable[[], Kept]) -> Kept:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    @cached_property
    def _columns(self) -> list[CovariateColumn]:
        return covariate_columns(self.study)

    def _columns_of(self, roles: Sequence[Role]) -> list[CovariateColumn]:
        return [column for column in self._columns if column.roles.intersection(roles)] if roles else []

    def _scope(self, subgroup: int | None) -> Sample:
        return self._once(subgroup, partial(self.sample.of_subgroup, subgroup))

    def _adjusting_roles(self, entry: Estimator, fit: Fit) -> list[Role]:
        """The estimator's models that hold covariates. Only their covariates can harm it."""
        known = fit.weighting is not None and fit.weighting.known_propensity
        modelled = {*entry.models, "event"} if entry.regresses else set(entry.models)
        roles = [role for role in ROLES if role in modelled and self.sample.designs[role].names]
        return [role for role in roles if not (known and role == "treatment")]

    def _covariate_messages(self, entry: Estimator, roles: Sequence[Role]) -> list[Message]:
        """What is wrong with the covariates themselves. A leak explains all else, and so stands alone."""
        sample, columns = self.sample, self._columns_of(roles)
        found = self._baseline_leaks(columns, roles)
        if sample.history is not None and entry.time_varying:
            found += self._once("rows", partial(leaks.row_leaks, sample.history, sample))
        if found:
            return found
        absent = self._of_columns(columns, overlap.absent_kinds, sample)
        unfollowed = self._of_columns(columns, overlap.unfollowed_kinds, sample)
        # Small strata are the design's, and the study has its own warning of them.
        tiny = self._of_columns(columns, counts.tiny_levels, strata=self.study.keywords["strata"])
        return [*absent[:1], *unfollowed[:1], *tiny]

    def _baseline_leaks(self, columns: Sequence[CovariateColumn], roles: Sequence[Role]) -> list[Message]:
        """The leaks of these columns or, if they have none, of each of these models' terms together."""
        sample, dropout_given = self.sample, "dropout" in self.study.design_keywords
        found = self._of_columns(columns, leaks.baseline_leaks, sample, dropout_given=dropout_given)
        for design in [] if found else sample.distinct_designs(roles):
            found += self._once(("jointly", design.names), partial(leaks.joint_leaks, design, sample))
        return found

    def _of_columns(
        self,
        columns: Sequence[CovariateColumn],
        check: Callable[..., list[Message]],
        *more: Any,
        **keywords: Any,
    ) -> list[Message]:
        found: list[Message] = []
        for column in columns:
            # A formula's terms would only repeat what was found of its columns.
            if not (found and column.from_formula):
                found += self._once((check, column), partial(check, column, *more, **keywords))
        return found

    def _scope_messages(
        self, fit: Fit, roles: Sequence[Role], subgroup: int | None, *, explained: bool
    ) -> list[Message]:
        """The checks of everybody, or of one subgroup. `explained`: a covariate has already failed one."""
        sample = self._scope(subgroup)
        if subgroup is None:
            values, weighting = fit.at(horizon=TAU), fit.weighting
        else:
            values = fit.in_subgroups(subgroup=subgroup)
            weighting = fit.subgroup_weightings[subgroup] if fit.subgroup_weightings else None
        found = list(self._once((subgroup, *roles), lambda: self._count_messages(sample, roles)))
        if not explained:
            found += self._overlap_failures(subgroup, roles, weighting)
        if weighting is not None:
            of_weights = weights.weight_messages(weighting, sample)
            said = explained or any(message.code == "no_overlap" for message in found)
            found += [message for message in of_weights if not (said and message.code == "no_overlap")]
        return found + _impossible_values(values, sample, fit.estimands)

    def _count_messages(self, sample: Sample, roles: Sequence[Role]) -> list[Message]:
        found = counts.few_events(sample, sample.grid.tau)
        found = found or counts.too_many_terms(sample, roles, self._columns_of(roles))
        if sample.cluster is not None:
            found += counts.few_clusters(sample, roles, self.study.keywords["cluster"])
        return found

    def _representation(self, subgroup: int | None, design: DesignMatrix) -> overlap.Representation | None:
        def fitted() -> overlap.Representation | None:
            try:
                return overlap.Representation.of(self._scope(subgroup), design)
            except EstimationError:
                return None

        return self._once(("overlap", subgroup, design.names), fitted)

    def _overlap_failures(
        self, subgroup: int | None, roles: Sequence[Role], weighting: Weighting | None
    ) -> list[Message]:
        """Overlap in the terms by which the arms are compared, or else in those of censoring."""
        weighted = weighting is not None and "treatment" in weighting.smallest
        model_variance = weighting is not None and weighting.model_variance
        comparing = [role for role in roles if role != "censoring"] or roles
        for design in self._scope(subgroup).distinct_designs(comparing):
            found = self._representation(subgroup, design)
            if found is None:
                text = f"No propensity score can be fitted on {quoted(design.names)}. Use fewer covariates."
                return [failed_check("no_overlap", "overlap cannot be judged", text)]
            if failures := found.failures(weighted=weighted, model_variance=model_variance):
                return failures
        return []

    def _with_levels_named(self, messages: Sequence[Message], roles: Sequence[Role]) -> list[Message]:
        """The messages, with the levels named beside each warning of a coefficient that ran away."""

        def explained(message: Message) -> Message:
            if message.code != "undetermined_coefficient":
                return message
            levels = self._once(
                ("levels", *roles), lambda: counts.separating_levels(self._columns_of(roles), self.sample)
            )
            return replace(message, text=f"{message.text} {levels}".rstrip())

        return [explained(message) for message in messages]

    def _described(self, entry: Estimator, fit: Fit, roles: Sequence[Role]) -> Fit:
        """An adjusted or weighted fit with its effective numbers, its balance and their summary."""
        sample, weighting = self.sample, fit.weighting
        if not roles and weighting is None:
            return fit
        weight = sample.weight if weighting is None else weighting.of_arms
        standardises = entry.regresses or "population" in entry.designs
        if "event" in roles and entry.treatment is None and standardises:
            # A model that standardises has no weights, but does the work of these.
            implied = self._representation(None, sample.designs["event"])
            weight = weight if implied is None else implied.weight
        means = weights.standardised_means(sample, roles, weight)
        diagnostics = dict(fit.diagnostics)
        diagnostics["effective_n"] = {
            label: overlap.effective_number(weight[rows])
            for label, rows in zip(sample.arms, sample.members, strict=True)
        }
        if weighting is not None:
            diagnostics |= weights.weight_diagnostics(weighting, sample)
        if entry.treatment is not None:
            diagnostics["balance"] = weights.largest_imbalances(
                weights.standardised_means(sample, ["treatment"], weight)
            )
        parts = [diagnostics.get("summary"), *weights.summary_parts(diagnostics, weighting)]
        diagnostics["summary"] = "; ".join(filter(None, parts))
        balance = weights.balance_records(fit.estimator, means, sample.arms)
        return replace(
            fit, diagnostics=diagnostics, tables={**fit.tables, "balance": balance} if balance else fit.tables
        )


def horizon_messages(study: Study, fit: Fit, horizon: float) -> list[Message]:
    """What a fit fails at an earlier horizon, beyond what it fails at tau."""
    if not fit.has_estimate or any(message.code == "few_events" for message in fit.messages):
        return []
    if fit.cause is None:
        return counts.few_events(study.sample, horizon)
    found = counts.few_events(study.sample, horizon, study.causes.index(fit.cause))
    return [message.within(f"For cause {fit.cause!r}") for message in found]


def _fails(messages: Sequence[Message]) -> bool:
    return any(message.severity == Severity.FAILED_CHECK for message in messages)


def _impossible_values(values: Uncertain, sample: Sample, estimands: Sequence[str]) -> list[Message]:
    """The failed check of an arm's RMST, survival, time lost or risk, or a limit of one, far out of range."""
    of_cause = "risk" in estimands
    names = ("time lost", "risk") if of_cause else ("RMST", "survival")
    for name, measure, ceiling in zip(names, (RMST, SURVIVAL), (sample.grid.tau, 1.0), strict=True):
        if all(ALL_ESTIMANDS[estimand].measure != measure for estimand in estimands):
            continue
        own = select(values, HORIZON_AXES, measure=measure)
        own = own.subtracted_from(ceiling) if of_cause else own
        centre, reach = own.center, normal_quantile(0.95) * own.se
        beyond = np.maximum(-centre, centre - ceiling)
        # Without a standard error the second comparison is false.
        far = (beyond > ESTIMATE_BEYOND * ceiling) | (beyond + reach > LIMIT_BEYOND * ceiling)
        for arm in np.flatnonzero(far):
            error = f", with a standard error of {own.se[arm]:.3g}" if np.isfinite(reach[arm]) else ""
            text = (
                f"The {name} of arm {sample.arms[arm]!r} is estimated as {centre[arm]:.3g}{error}, though "
                f"it must lie between 0 and {ceiling:g}. A few large weights or an unstable model decide it. "
                f"Use fewer covariates, an earlier {flag('tau')} or another estimator."
            )
            return [failed_check("impossible_value", "an estimate or limit is far outside its range", text)]
    return []
