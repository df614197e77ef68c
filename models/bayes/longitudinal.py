"""The posterior of the event model along covariate paths, and of the paths' transitions."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.draws import LARGEST_LOG, HazardDraws
from bayes_rmst.models.bayes.factored import FactoredHazards
from bayes_rmst.models.bayes.outcomes import features_of
from bayes_rmst.models.bayes.spells import model_along_paths
from bayes_rmst.models.bayes.transitions import TransitionModel, transition_models
from bayes_rmst.models.follow_up.visits import visit_indices
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.seeds import stream

if TYPE_CHECKING:
    import pymc as pm

# The size of the pool of noise is part of what a seed means: changing it changes saved posteriors' curves.
POOL = 1 << 15
MOST_DRAWS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class LongitudinalDraws:
    """The models have independent priors and likelihoods, so their draws are paired in order.

    visits: the grid indices at which the covariates are renewed, from 0.
    coefficient: of the transitions, shape (draws, arms, covariates, terms). Each covariate has the terms of
        its `TransitionModel`, filled up with zeros to those of a covariate after the last.
    sd: the transitions' residual SD, shape (draws, arms, covariates); 1 for a binary covariate.
    divergences: those of the transition models. messages: the samplers' warnings on all the models.
    """

    event: HazardDraws
    visits: Ints
    coefficient: Floats
    sd: Floats
    divergences: int
    messages: tuple[Message, ...] = ()

    @classmethod
    def sample(cls, study: Study, options: BayesOptions, execution: Execution) -> "LongitudinalDraws":
        # Numba is slow to import.
        from bayes_rmst.models.bayes.sampling.sampler import sample_hazard, sample_transition

        sample = study.sample
        event = sample_hazard(model_along_paths(sample, options, study.subgroups), options, execution)
        visits, divergences, messages = visit_indices(sample), 0, event.messages
        coefficient = np.zeros((len(event), *transition_shape(study, visits)))
        sd = np.ones(coefficient.shape[:-1])
        for arm in range(sample.n_arms):
            for j, model in enumerate(_transitions(study, arm)):
                chains = sample_transition(model, options, execution)
                coefficient[:, arm, j, : len(model.names)] = chains.values["coefficient"]
                sd[:, arm, j] = 1.0 if model.binary else np.exp(chains.values["log_scale"][:, 0])
                divergences += int(chains.statistics["diverging"].sum())
                messages += chains.messages
        return cls(event, visits, coefficient, sd, divergences, messages)


def transition_shape(study: Study, visits: Ints) -> tuple[int, int, int]:
    """The shape of one draw of the transitions' coefficients."""
    sample = study.sample
    assert sample.history is not None
    varying = len(sample.history.names)
    return sample.n_arms, varying, len(visits) + features_of(sample, "event").shape[1] + 2 * varying


def longitudinal_models(study: Study, options: BayesOptions) -> dict[str, "pm.Model"]:
    """The PyMC models: "longitudinal_event", and "transition[covariate, arm]" for each of those."""
    event = model_along_paths(study.sample, options, study.subgroups)
    transitions = (model for arm in range(len(study.arms)) for model in _transitions(study, arm))
    return {"longitudinal_event": event.pymc(study.subject_ids)} | {
        f"transition[{m.label}]": m.pymc() for m in transitions
    }


def _transitions(study: Study, arm: int) -> list[TransitionModel]:
    sample = study.sample
    names = (*sample.designs["event"].names, *(f"subgroup {label}" for label in study.subgroups))
    return transition_models(sample, arm, visit_indices(sample), features_of(sample, "event"), names)


class ArmPaths:
    """One arm's parameters in one block of draws, laid out with the draws last."""

    def __init__(self, draws: LongitudinalDraws, block: slice, arm: int) -> None:
        event, visits = draws.event.take(block), len(draws.visits)
        self.model, sample = event.model, event.model.sample
        assert sample.history is not None
        self.binary, width = sample.history.binary, len(sample.designs["event"].names)
        self.varying = np.arange(width - len(self.binary), width)
        self.constant = np.delete(np.arange(event.model.features.shape[1]), self.varying)

        terms = np.moveaxis(draws.coefficient[block, arm], 0, -1)
        level, by_visit, self.by_baseline, by_value = np.split(
            terms, [1, visits, visits + len(self.constant)], 1
        )
        self.coefficient = np.ascontiguousarray(np.concatenate([level + by_visit, by_value], axis=1))
        self.sd = np.ascontiguousarray(draws.sd[block, arm].T)
        self.slopes, self.rates = event.slopes(arm), np.ascontiguousarray(event.rates(arm).T)
        self.frailties = event.frailties(arm)
        # Within a stretch of grid times neither the covariates nor their slopes change.
        visit = np.searchsorted(draws.visits, np.arange(sample.grid.size), side="right") - 1
        stretches, stretch = np.unique(
            np.column_stack([visit, self.model.terms.period]), axis=0, return_inverse=True
        )
        self.stretches, self.stretch = (
            np.ascontiguousarray(stretches, np.int64),
            stretch.ravel().astype(np.int64),
        )

    def summed_curves(self, rows: Ints, offsets: Ints, weights: Floats) -> Floats:
        """The weighted sum of survival over a pair of paths for each row, shape (draws, K + 1)."""
        from bayes_rmst.models.bayes.path_kernel import log_risks  # Numba is slow to import

        features = self.model.features[rows]
        baseline = features[:, self.constant]
        risks = log_risks(
            np.ascontiguousarray(baseline @ self.by_baseline),
            np.ascontiguousarray(features[:, self.varying]),
            self.coefficient,
            self.sd,
            np.array(self.binary),
            _noise(),
            offsets,
            np.ascontiguousarray(self.slopes[:, self.varying]),
            self.stretches,
        )
        of_baseline = np.repeat(baseline @ self.slopes[:, self.constant], 2, axis=1)
        for of_stretch, period in zip(risks, self.stretches[:, 1], strict=True):
            of_stretch += of_baseline[period]
        np.exp(np.clip(risks, -LARGEST_LOG, LARGEST_LOG, out=risks), out=risks)
        logit = self.model.terms.link == "logit"
        hazards = FactoredHazards(risks, self.rates, self.stretch, logit, *self.frailties)
        return hazards.summed_survival(weights, condense=False)


@cache
def _noise() -> Floats:
    """Normal and logistic quantiles in a shuffled ring. Reading a run of them costs far less than drawing."""
    from scipy.special import logit, ndtri  # SciPy is slow to import

    shares = (stream(0, "noise").permutation(POOL) + 0.5) / POOL
    ring = np.append(shares, shares[:MOST_DRAWS_AT_ONCE])
    return np.array([ndtri(ring), logit(ring)])
