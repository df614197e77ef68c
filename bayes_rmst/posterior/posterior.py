"""The posterior: draws of both hazard models, and the curves and estimands that follow from them."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rmst.longitudinal.draws import LongitudinalDraws, longitudinal_models
from bayes_rmst.longitudinal.gformula import longitudinal_curves
from bayes_rmst.longitudinal.scope import follows_paths
from bayes_rmst.models.arrays import Floats
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.model import HazardModel
from bayes_rmst.models.checks import check_choice
from bayes_rmst.models.errors import emit
from bayes_rmst.models.options import Execution, Reporting, split_options
from bayes_rmst.models.results import Result
from bayes_rmst.models.study import Study
from bayes_rmst.models.summary import summarise
from bayes_rmst.posterior.correction import Treatment, corrections, within_range
from bayes_rmst.posterior.gformula import standardised_curves
from bayes_rmst.posterior.options import BayesOptions
from bayes_rmst.posterior.remarks import remarks
from bayes_rmst.posterior.targeting import Targeting
from bayes_rmst.posterior.uncensored import Uncensored
from bayes_rmst.posterior.weights import Bootstrap

if TYPE_CHECKING:
    import pymc as pm

    from bayes_rmst.models.learners.nuisances import Nuisances

ESTIMATORS = ("bayes", "bayes_dr")


def draw(model: HazardModel, options: BayesOptions, execution: Execution) -> HazardDraws:
    from bayes_rmst.models.bayes.sampler import sample_hazard

    return sample_hazard(model, execution, draws=options.draws, tune=options.tune, chains=options.chains)


class Posterior:
    """The draws of a study's event and censoring models. `sample_posterior` makes one.

    Attributes:
        study: The study that was analysed.
        options: The model, the priors and the number of draws.
        seed: The seed that repeats these draws.
        patients_borrowed: The effective number of historical controls, or None without any.
    """

    def __init__(
        self,
        study: Study,
        options: BayesOptions,
        execution: Execution,
        event: HazardDraws,
        treatment: "Treatment | Nuisances",
        *,
        censoring: HazardDraws | None = None,
        patients_borrowed: float | None = None,
        longitudinal: LongitudinalDraws | None = None,
    ) -> None:
        self.study, self.options, self.seed = study, options, execution.seed
        self.patients_borrowed = patients_borrowed
        self.event = event
        self.bootstrap = Bootstrap(study.sample, execution, len(event))
        self._execution, self._treatment, self._censoring = execution, treatment, censoring
        self._curves: dict[str, Floats] = {}
        self._longitudinal, self._follows_paths = longitudinal, follows_paths(study.sample, options)

    @property
    def longitudinal(self) -> LongitudinalDraws | None:
        """With time-varying covariates, the draws behind `bayes`, sampled now if nothing has needed them yet.

        The event and censoring models keep to the baseline covariates.
        """
        if self._follows_paths and self._longitudinal is None:
            self._longitudinal = LongitudinalDraws.sample(self.study, self.options, self._execution)
        return self._longitudinal

    def _at_baseline(self) -> "Posterior":
        """The same posterior, but with a `bayes` that comes from the event model alone."""
        if not self._follows_paths:
            return self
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

    @property
    def models(self) -> dict[str, "pm.Model"]:
        """The PyMC models, as `pymc_models` gives them."""
        models = {"event": self.event.model.pymc(), "censoring": self._censoring_model.pymc()}
        return models | longitudinal_models(self.study, self.options)

    @cached_property
    def idata(self) -> Any:
        """The labelled draws for ArviZ: an `InferenceData` before ArviZ 1, and a `DataTree` from then on.

        The `posterior` group holds each arm's `curve` and every estimand, for both estimators.
        """
        from bayes_rmst.posterior.labelled import inference_data

        return inference_data(self)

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

    def summary(self, **reporting: Any) -> Result:
        """The rows of `bayes` and `bayes_dr`, without sampling again.

        Args:
            **reporting: `level`, `benefit`, `margin`, `curves` and `pairwise`, as in `compare`.
        """
        from bayes_rmst.posterior.fitting import posterior_fit

        (chosen,) = split_options(reporting, Reporting)
        fits = [posterior_fit(self, name, chosen) for name in ESTIMATORS]
        record = {"seed": self.seed, **self.options.record(), **self.treatment.options}
        result = replace(summarise(self.study, fits, chosen, record), posterior=self)
        emit(result.warnings)
        return result

    def __repr__(self) -> str:
        study, options = self.study, self.options
        rmst = self.curves() @ study.sample.grid.area_weights(study.tau)
        lines = [
            f"Posterior of {options.chains} x {options.draws} draws, seed {self.seed}, tau {study.tau:g}"
        ]
        for a, arm in enumerate(study.arms[1:], start=1):
            gain = rmst[:, a] - rmst[:, 0]
            lower, upper = np.quantile(gain, [0.025, 0.975])
            lines.append(
                f"  RMST of {arm!r} - {study.reference!r} (bayes): {gain.mean():.4g}, "
                f"95% credible interval {lower:.4g} to {upper:.4g}"
            )
        if failed := remarks(self, "bayes").failed_check:
            lines.append(f"  Failed check: {failed}")
        return "\n".join([*lines, "See .summary() for all estimands and .idata for the draws."])

    @property
    def _censoring_model(self) -> HazardModel:
        if self._censoring is not None:
            return self._censoring.model
        return HazardModel.build(self.study.sample, "censoring", self.options)
