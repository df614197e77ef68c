"""Positivity: whether each arm holds every kind of subject in the target population, and follows it to tau.

These checks need no estimator's weights, so they hold for a model that extrapolates too.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import DesignMatrix, Sample
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.study.covariate_columns import CovariateColumn
from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.errors import counted, flag
from bayes_rmst.models.support.messages import Message, failed_check

# A kind of subject is thinly represented in an arm if it calls for this many times the arm's mean weight,
# and the arm has fewer than so many subjects of it.
LARGE_WEIGHT, FEWEST_REPRESENTATIVES = 20, 10
# The share of the target population that may be so represented: for any estimator, and for one whose variance
# is that of its fitted models, which counts the subjects who could have been seen.
THIN_SHARE, THIN_SHARE_WITH_MODEL_VARIANCE = 0.03, 0.2
# Many small sites leave that share thin by chance alone. So it must be larger, or stand for so many subjects
# or clusters of the arm.
THIN_BEYOND_CHANCE, FEWEST_EXPECTED = 0.12, 10
# The skewness that weights may give a mean: that of a variance which rests on three subjects. It counts once
# they raise the variance by more than fitting a few terms to a small trial does.
MOST_SKEWNESS, CHANCE_DESIGN_EFFECT = 0.6, 1.6
# An effective number fails below this, if weighting has also cut it to less than this share.
FEWEST_EFFECTIVE, LEAST_SHARE_LEFT = 10, 1 / 3
# A level of a factor, or a range of a number, that an arm lacks: its least share of the target population,
# and the largest probability that randomisation leaves it so.
ABSENT_LEVEL, ABSENT_RANGE, ABSENT_BY_CHANCE = 0.02, 0.1, 1e-4
# The share of an arm's whole area, tau, that may lie beyond the follow-up of a kind of its subjects.
UNSEEN_AREA, FEWEST_OF_A_KIND = 0.1, 30


def effective_number(weight: Floats) -> float:
    """Kish's (sum of w)^2 / (sum of w^2): the number of equal weights that would be as precise."""
    return float(weight.sum() ** 2 / (weight @ weight)) if weight.any() else 0.0


def is_too_few(effective: float, unweighted: float) -> bool:
    """Whether weighting has left an arm with too small an effective number."""
    return effective < min(FEWEST_EFFECTIVE, LEAST_SHARE_LEFT * unweighted)


def overlap_remedy(sample: Sample) -> str:
    """What to do about poor overlap, for this sample's target population."""
    if sample.population == "external":
        return f"Restrict the {flag('population')} to the kinds of subject that every arm holds."
    return f"Restrict the study to subjects who could be in any arm, or give {flag('population')} overlap."


@dataclass(frozen=True, eq=False)
class Representation:
    """What a logistic propensity score on a model's terms says of the arms and the target population.

    Attributes:
        weight: Each subject's inverse propensity weight, for the target population.
        relative: Shape (subjects, arms). The weight that each would have in each arm, over that arm's mean.
    """

    sample: Sample
    design: DesignMatrix
    weight: Floats
    relative: Floats

    @classmethod
    def of(cls, sample: Sample, design: DesignMatrix) -> "Representation":
        """Raises an EstimationError if the propensity score cannot be fitted."""
        on_design = replace(sample, designs={**sample.designs, "treatment": design})
        model = Nuisances(on_design, Learners(), seed=0).treatment_model()
        shares = np.array([sample.weight[rows].sum() for rows in sample.members]) / sample.weight.sum()
        return cls(sample, design, model.weights(sample), model.ratio[:, None] * shares / model.probabilities)

    def failures(self, *, weighted: bool, model_variance: bool) -> list[Message]:
        """The failed check of the first arm that cannot stand for the target population.

        Args:
            weighted: The estimator weights by the propensity score.
            model_variance: Its variance is at least that under its fitted models.
        """
        sample = self.sample
        tolerated = THIN_SHARE_WITH_MODEL_VARIANCE if model_variance else THIN_SHARE
        for arm, (label, rows) in enumerate(zip(sample.arms, sample.members, strict=True)):
            thin = self.relative[:, arm] > LARGE_WEIGHT
            share, representatives = sample.share[thin].sum(), int(thin[rows].sum())
            effective = effective_number(self.weight[rows])
            expected = share * len(np.unique(_randomised_units(sample)[rows]))
            beyond_chance = share > THIN_BEYOND_CHANCE or expected >= FEWEST_EXPECTED
            if share > tolerated and beyond_chance and representatives < FEWEST_REPRESENTATIVES:
                finding = (
                    f"{share:.0%} of the target population are of a kind of which arm {label!r} has "
                    f"{counted(representatives, 'subject')}"
                )
            elif is_too_few(effective, effective_number(sample.weight[rows])):
                finding = (
                    f"Weighted to the target population, the {len(rows):,} subjects of arm {label!r} have "
                    f"an effective number of {effective:.1f}"
                )
            elif weighted and not model_variance and self._is_skewed(arm):
                largest = self.relative[sample.target > 0, arm].max()
                finding = (
                    f"Some of the target population call for {largest:,.0f} times the mean weight of the "
                    f"{len(rows):,} subjects of arm {label!r}"
                )
            else:
                continue
            text = (
                f"{finding}. The two differ most in {self._least_alike(rows)!r}. The estimate rests on "
                f"extrapolation, or on a few subjects. {overlap_remedy(sample)}"
            )
            return [failed_check("no_overlap", f"poor overlap in arm {label!r}", text)]
        return []

    def _is_skewed(self, arm: int) -> bool:
        """Whether E(w^3) / E(w^2)^1.5 / sqrt(n) is large, for an arm's weights w.

        E(w^k) is the target population's mean of w^(k - 1), which counts the weights that the arm missed.
        """
        share, weight = self.sample.share, self.relative[:, arm]
        design_effect = share @ weight
        skewness = share @ weight**2 / design_effect**1.5 / np.sqrt(len(self.sample.members[arm]))
        return bool(design_effect > CHANCE_DESIGN_EFFECT and skewness > MOST_SKEWNESS)

    def _least_alike(self, rows: Ints) -> str:
        x, sample = self.design.matrix, self.sample
        gaps = sample.share @ x - np.average(x[rows], axis=0, weights=sample.weight[rows])
        return self.design.names[int(np.abs(gaps).argmax())]


