"""The event model along observed covariate paths: the same graph, with a row for each spell of a subject."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_rmst.models.bayes.bayes_options import ModelOptions
from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import DesignMatrix, Sample
from bayes_rmst.models.follow_up.visits import held_between_visits, visit_indices
from bayes_rmst.models.learners.transitions import values_at_visits


def with_first_values(sample: Sample) -> Sample:
    """The sample whose event covariates are followed by the time-varying ones, as they stand at time 0."""
    assert sample.history is not None
    design, first = sample.designs["event"], values_at_visits(sample, np.arange(sample.n), np.zeros(1, int))
    names = design.names + tuple(f"{name}(t)" for name in sample.history.names)
    wider = DesignMatrix(np.column_stack([design.matrix, first[:, 0]]), names, design.scales)
    return replace(sample, designs={**sample.designs, "event": wider})


def model_along_paths(sample: Sample, options: ModelOptions, subgroups: Sequence[str]) -> BayesHazardModel:
    """The event model of a sample without clusters, on its start/stop rows."""
    model = BayesHazardModel.build(with_first_values(sample), "event", options, subgroups=subgroups)
    held = held_between_visits(sample, visit_indices(sample))
    spells = RiskSets.of(held, "event", time_varying=True).on_grid().weighted(model.outcomes.weight)
    spells = replace(
        spells, x=np.column_stack([spells.x, model.features[spells.subject, spells.x.shape[1] :]])
    )
    return replace(model, outcomes=spells)
