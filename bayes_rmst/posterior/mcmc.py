"""A study's Bayesian models, each sampled at most once. No analysis starts MCMC anywhere else."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.competing import CompetingDraws
from bayes_rmst.models.bayes.difference import DifferencePrior
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.hazard_posterior import DRAWS_AVERAGED, HazardPosterior
from bayes_rmst.models.bayes.longitudinal import LongitudinalDraws
from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.bayes.user.draws import UserDraws
from bayes_rmst.models.bayes.user.model import UserModel
from bayes_rmst.models.estimands import RMST
from bayes_rmst.models.follow_up.risk_sets import Process
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.study import causes_keyword
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import Message, merged
from bayes_rmst.posterior.borrowing import Borrowing
from bayes_rmst.posterior.gformula import at_tau, gformula_draws, standardised_curves
from bayes_rmst.posterior.historical_controls import read_controls
from bayes_rmst.posterior.longitudinal import follows_paths

# In posterior standard deviations.
NEGLIGIBLE_SHIFT = 0.03
HazardModel = BayesHazardModel | UserModel
# Under the hypothetical strategy, the intercurrent event has a censoring model of its own.
Modelled = Process | Literal["intercurrent"]


def build_model(study: Study, options: BayesOptions, process: Process = "event") -> BayesHazardModel:
    """The built-in model. Raises an InputError for what is wrong with the controls or the priors."""
    if process == "censoring":
        return BayesHazardModel.build(study.sample, process, options)
    if study.causes:
        raise InputError(
            f"With {causes_keyword(study)} there is a model for each cause, and this needs just one."
        )
    controls = read_controls(study, options)
    return BayesHazardModel.build(
        study.sample, process, options, subgroups=study.subgroups, controls=controls
    )


def build_cause_models(study: Study, options: BayesOptions) -> tuple[BayesHazardModel, ...]:
    """The competing causes' models. Raises an InputError for an option that speaks of a single event."""
    single = {
        "event_model=": options.event_model,
        flag("priors.difference_sd"): options.priors.difference_sd,
        flag("priors.slopes"): options.priors.slopes,
    }
    for name, value in single.items():
        if value is not None:
            raise InputError(
                f"{name} describes a single event, so it cannot be combined with {causes_keyword(study)}. "
                "Leave it out, or count every cause as the event."
            )
    return BayesHazardModel.of_causes(study.sample, options, study.subgroups)


def chosen_model(study: Study, options: BayesOptions, process: Process = "event") -> HazardModel:
    """The user's model if there is one, and else the built-in one. Raises an InputError for a wrong one."""
    function = options.function(process)
    if function is None or (process == "event" and study.causes):
        return build_model(study, options, process)
    model = UserModel(study, process, function)
    model.check()
    return model


def sample_chosen(model: HazardModel, options: BayesOptions, execution: Execution) -> HazardPosterior:
    """Draws from the posterior of either kind of model, by MCMC."""
    if isinstance(model, UserModel):
        return UserDraws.from_posterior(model, options, execution)
    return sample_model(model, options, execution)


def sample_model(
    model: BayesHazardModel, options: BayesOptions, execution: Execution, *, as_built: bool = False
) -> HazardDraws:
    """Draws from a built-in model's posterior, by MCMC.

    A prior on the RMST difference may need a second run, unless the model is to be sampled `as_built`.
    """
    from bayes_rmst.models.bayes.sampling.sampler import sample_hazard  # Numba is slow to import

    draws = sample_hazard(model, options, execution)
    if as_built or (corrected := _prior_on_reported_difference(draws)) is None:
        return draws
    return sample_hazard(replace(model, difference=corrected), options, execution)


def _prior_on_reported_difference(draws: HazardDraws) -> DifferencePrior | None:
    """The prior on the difference, moved by the gap between the sampler's difference and that of `bayes`.

    It is None without such a prior, or if moving it would hardly move the posterior.
    """
    prior, few = draws.model.difference, draws.thinned(DRAWS_AVERAGED)
    if prior is None:
        return None
    rmst = at_tau(gformula_draws(standardised_curves(few, None), few), few.grid)[..., RMST] / few.grid.tau
    seen = prior.differences(few.coefficient, few.log_scale)
    corrected = prior.corrected((rmst[:, 1:] - rmst[:, :1] - seen).mean(axis=0))
    # A further factor exp(a d) moves a normal posterior by a x SD standard deviations.
    shift = np.abs(corrected.tilt[0] - prior.tilt[0]) * seen.std(axis=0)
    return corrected if shift.max() > NEGLIGIBLE_SHIFT else None


