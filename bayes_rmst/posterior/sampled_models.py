"""The posterior: draws of both hazard models, and the curves and estimands that follow from them."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.model import HazardModel
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.posterior.bayesian_bootstrap import Bootstrap
from bayes_rmst.posterior.borrowing import patients_borrowed, read_controls
from bayes_rmst.posterior.censoring_weights import Uncensored
from bayes_rmst.posterior.correction import Treatment, corrections, within_range
from bayes_rmst.posterior.gformula import standardised_curves
from bayes_rmst.posterior.longitudinal.draws import LongitudinalDraws
from bayes_rmst.posterior.longitudinal.gformula import longitudinal_curves
from bayes_rmst.posterior.longitudinal.scope import follows_paths
from bayes_rmst.posterior.targeting import Targeting

if TYPE_CHECKING:
    from bayes_rmst.models.learners.nuisances import Nuisances

ESTIMATORS = ("bayes", "bayes_dr")


def draw(model: HazardModel, options: BayesOptions, execution: Execution) -> HazardDraws:
    from bayes_rmst.models.bayes.sampling.sampler import sample_hazard

    return sample_hazard(model, execution, draws=options.draws, tune=options.tune, chains=options.chains)


def event_model(study: Study, options: BayesOptions) -> HazardModel:
    controls = read_controls(study, options)
    return HazardModel.build(study.sample, "event", options, subgroups=study.subgroups, controls=controls)


class SampledModels:
    """A study's Bayesian models. Each is sampled once, when first needed, unless its draws are given."""

    def __init__(
        self,
        study: Study,
        options: BayesOptions,
        execution: Execution,
        treatment: "Treatment | Nuisances",
        *,
        event: HazardDraws | None = None,
        censoring: HazardDraws | None = None,
        patients_borrowed: float | None = None,
        longitudinal: LongitudinalDraws | None = None,
    ) -> None:
        self.study, self.seed, self._given_options = study, execution.seed, options
        self._event, self._patients_borrowed = event, patients_borrowed
        self.bootstrap = Bootstrap(study.sample, execution, options.chains * options.draws)
        self._execution, self._treatment, self._censoring = execution, treatment, censoring
        self._curves: dict[str, Floats] = {}
        self._longitudinal, self._follows_paths = longitudinal, follows_paths(study.sample, options)

    @cached_property
    def options(self) -> BayesOptions:
        """The model, the priors and the number of draws."""
        return replace(self._given_options, historical=read_controls(self.study, self._given_options))

    def check(self) -> None:
        """Raise an InputError for what is wrong with the controls or the priors, without sampling."""
        _ = self._event_model

    def if_sampled(self) -> "SampledModels | None":
        """Itself if it holds any draws, else None."""
        return None if self._event is None else self

    @cached_property
    def _event_model(self) -> HazardModel:
        return event_model(self.study, self.options) if self._event is None else self._event.model

    @property
    def event(self) -> HazardDraws:
        if self._event is None:
            self._event = draw(self._event_model, self.options, self._execution)
        return self._event

    @property
    def patients_borrowed(self) -> float | None:
        """The effective number of historical controls, or None without any."""
        if self._patients_borrowed is None and self.options.historical is not None:
            alone = event_model(self.study, replace(self.options, historical=None, historical_weight=None))
            self._patients_borrowed = patients_borrowed(
                self.event, draw(alone, self.options, self._execution)
            )
        return self._patients_borrowed

    @property
    def longitudinal(self) -> LongitudinalDraws | None:
        """With time-varying covariates, the draws behind `bayes`, sampled now if nothing has needed them yet.

        The event and censoring models keep to the baseline covariates.
        """
        if self._follows_paths and self._longitudinal is None:
            self._longitudinal = LongitudinalDraws.sample(self.study, self.options, self._execution)
        return self._longitudinal

    def _at_baseline(self) -> "SampledModels":
        """The same posterior, but with a `bayes` that comes from the event model alone."""
        if not self._follows_paths:
            return self
        _ = self.event
        twin = copy(self)
        twin._longitudinal, twin._follows_paths, twin._curves = None, False, {}
        return twin

    @property
    def censoring(self) -> HazardDraws:
        """The draws of the censoring model, sampled now if nothing has needed them yet."""
        if self._censoring is None:
            self._censoring = draw(self._censoring_model, self.options, self._execution)
        return self._censoring

    @property
    def sampled(self) -> dict[str, HazardDraws]:
        """The draws of the models that have been sampled so far."""
        return {"event": self.event} | ({} if self._censoring is None else {"censoring": self._censoring})

    @cached_property
    def treatment(self) -> Treatment:
        return self._treatment if isinstance(self._treatment, Treatment) else Treatment.of(self._treatment)

    @cached_property
    def uncensored(self) -> Uncensored:
        targeting = Targeting(self.event.mean(), self.treatment.weight)
        return Uncensored.of(self.censoring, self.treatment.options["truncate"], targeting)

    def curves(self, estimator: str = "bayes") -> Floats:
        """Draws of each arm's survival at the grid times, shape (draws, arms, times), chain after chain."""
        if check_choice("estimator", estimator, ESTIMATORS) not in self._curves:
            if estimator == "bayes" and self.longitudinal is not None:
                curves = longitudinal_curves(self.longitudinal, self.bootstrap)
            elif estimator == "bayes":
                curves = standardised_curves(self.event, self.bootstrap)
            else:
                curves = self._at_baseline().curves() + corrections(
                    self.event, self.bootstrap, self.treatment.weight, self.uncensored
                )
            self._curves[estimator] = within_range(curves)
            self._curves[estimator].flags.writeable = False
        return self._curves[estimator]

    def subgroup_curves(self, estimator: str, subgroup: int) -> Floats:
        """The `curves` of one subgroup, by its code."""
        sample = self.study.sample
        inside = np.asarray(sample.subgroup == subgroup)
        target = inside * sample.target
        if estimator == "bayes" and self.longitudinal is not None:
            return within_range(longitudinal_curves(self.longitudinal, self.bootstrap, target))
        curves = standardised_curves(self.event, self.bootstrap, target)
        if estimator == "bayes_dr":
            curves += corrections(self.event, self.bootstrap, inside * self.treatment.weight, self.uncensored)
        return within_range(curves)

    @property
    def _censoring_model(self) -> HazardModel:
        if self._censoring is not None:
            return self._censoring.model
        return HazardModel.build(self.study.sample, "censoring", self.options)