def _randomised_units(sample: Sample) -> Ints:
    """Each subject's cluster if whole clusters share an arm, and else the subject."""
    if sample.cluster is not None and sample.clusters_share(sample.arm):
        return sample.cluster
    return np.arange(sample.n)


def absent_kinds(column: CovariateColumn, sample: Sample) -> list[Message]:
    """The failed check of a level, or a range of values, of which some arm has no subject at all."""
    seen = sample.observed
    shares = np.bincount(column.codes, sample.share[seen])
    units = _randomised_units(sample)[seen]
    for arm, label in enumerate(sample.arms):
        own = sample.arm[seen] == arm
        present = np.bincount(column.codes, own) > 0
        is_range = column.levels is None and len(shares) > 2
        # The values between two that the arm has make one range.
        kind = np.cumsum(present) if is_range else np.arange(len(shares))
        absent = np.bincount(kind, np.where(present, 0.0, shares))
        if absent.max() < (ABSENT_RANGE if is_range else ABSENT_LEVEL):
            continue
        codes = np.flatnonzero((kind == absent.argmax()) & ~present)
        inside = np.isin(column.codes, codes)
        places = present.sum() + 1 if is_range else len(shares)
        if places * (1 - own.mean()) ** len(np.unique(units[inside])) < ABSENT_BY_CHANCE:
            text = (
                f"Arm {label!r} has none of the {counted(inside.sum(), 'subject')} whose covariate "
                f"{column.name!r} has {column.label(codes[0], codes[-1])}. What it would do for them is "
                f"extrapolated. {overlap_remedy(sample)}"
            )
            return [failed_check("no_overlap", f"poor overlap in arm {label!r}", text)]
    return []


def unfollowed_kinds(column: CovariateColumn, sample: Sample) -> list[Message]:
    """The failed check of a level, or an end of a range, that an arm loses to censoring long before tau."""
    seen, tau = sample.observed, sample.grid.tau
    time, event, arm = sample.time[seen], sample.event[seen], sample.arm[seen]
    for code, label in enumerate(sample.arms):
        own = arm == code
        followed = np.bincount(column.codes, own & (time >= tau)) > 0
        for low, high in _kinds_without(followed, column):
            kind = (column.codes >= low) & (column.codes <= high)
            rows = kind & own
            if rows.sum() < FEWEST_OF_A_KIND:
                continue
            last = time[rows].max()
            spells = RiskSets.from_times(
                sample.unrounded.grid, time[rows], event[rows], np.empty((rows.sum(), 0))
            )
            unseen = sample.share[seen][kind].sum() * spells.product_limit()[0, -1] * (1 - last / tau)
            if unseen > UNSEEN_AREA:
                text = (
                    f"In arm {label!r}, none of the {counted(rows.sum(), 'subject')} whose covariate "
                    f"{column.name!r} has {column.label(low, high)} was followed beyond time {last:g}. Their "
                    f"survival from then on is extrapolated. Choose an earlier {flag('tau')}."
                )
                return [failed_check("unfollowed_subjects", "a kind of subject is not followed to tau", text)]
    return []


def _kinds_without(followed: Bools, column: CovariateColumn) -> list[tuple[int, int]]:
    """The first and last code of each level, or of each end of a range, that has nobody at tau."""
    if column.levels is not None:
        return [(code, code) for code in np.flatnonzero(~followed).tolist()]
    codes, top = np.flatnonzero(followed).tolist(), len(followed) - 1
    ends = [(0, codes[0] - 1), (codes[-1] + 1, top)] if codes else []
    return [(low, high) for low, high in ends if low <= high]
