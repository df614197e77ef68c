"""Draws from the posteriors of the built-in models."""

from functools import partial

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.bayes.sampling.approximation import NormalApproximation
from bayes_rmst.models.bayes.sampling.nuts import Chains, Nuts, Run
from bayes_rmst.models.bayes.transitions import TransitionModel
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.seeds import stream

VARIABLES = ("coefficient", "log_scale")
FAILURES_PER_TERM = 1
# Up to this many terms, the approximation also covers the random terms.
MOST_DENSE_TERMS = 200


def sample_hazard(model: BayesHazardModel, options: BayesOptions, execution: Execution) -> HazardDraws:
    """Draws from the posterior of an event or a censoring model."""
    name = f"{model.label or model.process} model"
    if model.has_no_dropouts:
        rng = stream(execution.seed, name)
        return HazardDraws.from_prior(model, rng, draws=options.draws, chains=options.chains)
    # With few failures the posterior is far from normal, and long steps are not worth trying.
    few = bool(model.outcomes.happened.sum() < FAILURES_PER_TERM * model.terms.slopes.stop)
    nuts = Nuts(options, execution, name, cautious=few, shown_as=model.shown_as)
    chains = nuts.either(
        partial(_fast_hazard, nuts, model), lambda: nuts.pymc_on_model(model.pymc(), VARIABLES)
    )
    coefficient, log_scale = (chains.values[name] for name in VARIABLES)
    return HazardDraws(
        model, coefficient, log_scale, options.chains, chains.statistics, chains.seconds, chains.messages
    )


def _fast_hazard(nuts: Nuts, model: BayesHazardModel) -> Run:
    # In here, so that PyMC's sampler neither waits for the kernels nor fails with them.
    from bayes_rmst.models.bayes.sampling.densities import hazard_kernel, hazard_variables

    terms, kernel = model.terms, hazard_kernel(model)
    count, scales = len(terms.names), len(terms.scale_names)
    guess = np.append(np.zeros(count), np.log(terms.scale_median))
    reach = np.append(np.full(count, 2.0), np.ones(scales))
    dense = count if count <= MOST_DENSE_TERMS else terms.slopes.stop
    approximation = NormalApproximation.of(kernel, guess, dense, reach)
    return nuts.nutpie_on_kernel(kernel, approximation, partial(hazard_variables, model))


def sample_transition(model: TransitionModel, options: BayesOptions, execution: Execution) -> Chains:
    """Draws of a transition model's `coefficient` and `log_scale`."""
    nuts = Nuts(options, execution, f"transition of {model.label}")
    return nuts.either(
        partial(_fast_transition, nuts, model), lambda: nuts.pymc_on_model(model.pymc(), VARIABLES)
    )


def _fast_transition(nuts: Nuts, model: TransitionModel) -> Run:
    from bayes_rmst.models.bayes.sampling.densities import transition_kernel  # as in `_fast_hazard`

    kernel, count = transition_kernel(model), len(model.names)
    approximation = NormalApproximation.of(kernel, model.guess(), count, np.append(np.full(count, 2.0), 0.2))
    return nuts.nutpie_on_kernel(
        kernel,
        approximation,
        lambda points: {"coefficient": points[:, :-1], "log_scale": points[:, -1:]},
    )
