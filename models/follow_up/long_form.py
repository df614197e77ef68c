"""The risk sets written out, one row per subject and grid time at risk: Díaz et al. (2019), eq. 14."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.support.arrays import Ints
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.limits import MAX_LONG_FORM_ROWS


@dataclass(frozen=True, eq=False)
class PersonPeriods:
    """The rows of the long form.

    subject, interval: each row's subject in the sample, and its grid index.
    first_row: for each subject of the sample, the row of interval 0.
    """

    subject: Ints
    interval: Ints
    first_row: Ints

    @classmethod
    def of(cls, event: RiskSets, subjects: Ints) -> "PersonPeriods":
        """The rows at risk of the event, from one spell per subject, with the `subjects` in that order."""
        lengths = event.exit[subjects] + 1
        if lengths.sum() > MAX_LONG_FORM_ROWS:
            raise InputError(
                f"The long form would have {lengths.sum():,} rows; the limit is {MAX_LONG_FORM_ROWS:,}. "
                f"Give a wider {flag('step')}. No estimator needs this table."
            )
        first_row = np.empty(len(subjects), int)
        first_row[subjects] = np.cumsum(lengths) - lengths
        subject = np.repeat(subjects, lengths)
        return cls(subject, np.arange(len(subject)) - first_row[subject], first_row)

    def at_risk(self, risk_sets: RiskSets) -> Ints:
        """1 in the rows that are in these risk sets, and 0 in the others."""
        spells, size = risk_sets.on_grid(), len(self.subject) + 1
        first_row = self.first_row[spells.subject]
        entering = np.bincount(first_row + spells.entry, minlength=size)
        leaving = np.bincount(first_row + spells.exit + 1, minlength=size)
        return np.cumsum(entering - leaving)[:-1]

    def outcome(self, risk_sets: RiskSets) -> Ints:
        """The cause in the rows that have these risk sets' outcome, and 0 in the others."""
        spells, column = risk_sets.take(risk_sets.happened), np.zeros(len(self.subject), int)
        column[self.first_row[spells.subject] + spells.exit] = spells.cause
        return column
