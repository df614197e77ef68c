"""What a Bayesian estimator works from: the models' draws, the bootstrap and the propensity score."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self, TypeVar

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.learners.learner_options import Learners, recorded_classifiers
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.posterior.bayesian_bootstrap import BayesianBootstrap
from bayes_rmst.posterior.mcmc import Mcmc
from bayes_rmst.posterior.treatment_weights import WEIGHT_OPTIONS, TreatmentWeights

Kept = TypeVar("Kept")


class SampledModels:
    """The inputs of every Bayesian estimator.

    Args:
        mcmc: The draws of the hazard models.
        treatment: The propensity weights, or the working models that will fit them when they are needed.
    """

    def __init__(self, mcmc: Mcmc, treatment: TreatmentWeights | Nuisances) -> None:
        self.mcmc, self.study, self.seed = mcmc, mcmc.study, mcmc.execution.seed
        self._treatment = treatment
        self._kept: dict[object, Any] = {}

    @property
    def options(self) -> BayesOptions:
        """The model, the priors and the number of draws."""
        return self.mcmc.options

    @cached_property
    def bootstrap(self) -> BayesianBootstrap:
        """The weights on the subjects, one set for each draw."""
        count = self.options.chains * self.options.draws
        return BayesianBootstrap(self.study.sample, self.mcmc.execution, count)

    @cached_property
    def treatment(self) -> TreatmentWeights:
        """The inverse propensity weights."""
        if isinstance(self._treatment, TreatmentWeights):
            return self._treatment
        return TreatmentWeights.of(self._treatment)

    def once(self, function: Callable[["SampledModels"], Kept]) -> Kept:
        """The function's value on these models, shared by all who ask for it."""
        if function not in self._kept:
            self._kept[function] = function(self)
        return self._kept[function]

    def keep(self, function: Callable[["SampledModels"], Kept], value: Kept) -> None:
        """Take this for what `once` would compute, as when it comes from a saved file."""
        self._kept[function] = value

    def check(self) -> None:
        """Raise an InputError for what is wrong with the controls, the priors or a user's model."""
        if "event" not in self.mcmc.drawn:
            _ = self.mcmc.cause_models if self.study.causes else self.mcmc.model("event")
        if self.options.censoring_model is not None:
            self.mcmc.model("censoring")

    def if_sampled(self) -> "SampledModels | None":
        """Itself if it holds any draws, else None."""
        return self if self.mcmc.drawn else None

    def reweighted(self, keywords: Mapping[str, Any]) -> Self:
        """The same draws, with the weights that these options ask for in place of its own."""
        given = {name: keywords[name] for name in WEIGHT_OPTIONS if name in keywords}
        source = self._treatment
        own = source.options if isinstance(source, TreatmentWeights) else source.learners.record()
        asked = Learners(**given).record()
        if all(asked[name] == own[name] for name in given):
            return self
        kept = {name: own[name] for name in WEIGHT_OPTIONS if name not in given}
        # A learner and known probabilities exclude each other, so a new one replaces the old other.
        if given.get("treatment_learner") is not None or given.get("treatment_probability") is not None:
            kept = {name: kept[name] for name in ("truncate", "folds") if name in kept}
        for name in recorded_classifiers(kept):
            if isinstance(source, TreatmentWeights):
                raise InputError(
                    f"The posterior was made with the classifier {kept[name]}. Give it again as {name}=."
                )
            kept[name] = getattr(source.learners, name)
        return type(self)(self.mcmc, Nuisances(self.study.sample, Learners(**kept, **given), self.seed))
