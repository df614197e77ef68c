"""The posterior as users hold it, and the workspace in which every analysis runs."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayes_rmst import engine
from bayes_rmst.catalogue import CATALOGUE, with_draws
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.competing import CompetingDraws
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.longitudinal import LongitudinalDraws, longitudinal_models
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.follow_up.turns import event_free, incidences
from bayes_rmst.models.learners.learner_options import (
    HazardLearnerName,
    Learners,
    SklearnClassifier,
    TreatmentLearnerName,
)
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.study import under_current_rules
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import given_options
from bayes_rmst.models.support.messages import emit
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.options import OPTION_KINDS, AnalysisOptions
from bayes_rmst.posterior.censoring_weights import CensoringWeights
from bayes_rmst.posterior.estimators import CurveDraws, censoring_weights
from bayes_rmst.posterior.hazard_ratios import COLUMNS, arm_ratios, covariate_ratios, ratio_warnings
from bayes_rmst.posterior.longitudinal import follows_paths
from bayes_rmst.posterior.mcmc import HazardModel, Mcmc, Modelled
from bayes_rmst.posterior.sampled_models import SampledModels
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import cause_label
from bayes_rmst.workspace import Workspace

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


class Posterior(SampledModels):
    """The draws of a study's event and censoring models. `sample_posterior` makes one.

    Attributes:
        study: The study that was analysed.
        options: The model, the priors and the number of draws.
        seed: The seed that repeats these draws.
        patients_borrowed: The effective number of historical controls, or None without any.
    """

    def curves(self, estimator: str = "bayes", *, cause: object = None) -> Floats:
        """Draws of each arm's survival at the grid times, shape (draws, arms, times), chain after chain.

        A model that the estimator needs, and that has not been sampled yet, is sampled now. With
        competing risks, survival is that free of any cause; with a `cause`, they are its cumulative
        incidence.
        """
        if cause is None:
            return self._drawn(estimator).survival
        position = self.study.causes.index(cause_label(cause, self.study.causes))
        return incidences(self._drawn(estimator).curves, len(self.study.causes))[position]

    @property
    def patients_borrowed(self) -> float | None:
        """The effective number of historical controls, or None without any."""
        borrowing = self.mcmc.get_or_sample_borrowing()
        return None if borrowing is None else borrowing.patients

    @property
    def models(self) -> dict[str, "pm.Model"]:
        """The PyMC models, as `pymc_models` gives them."""
        mcmc, built = self.mcmc, dict[str, HazardModel]()
        if self.study.causes:
            built |= {
                f"event[{c}]": model for c, model in zip(self.study.causes, mcmc.cause_models, strict=True)
            }
        else:
            built["event"] = mcmc.model("event")
        built |= {name: mcmc.model(name) for name in reversed(mcmc.censorings)}
        models = {name: model.pymc(self.study.subject_ids) for name, model in built.items()}
        if follows_paths(self.study.sample, self.options):
            models |= longitudinal_models(self.study, self.options)
        return models

    @cached_property
    def idata(self) -> Any:
        """The labelled draws for ArviZ: an `InferenceData` before ArviZ 1, and a `DataTree` from then on.

        The `posterior` group holds each arm's `curve` and every estimand, for every Bayesian estimator. If
        only `bayes` was run, the censoring model is sampled now.
        """
        from bayes_rmst.posterior.inference_data import inference_data  # xarray is slow to import

        event = self.mcmc.get_or_sample("event")
        censorings = {str(name): self.mcmc.get_or_sample(name) for name in self.mcmc.censorings}
        return inference_data(get_or_sample_estimands(self), event, censorings, self.longitudinal)

    def compute_log_likelihood(self) -> Any:
        """Add the group `log_likelihood` to `idata`, for `az.loo`, and return `idata`.

        Its variable `follow_up` has each subject's term of the event model's weighted likelihood, in every
        draw. Historical controls have none.
        """
        from bayes_rmst.posterior.inference_data import add_log_likelihood  # xarray is slow to import

        add_log_likelihood(self.idata, self.mcmc.get_or_sample("event"), self.study.subject_ids)
        return self.idata

    @takes_options(Reporting)
    def summary(
        self,
        *,
        level: float = 0.95,
        benefit: Literal["longer", "shorter"] = "longer",
        margin: float | None = None,
        curves: bool = False,
        pairwise: bool = False,
        cox: bool = False,
    ) -> Result:
        """The rows of every Bayesian estimator, without sampling again."""
        options = AnalysisOptions.of(given_options(locals(), Reporting) | {"seed": self.seed})
        analysis = engine.prepare(new_workspace(self.study, options, self), bayesian_estimators(self.study))
        result = engine.result_of(analysis, engine.run(analysis))
        result = result.with_record(options=result.study["options"] | self.treatment.options)
        emit(result.messages)
        return result

    def hazard_ratios(self, *, level: float = 0.95) -> pd.DataFrame:
        """The event model's hazard ratios: a table of `term`, `arm`, `estimate`, `lower` and `upper`.

        Each covariate has one in each arm, per unit of its column or against its commonest level, and given
        the other covariates and any cluster. With `proportional` and no time-varying effects, a term named as
        the arms' column compares each arm with the reference, at the mean of the covariates. Competing
        causes each have their own, under a first column `cause`.

        Args:
            level: The level of the equal-tailed intervals. The estimate is the posterior median.
        """
        level, draws = Reporting(level=level).level, self.mcmc.get_or_sample("event")
        if not isinstance(draws, HazardDraws | CompetingDraws):
            raise InputError(
                "event_model= has its own parameters, and no hazard ratios that the package knows of. Their "
                "draws are in the group event_parameters of `idata`."
            )
        models, records = draws.by_cause if isinstance(draws, CompetingDraws) else (draws,), []
        for cause, own in zip(self.study.causes or [None], models, strict=True):
            ratios = covariate_ratios(own, level)
            if self.options.proportional and not own.model.terms.period.any():
                ratios += arm_ratios(own, self.study.keywords["arm"], level)
            records += [record | {"cause": cause} for record in ratios]
        emit([*ratio_warnings(self.study, models[0]), *self.mcmc.messages])
        return pd.DataFrame(records, columns=["cause", *COLUMNS] if self.study.causes else list(COLUMNS))

    def __repr__(self) -> str:
        study, options = self.study, self.options
        rmst = self.curves() @ self._drawn("bayes").grid.area_weights(study.tau)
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
        work = new_workspace(study, AnalysisOptions.of({"seed": self.seed}), self)
        (fit,) = engine.run(engine.prepare(work, ["bayes"]))
        if failed := fit.failed_check:
            lines.append(f"  Failed check: {failed}")
        return "\n".join([*lines, "See .summary() for all estimands and .idata for the draws."])

    def _drawn(self, estimator: str) -> CurveDraws:
        return self.once(CATALOGUE[check_choice("estimator", estimator, with_draws())].function)

    # Programs may read these, though the manual does not name them. The package asks `mcmc` instead, whose
    # methods say that they can start the sampler.

    @property
    def event(self) -> HazardPosterior:
        """The draws of the event model."""
        return self.mcmc.get_or_sample("event")

    @property
    def censoring(self) -> HazardPosterior:
        """The draws of the censoring model."""
        return self.mcmc.get_or_sample("censoring")

    @property
    def longitudinal(self) -> LongitudinalDraws | None:
        """With time-varying covariates, the draws behind `bayes`."""
        return self.mcmc.get_or_sample_longitudinal()

    @property
    def sampled(self) -> dict[Modelled, HazardPosterior]:
        """The draws of the models that have been sampled so far."""
        return dict(self.mcmc.drawn)

    @property
    def uncensored(self) -> CensoringWeights:
        """The censoring weights of `bayes_dr`."""
        return self.once(censoring_weights)

    def subgroup_curves(self, estimator: str, subgroup: int) -> Floats:
        """The `curves` of one subgroup, by its code."""
        return event_free(self._drawn(estimator).subgroup_curves(subgroup), self.study.sample.n_causes)


def bayesian_estimators(study: Study) -> list[str]:
    """The catalogue's estimators that give draws and can run on this study."""
    return [entry.name for entry in engine.choose_estimators(study, "all")[0] if entry.has_draws]