def sample_causes(
    models: tuple[BayesHazardModel, ...], options: BayesOptions, execution: Execution
) -> CompetingDraws:
    """The paired draws of the competing causes' models."""
    return CompetingDraws(tuple(sample_model(model, options, execution) for model in models))


def sample_process(
    study: Study, options: BayesOptions, process: Process, execution: Execution
) -> HazardPosterior:
    """The draws of the event, with all its causes, or of drop-out."""
    if process == "event" and study.causes:
        return sample_causes(build_cause_models(study, options), options, execution)
    return sample_chosen(chosen_model(study, options, process), options, execution)


class Mcmc:
    """The draws of a study's models. Those that are not given are sampled when they are first asked for.

    Attributes:
        drawn: The draws of the event and censoring models so far.
    """

    def __init__(
        self,
        study: Study,
        options: BayesOptions,
        execution: Execution,
        *,
        event: HazardPosterior | None = None,
        censoring: HazardPosterior | None = None,
        intercurrent: HazardPosterior | None = None,
        longitudinal: LongitudinalDraws | None = None,
        borrowing: Borrowing | None = None,
    ) -> None:
        self.study, self.execution, self._given_options = study, execution, options
        given: dict[Modelled, HazardPosterior | None] = {
            "event": event,
            "censoring": censoring,
            "intercurrent": intercurrent,
        }
        self.drawn = {process: draws for process, draws in given.items() if draws is not None}
        self._longitudinal, self._borrowing = longitudinal, borrowing
        self._models: dict[Modelled, HazardModel] = {
            name: draws.model
            for name, draws in self.drawn.items()
            if isinstance(draws, HazardDraws | UserDraws)
        }

    @cached_property
    def options(self) -> BayesOptions:
        """The options, with any historical controls read from their table."""
        return replace(self._given_options, historical=read_controls(self.study, self._given_options))

    @property
    def messages(self) -> tuple[Message, ...]:
        """The warnings on any historical controls, and the samplers' on the draws so far."""
        of_controls = () if self.options.historical is None else self.options.historical.messages
        along_paths = () if self._longitudinal is None else self._longitudinal.messages
        return merged(
            [
                *of_controls,
                *along_paths,
                *(message for draws in self.drawn.values() for message in draws.messages),
            ]
        )

    @property
    def censorings(self) -> tuple[Modelled, ...]:
        """The models of censoring. The first is the one whose subjects a sensitivity analysis shifts."""
        return ("censoring",) if self.study.sample.intercurrent is None else ("intercurrent", "censoring")

    @cached_property
    def cause_models(self) -> tuple[BayesHazardModel, ...]:
        """With competing causes, the models that take the place of the event's."""
        return build_cause_models(self.study, self.options)

    def model(self, process: Modelled) -> HazardModel:
        """The model of the event or of a censoring, without sampling it."""
        if process in self._models:
            return self._models[process]
        if process == "intercurrent":
            built = BayesHazardModel.build(
                self.study.sample.leaving_at_intercurrent, "censoring", self.options
            )
            return self._models.setdefault(process, replace(built, label=process))
        return self._models.setdefault(process, chosen_model(self.study, self.options, process))

    def get_or_sample(self, process: Modelled) -> HazardPosterior:
        """The draws of the event or of a censoring, whose models all keep to the baseline covariates."""
        if process in self.drawn:
            return self.drawn[process]
        if process == "event" and self.study.causes:
            return self.drawn.setdefault(
                process, sample_causes(self.cause_models, self.options, self.execution)
            )
        return self.drawn.setdefault(
            process, sample_chosen(self.model(process), self.options, self.execution)
        )

    def get_or_sample_longitudinal(self) -> LongitudinalDraws | None:
        """The draws of the models along covariate paths, or None if no paths can be followed."""
        if self._longitudinal is None and follows_paths(self.study.sample, self.options):
            self._longitudinal = LongitudinalDraws.sample(self.study, self.options, self.execution)
        return self._longitudinal

    def get_or_sample_borrowing(self) -> Borrowing | None:
        """What any historical controls did to the posterior. It needs the posterior without them too."""
        if self._borrowing is None and self.options.historical is not None:
            model = build_model(self.study, replace(self.options, historical=None, historical_weight=None))
            alone = sample_model(model, self.options, self.execution)
            self._borrowing = Borrowing.of(
                self.get_or_sample("event"), alone, self.options.historical, self.execution
            )
        return self._borrowing
