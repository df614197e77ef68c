"""From influence values or bootstrap replicates to the joint error of an estimator's answer.

In a large trial that is their covariance under the design, and a normal distribution. Here are the steps
that keep an interval's coverage with few clusters, many terms, poor overlap, small arms or rare events.
"""

from dataclasses import replace

import numpy as np

from bayes_rmst.frequentist.estimators.product_limit import km
from bayes_rmst.frequentist.evaluation import Answer
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.follow_up.leverage import Leverage, beyond_tolerance, is_clustered
from bayes_rmst.models.follow_up.sample import Role, Sample
from bayes_rmst.models.follow_up.units import Units
from bayes_rmst.models.support.arrays import Floats, Ints, ratio
from bayes_rmst.models.uncertainty import SmallSample, Wald

# G / (G - 1) enters the standard error if an arm has fewer than 30 clusters or matched sets. Otherwise it is
# the plain sandwich of R's survfit, and the factor enters the critical value.
SLIGHT_MEAN_FACTOR = 1.035
# With so many events in every arm, independent subjects give a normal error.
MANY_EVENTS = 1000


def joint_error(answer: Answer, deviations: Floats, *, refitted: bool, arms: Ints | None = None) -> Wald:
    """The answer's flat estimates with their error.

    Args:
        answer: The estimates for everybody and for each subgroup.
        deviations: Rows whose cross-products are the estimates' covariance under the design.
        refitted: They come from the bootstrap, which shows what the fitted terms cost.
        arms: The arm of each row of a part's estimates, if those rows are not the arms themselves.
    """
    inputs, values = answer.parts[0]
    sample = inputs.sample
    arms = np.arange(sample.n_arms) if arms is None else arms
    cell = np.concatenate(
        [
            np.repeat(k * sample.n_arms + arms, own.estimates.shape[1])
            for k, (_, own) in enumerate(answer.parts)
        ]
    )
    leverage = _leverage(inputs, values, subgroups=len(answer.parts) - 1)

    in_standard_error = _has_grouped_subjects(sample) & (leverage.mean_factor > SLIGHT_MEAN_FACTOR)
    factor = np.where(in_standard_error, leverage.mean_factor, 1.0)
    if not refitted:
        applied = np.repeat([own.inflation**2 for _, own in answer.parts], sample.n_arms)
        factor *= np.maximum(leverage.terms_factor / applied, 1.0)
    if (factor != 1).any():
        deviations = deviations * np.sqrt(factor[cell])
    deviations = _at_least_plug_in(answer, deviations, cell)

    shortfall = np.where(in_standard_error, 1.0, leverage.mean_factor)
    return Wald(answer.flat_estimates(), deviations, _small_sample(answer, arms, leverage, shortfall))


def _has_grouped_subjects(sample: Sample) -> bool:
    """Whether some subjects share a cluster or a matched set."""
    if sample.cluster is None and sample.stratum is None:
        return False
    return bool(Units.of(sample).independent.max() + 1 < sample.observed.sum())


def _leverage(inputs: Inputs, values: Values, subgroups: int) -> Leverage:
    """The leverage of the terms by which the estimator compares the arms. Cross-fitted terms have none."""
    entry, sample = inputs.entry, inputs.sample
    roles: tuple[Role, ...] = ()
    if "population" in entry.designs:
        roles = tuple(role for role in ("event", "treatment") if role in entry.models)
    if "event" in roles and (values.used["event"] if values.used else inputs.event).fold is not None:
        roles = ()
    if entry.regresses:
        roles = ("event",)
    pooled = entry.pools_arms or entry.regresses
    groups = [sample.in_subgroup(code) for code in (None, *range(subgroups))]
    return inputs.nuisances.once(
        ("leverage", roles, pooled),
        lambda: Leverage.of(sample, roles, pooled=pooled, groups=groups),
    )


def _at_least_plug_in(answer: Answer, deviations: Floats, cell: Ints) -> Floats:
    """The deviations, with further rows that raise each variance to the one that the fitted models give.

    The rows are independent between the arms, and keep the correlations within each.
    """
    plug_ins = [values.plug_in_variance for _, values in answer.parts]
    if any(each is None for each in plug_ins) or not np.isfinite(deviations).all():
        return deviations
    plug_in = np.concatenate([np.ravel(each) for each in plug_ins if each is not None])
    variance = np.square(deviations).sum(axis=0)
    variance[variance < 1e-9 * plug_in] = 0.0  # rounding noise, before an arm's first event
    further = np.sqrt(beyond_tolerance(ratio(plug_in, variance)) - 1)
    rows = [deviations]
    for code in np.unique(cell[further > 0]):
        rows.append(np.asarray(np.linalg.qr(deviations * np.where(cell == code, further, 0.0), mode="r")))
    return np.vstack(rows) if len(rows) > 1 else deviations


def _small_sample(answer: Answer, arms: Ints, leverage: Leverage, shortfall: Floats) -> SmallSample | None:
    """The shape of the standardised error, which is taken from Kaplan-Meier for every estimator.

    An estimator's own influence values would let one large weight decide the skewness.
    """
    parts = [inputs for inputs, _ in answer.parts]
    sample = parts[0].sample
    fewest = min(
        own.unweighted().events().sum(axis=1).min() for part in parts for own in part.risk_sets.by_cause()
    )
    if fewest > MANY_EVENTS and not leverage.unsteadiness.any():
        return None
    blocks, cells = [], []
    for k, part in enumerate(parts):
        own = part.sample.observed
        blocks.append(_km_influence(part)[own][:, arms].reshape(own.sum(), -1))
        cells.append(k * sample.n_arms + part.sample.arm[own])
    influence = np.zeros(np.sum([block.shape for block in blocks], axis=0))
    row = column = 0
    for block in blocks:
        influence[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return SmallSample(
        influence, np.concatenate(cells), leverage.unsteadiness, shortfall, is_clustered(sample)
    )


def _km_influence(inputs: Inputs) -> Floats:
    influence = inputs.once("km influence", lambda: km(replace(inputs, replicate=False)).influence)
    assert influence is not None
    return influence
