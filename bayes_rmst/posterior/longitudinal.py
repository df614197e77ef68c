"""The G-formula over simulated covariate paths: when `bayes` can use it, and what is said of it."""

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.longitudinal import POOL, ArmPaths, LongitudinalDraws
from bayes_rmst.models.estimator import unused_design
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.visits import visit_messages
from bayes_rmst.models.learners.transitions import skewness_failures
from bayes_rmst.models.support.arrays import Floats, blocks
from bayes_rmst.models.support.errors import counted, flag, quoted
from bayes_rmst.models.support.messages import Message, note, warning
from bayes_rmst.models.support.seeds import stream
from bayes_rmst.posterior.bayesian_bootstrap import DRAWS_PER_BLOCK, BayesianBootstrap

# Part of what a seed means: changing it changes the curves of saved posteriors.
PAIRS_OF_PATHS = 2


def longitudinal_curves(
    draws: LongitudinalDraws, bootstrap: BayesianBootstrap, target: Floats | None = None
) -> Floats:
    """S_a(t) = sum_i w_i E[prod_{k <= t} (1 - h_k)], shape (draws, arms, K + 1).

    Kawahara et al. (2020), eqs. 5 and 6, with the Bayesian bootstrap's weights w on the subjects of all arms.
    The expectation is over covariate paths from the subject's values at time 0. They come in antithetic
    pairs, fresh for each draw and with the same noise in every arm, so that little is left in a contrast.
    """
    sample = draws.event.sample
    target = sample.target if target is None else target
    subjects = np.repeat(np.flatnonzero(target > 0), PAIRS_OF_PATHS)

    def of_block(block: slice) -> Floats:
        rng = stream(bootstrap.execution.seed, "covariate paths", block.start // DRAWS_PER_BLOCK)
        shares = bootstrap.shares(block, target) / (2 * PAIRS_OF_PATHS)
        arms = [ArmPaths(draws, block, arm) for arm in range(sample.n_arms)]
        curves = np.zeros((block.stop - block.start, sample.n_arms, sample.grid.size))
        for rows in blocks(subjects, len(draws.visits) * DRAWS_PER_BLOCK):
            offsets = rng.integers(POOL, size=(len(rows), len(draws.visits) - 1, draws.sd.shape[-1]))
            weights = np.repeat(shares[rows], 2, axis=0)
            curves += np.stack([arm.summed_curves(rows, offsets, weights) for arm in arms], axis=1)
        return curves

    return bootstrap.map(of_block)


def follows_paths(sample: Sample, options: BayesOptions) -> bool:
    """Whether there are time-varying covariates, and nothing keeps the posterior from following them."""
    return _has_paths(sample) and not _obstacles(sample, options)


def path_messages(draws: LongitudinalDraws) -> list[Message]:
    """What is said of an estimate that follows the paths."""
    sample = draws.event.sample
    messages = list(skewness_failures(sample))
    text = (
        f"A longitudinal G-formula, adjusted for {quoted(sample.designs['event'].names, 12)}. Covariate "
        f"paths are simulated over {counted(len(draws.visits), 'visit')}, from everybody's values at time 0."
    )
    messages.append(note("adjusted_for", text))
    return [*messages, *visit_messages(sample, draws.visits)]


def obstacle_warnings(sample: Sample, options: BayesOptions) -> list[Message]:
    """The warning that the time-varying covariates cannot be followed, with the reason."""
    obstacles = _obstacles(sample, options)
    if not _has_paths(sample) or not obstacles:
        return []
    unused = unused_design("time_varying")
    assert unused is not None
    reason = f"The longitudinal posterior cannot honour {' or '.join(obstacles)}."
    return [warning(unused.code, f"{unused.text} {reason}")]


def _has_paths(sample: Sample) -> bool:
    return sample.history is not None and bool(sample.history.names)


def _obstacles(sample: Sample, options: BayesOptions) -> list[str]:
    present = {
        flag("cluster"): sample.cluster is not None,
        f"an external {flag('population')}": sample.population == "external",
        "competing causes": bool(sample.causes),
        flag("historical"): options.historical is not None,
        "event_model=": options.event_model is not None,
        "a prior on the RMST difference": options.priors.difference_sd is not None,
    }
    return [name for name, given in present.items() if given]
