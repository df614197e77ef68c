"""The event model along observed covariate paths: the same graph, with a row for each spell of a subject."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_rmst.models.bayes.bayes_options import ModelOptions
from bayes_rmst.models.bayes.model import HazardModel
from bayes_rmst.models.bayes.outcomes import Outcomes
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import DesignMatrix, Sample
from bayes_rmst.models.learners.transitions import values_at_visits
from bayes_rmst.models.support.arrays import Bools, Ints


def with_first_values(sample: Sample) -> Sample:
    """The sample whose event covariates are followed by the time-varying ones, as they stand at time 0."""
    assert sample.history is not None
    design, first = sample.designs["event"], values_at_visits(sample, np.arange(sample.n), np.zeros(1, int))
    names = design.names + tuple(f"{name}(t)" for name in sample.history.names)
    wider = DesignMatrix(np.column_stack([design.matrix, first[:, 0]]), names)
    return replace(sample, designs={**sample.designs, "event": wider})


@dataclass(frozen=True, eq=False)
class SpellModel(HazardModel):
    """Its `outcomes` are spells, each of which begins at the grid index `first`. Equal spells are merged."""

    first: Ints = field(kw_only=True)

    @classmethod
    def along_paths(cls, sample: Sample, options: ModelOptions, subgroups: Sequence[str]) -> "SpellModel":
        """For a sample without clusters."""
        start = HazardModel.build(with_first_values(sample), "event", options, subgroups=subgroups)
        spells = RiskSets.of(sample, "event", time_varying=True)
        features = np.column_stack([spells.x, start.features[spells.subject, spells.x.shape[1] :]])
        rows = np.column_stack([spells.arm, spells.entry, spells.survives_until, spells.happened, features])
        covering = spells.entry <= spells.exit
        rows, code = np.unique(rows[covering], axis=0, return_inverse=True)
        group, first, stop, failed = rows[:, :4].T.astype(int)
        weight = np.bincount(code.ravel(), start.outcomes.weight[spells.subject[covering]])
        outcomes = Outcomes(group, stop, failed.astype(bool), weight, rows[:, 4:], np.full(len(rows), -1))
        return cls(start.sample, "event", start.terms, outcomes, first=first)

    def _rows(self) -> tuple[Ints, Ints, Ints, Ints, Bools]:
        spell, period, start, stop, fails = super()._rows()
        start = np.maximum(start, self.first[spell])
        begun = start < stop + fails
        return spell[begun], period[begun], start[begun], stop[begun], fails[begun]
