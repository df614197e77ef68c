"""The posterior as users hold it, and the workspace in which every analysis runs."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from bayes_rmst import engine
from bayes_rmst.catalogue import with_draws
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.learners.learner_options import (
    HazardLearnerName,
    Learners,
    SklearnClassifier,
    TreatmentLearnerName,
)
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import given_options
from bayes_rmst.models.support.messages import emit
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.options import OPTION_KINDS, AnalysisOptions
from bayes_rmst.posterior.diagnostics import remarks
from bayes_rmst.posterior.longitudinal.draws import longitudinal_models
from bayes_rmst.posterior.sampled_models import SampledModels
from bayes_rmst.results.result import Result
from bayes_rmst.workspace import Workspace

if TYPE_CHECKING:
    import pymc as pm


class Posterior(SampledModels):
    """The draws of a study's event and censoring models. `sample_posterior` makes one.

    Attributes:
        study: The study that was analysed.
        options: The model, the priors and the number of draws.
        seed: The seed that repeats these draws.
        patients_borrowed: The effective number of historical controls, or None without any.
    """

    @property
    def models(self) -> dict[str, "pm.Model"]:
        """The PyMC models, as `pymc_models` gives them."""
        models = {"event": self._event_model.pymc(), "censoring": self._censoring_model.pymc()}
        return models | longitudinal_models(self.study, self.options)

    @cached_property
    def idata(self) -> Any:
        """The labelled draws for ArviZ: an `InferenceData` before ArviZ 1, and a `DataTree` from then on.

        The `posterior` group holds each arm's `curve` and every estimand, for both estimators.
        """
        from bayes_rmst.posterior.inference_data import inference_data

        return inference_data(self)

    @takes_options(Reporting)
    def summary(
        self,
        *,
        level: float = 0.95,
        benefit: Literal["longer", "shorter"] = "longer",
        margin: float | None = None,
        curves: bool = False,
        pairwise: bool = False,
    ) -> Result:
        """The rows of `bayes` and `bayes_dr`, without sampling again."""
        options = AnalysisOptions.of(given_options(locals(), Reporting) | {"seed": self.seed})
        analysis = engine.prepare(new_workspace(self.study, options, self), with_draws())
        result = engine.result_of(analysis, engine.run(analysis))
        result = result.with_record(options=result.study["options"] | self.treatment.options)
        emit(result.messages)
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


def new_workspace(study: Study, options: AnalysisOptions, posterior: Posterior | None = None) -> Workspace:
    """A workspace in which nothing is fitted yet, but for the posterior if one is given."""
    check_study(study)
    nuisances = Nuisances(study.sample, options.learners, options.execution.seed)
    posterior = posterior or Posterior(study, options.bayes, options.execution, nuisances)
    return Workspace(study, options, nuisances, posterior)


@takes_options(BayesOptions, Execution, Learners)
def sample_posterior(
    study: Study,
    *,
    link: Literal["cloglog", "logit"] = "cloglog",
    priors: Priors | Mapping[str, float] | None = None,
    baseline: Literal["spline", "piecewise", "constant"] = "spline",
    proportional: bool = False,
    time_varying_effects: bool = False,
    shrinkage: bool = False,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    historical: Any = None,
    historical_weight: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    event_learner: HazardLearnerName | SklearnClassifier | None = None,
    censoring_learner: HazardLearnerName | SklearnClassifier | None = None,
    treatment_learner: TreatmentLearnerName | SklearnClassifier | None = None,
    folds: int | None = None,
    treatment_probability: float | Mapping[str, float] | None = None,
    truncate: float | None = None,
) -> Posterior:
    """Sample the event and censoring models of a study.

    The options of the treatment model serve `bayes_dr`. `event_learner`, `censoring_learner` and `scheduler`
    have no part here, and must be None.

    Args:
        study: The study.

    Returns:
        The posterior, from which every estimand, horizon and sensitivity analysis follows.
    """
    keywords = given_options(locals(), *OPTION_KINDS)
    options = AnalysisOptions.of(keywords)
    for keyword in ("event_learner", "censoring_learner", "scheduler"):
        if keywords[keyword] is not None:
            raise InputError(f"{flag(keyword)} has no part in sampling a posterior. Leave it out.")
    analysis = engine.prepare(new_workspace(study, options), with_draws())
    fits = engine.run(analysis)
    emit([*study.messages, *(message for fit in fits for message in fit.signed_messages), *analysis.messages])
    assert isinstance(analysis.posterior, Posterior)
    return analysis.posterior


@takes_options(BayesOptions)
def pymc_models(
    study: Study,
    *,
    link: Literal["cloglog", "logit"] = "cloglog",
    priors: Priors | Mapping[str, float] | None = None,
    baseline: Literal["spline", "piecewise", "constant"] = "spline",
    proportional: bool = False,
    time_varying_effects: bool = False,
    shrinkage: bool = False,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    historical: Any = None,
    historical_weight: float | None = None,
) -> dict[str, "pm.Model"]:
    """The PyMC models of a study, under "event" and "censoring", without sampling.

    With time-varying covariates there are also "longitudinal_event" and each "transition[covariate, arm]".

    Args:
        study: The study.
    """
    options = AnalysisOptions.of(given_options(locals(), BayesOptions))
    posterior = new_workspace(study, options).posterior
    assert isinstance(posterior, Posterior)
    return posterior.models


def check_study(study: object) -> None:
    if not isinstance(study, Study):
        raise InputError(f"The study is a {type(study).__name__}. Build a Study from the table first.")
