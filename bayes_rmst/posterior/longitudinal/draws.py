"""The posterior of the event model along covariate paths, and of the paths' transitions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.outcomes import features_of
from bayes_rmst.models.bayes.spells import SpellModel
from bayes_rmst.models.bayes.transitions import TransitionModel, sample_transition, transition_models
from bayes_rmst.models.learners.transitions import MOST_VISITS, visit_indices
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import quoted
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.posterior.longitudinal.scope import follows_paths

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False)
class LongitudinalDraws:
    """The models have independent priors and likelihoods, so their draws are paired in order.

    visits: the grid indices at which the covariates are renewed, from 0.
    coefficient: of the transitions, shape (draws, arms, covariates, terms). Each covariate has the terms of
        its `TransitionModel`, filled up with zeros to those of a covariate after the last.
    sd: the transitions' residual SD, shape (draws, arms, covariates); 1 for a binary covariate.
    divergences: those of the transition models.
    """

    event: HazardDraws
    visits: Ints
    coefficient: Floats
    sd: Floats
    divergences: int

    @classmethod
    def sample(cls, study: Study, options: BayesOptions, execution: Execution) -> "LongitudinalDraws":
        from bayes_rmst.models.bayes.sampling.sampler import sample_hazard

        sample, sizes = study.sample, {name: getattr(options, name) for name in ("draws", "tune", "chains")}
        event = sample_hazard(SpellModel.along_paths(sample, options, study.subgroups), execution, **sizes)
        visits, divergences = visit_indices(sample)[0], 0
        coefficient = np.zeros((len(event), *transition_shape(study, visits)))
        sd = np.ones(coefficient.shape[:-1])
        for arm in range(sample.n_arms):
            for j, model in enumerate(_transitions(study, arm)):
                drawn, diverged = sample_transition(model, execution, **sizes)
                coefficient[:, arm, j, : len(model.names)] = drawn[:, :-1]
                sd[:, arm, j] = 1.0 if model.binary else np.exp(drawn[:, -1])
                divergences += diverged
        return cls(event, visits, coefficient, sd, divergences)

    def notes(self) -> list[str]:
        sample = self.event.model.sample
        notes = [
            f"A longitudinal G-formula, adjusted for {quoted(sample.designs['event'].names, 12)}. Covariate "
            f"paths are simulated over {len(self.visits)} visits, from everybody's values at time 0."
        ]
        if visit_indices(sample)[1]:
            notes.append(
                f"Covariates change at many different times, so their paths are modelled at {MOST_VISITS} "
                "equally spaced times and held in between. The hazard models are fitted to the rows as given."
            )
        return notes


def transition_shape(study: Study, visits: Ints) -> tuple[int, int, int]:
    """The shape of one draw of the transitions' coefficients."""
    sample = study.sample
    assert sample.history is not None
    varying = len(sample.history.names)
    return sample.n_arms, varying, len(visits) + features_of(sample, "event").shape[1] + 2 * varying


def longitudinal_models(study: Study, options: BayesOptions) -> dict[str, "pm.Model"]:
    """The PyMC models: "longitudinal_event", and "transition[covariate, arm]" for each of those."""
    if not follows_paths(study.sample, options):
        return {}
    event = SpellModel.along_paths(study.sample, options, study.subgroups)
    transitions = (model for arm in range(len(study.arms)) for model in _transitions(study, arm))
    return {"longitudinal_event": event.pymc()} | {f"transition[{m.label}]": m.pymc() for m in transitions}


def _transitions(study: Study, arm: int) -> list[TransitionModel]:
    sample = study.sample
    names = (*sample.designs["event"].names, *(f"subgroup {label}" for label in study.subgroups))
    return transition_models(sample, arm, visit_indices(sample)[0], features_of(sample, "event"), names)