def get_or_sample_estimands(posterior: Posterior) -> "xr.Dataset":
    """The group "posterior" of `idata`: every Bayesian estimator's draws of the estimands and the curves."""
    from bayes_rmst.posterior.inference_data import posterior_group  # xarray is slow to import

    drawn = {name: posterior.once(CATALOGUE[name].function) for name in bayesian_estimators(posterior.study)}
    return posterior_group(posterior.study, drawn, posterior.options.chains, posterior.seed)


def new_workspace(study: Study, options: AnalysisOptions, posterior: Posterior | None = None) -> Workspace:
    """A workspace in which nothing is fitted yet, but for the posterior if one is given."""
    check_study(study)
    if posterior is None:
        study = under_current_rules(study)
    nuisances = Nuisances(study.sample, options.learners, options.execution.seed)
    posterior = posterior or Posterior(Mcmc(study, options.bayes, options.execution), nuisances)
    return Workspace(study, options, nuisances, posterior)


@takes_options(BayesOptions, Execution, Learners)
def sample_posterior(
    study: Study,
    *,
    link: Literal["cloglog", "logit"] = "cloglog",
    priors: Priors | Mapping[str, Any] | None = None,
    baseline: Literal["spline", "piecewise", "constant"] = "spline",
    proportional: bool = False,
    time_varying_effects: bool = False,
    shrinkage: bool = False,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    sampler: Literal["nutpie", "pymc"] = "nutpie",
    target_accept: float | None = None,
    historical: Any = None,
    historical_weight: float | None = None,
    event_model: HazardFunction | None = None,
    censoring_model: HazardFunction | None = None,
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

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> posterior = br.sample_posterior(study, seed=1, chains=2)
        >>> row = posterior.summary().row("rmst_difference", estimator="bayes")
        >>> print(f"{row.estimate:.1f} months, P(benefit) = {row.prob_benefit:.2f}")  # sampled: 0.3 0.02
        3.5 months, P(benefit) = 0.99
    """
    keywords = given_options(locals(), *OPTION_KINDS)
    options = AnalysisOptions.of(keywords)
    for keyword in ("event_learner", "censoring_learner", "scheduler"):
        if keywords[keyword] is not None:
            raise InputError(f"{flag(keyword)} has no part in sampling a posterior. Leave it out.")
    analysis = engine.prepare(new_workspace(study, options), bayesian_estimators(study))
    fits = engine.run(analysis)
    emit([*study.messages, *(message for fit in fits for message in fit.signed_messages), *analysis.messages])
    assert isinstance(analysis.posterior, Posterior)
    return analysis.posterior


@takes_options(BayesOptions)
def pymc_models(
    study: Study,
    *,
    link: Literal["cloglog", "logit"] = "cloglog",
    priors: Priors | Mapping[str, Any] | None = None,
    baseline: Literal["spline", "piecewise", "constant"] = "spline",
    proportional: bool = False,
    time_varying_effects: bool = False,
    shrinkage: bool = False,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    sampler: Literal["nutpie", "pymc"] = "nutpie",
    target_accept: float | None = None,
    historical: Any = None,
    historical_weight: float | None = None,
    event_model: HazardFunction | None = None,
    censoring_model: HazardFunction | None = None,
) -> dict[str, "pm.Model"]:
    """The PyMC models of a study, under "event" and "censoring", without sampling.

    With time-varying covariates there are also "longitudinal_event" and each "transition[covariate, arm]".
    Competing causes have "event[cause]" in place of "event", and the hypothetical strategy adds
    "intercurrent".

    Args:
        study: The study.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> br.pymc_models(study)["event"].named_vars_to_dims["arm_slope"]
        ('arm', 'covariate')
    """
    options = AnalysisOptions.of(given_options(locals(), BayesOptions))
    posterior = new_workspace(study, options).posterior
    assert isinstance(posterior, Posterior)
    return posterior.models


def check_study(study: object) -> None:
    """Raise an InputError for anything but a Study."""
    if not isinstance(study, Study):
        raise InputError(f"The study is a {type(study).__name__}. Build a Study from the table first.")
