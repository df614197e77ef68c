"""Simulation-based calibration (Talts et al. 2018): a truth drawn from the prior has a uniform rank."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from bayes_rmst.analyses.checks.check import Check, censorable_warnings, make_check
from bayes_rmst.analyses.checks.replicates import replicate_trials
from bayes_rmst.analyses.posterior import check_study
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.study import causes_keyword
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import options_from
from bayes_rmst.models.support.messages import Message, emit, warning
from bayes_rmst.models.support.progress import progress_bar
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.support.seeds import stream
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.models.support.validation import check_count
from bayes_rmst.posterior.gformula import standardised_curves
from bayes_rmst.posterior.mcmc import build_model, sample_model

# Evenly spaced draws, so few that they are nearly independent. They give 60 ranks, three to a bin.
RANKED_DRAWS = 59
BINS = 20
FALSE_ALARMS = 0.01


@takes_options(BayesOptions)
def check_sampler(
    study: Study,
    *,
    replicates: int = 200,
    seed: int | None = None,
    progress: bool = False,
    link: Literal["cloglog", "logit"] = "cloglog",
    priors: Priors | Mapping[str, Any] | None = None,
    baseline: Literal["spline", "piecewise", "constant"] = "spline",
    proportional: bool = False,
    time_varying_effects: bool = False,
    shrinkage: bool = False,
    draws: int = 300,
    tune: int = 150,
    chains: int = 1,
    sampler: Literal["nutpie", "pymc"] = "nutpie",
    target_accept: float | None = None,
    historical: Any = None,
    historical_weight: float | None = None,
    event_model: HazardFunction | None = None,
    censoring_model: HazardFunction | None = None,
) -> Check:
    """Simulation-based calibration of the event and the censoring model, on this study's design.

    Each replicate draws both models from the prior, simulates a trial of the study's subjects, samples both
    posteriors and ranks the true values among the draws. The check fails if some ranks are not uniform.

    Args:
        study: Gives the subjects, the grid, the knots and the crude rates on which the priors are centred.
        replicates: The number of trials.
        seed: The seed of all draws.
        progress: Show progress on standard error.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> br.check_sampler(study, replicates=20, seed=1).passed  # a real check needs hundreds
        True
    """
    chosen = options_from(BayesOptions, locals())
    check_count("replicates", replicates, least=20)
    _refuse_unfit(study, chosen)
    seed = Execution(seed=seed).seed
    rng = stream(seed, "simulation-based calibration")
    models = [build_model(study, chosen, "event"), build_model(study, chosen, "censoring")]
    truths = [HazardDraws.from_prior(model, rng, draws=replicates) for model in models]
    ranks: dict[tuple[str, str], list[int]] = {}
    warnings: list[Message] = []
    diverged = dict.fromkeys((model.process for model in models), 0)
    with progress_bar("Calibrating the sampler", replicates, progress) as advance:
        for r, trial in enumerate(replicate_trials(truths[0], truths[1], rng)):
            for truth in (truth for truth in truths if not truth.has_no_dropouts):
                model = truth.model.with_outcomes_of(trial)
                sampled = sample_model(model, chosen, Execution(seed=int(rng.integers(2**31))), as_built=True)
                warnings += [message for message in sampled.messages if message not in warnings]
                if sampled.divergences:
                    diverged[model.process] += 1
                for name, rank in _ranks(model, truth.take(slice(r, r + 1)), sampled, rng).items():
                    ranks.setdefault((model.process, name), []).append(rank)
            advance(1)
    records = [_record(*key, np.array(values), len(ranks), diverged) for key, values in ranks.items()]
    for process in diverged:
        if off := [r["quantity"] for r in records if r["process"] == process and not r["uniform"]]:
            text = f"In the {process} model the true {quoted(off)} do not have uniform ranks."
            warnings.append(warning("ranks_not_uniform", text))
    warnings += censorable_warnings(study)
    emit(warnings)
    settings: Record = chosen.record() | {"replicates": replicates}
    return make_check("Simulation-based calibration", study, seed, {"ranks": records}, warnings, **settings)


def uniformity(counts: Ints) -> float:
    """The p-value of the bin edge below which the count is most surprising, by Bonferroni over the edges."""
    from scipy.stats import binom  # SciPy is slow to import

    below, share = np.cumsum(counts)[:-1], np.arange(1, len(counts)) / len(counts)
    tails = np.minimum(binom.cdf(below, counts.sum(), share), binom.sf(below - 1, counts.sum(), share))
    return min(1.0, 2 * len(below) * float(tails.min()))


def _refuse_unfit(study: Study, options: BayesOptions) -> None:
    check_study(study)
    if study.causes:
        raise InputError(
            f"check_sampler calibrates the model of a single event, so it cannot honour "
            f"{causes_keyword(study)}. Leave that out to calibrate one cause's model, or use `simulate`."
        )
    if options.historical is not None or np.ptp(study.sample.weight[study.sample.observed]) > 0:
        raise InputError(
            f"Trials cannot be simulated from a likelihood with {flag('weights')} or {flag('historical')}. "
            "Leave them out."
        )
    if options.event_model is not None or options.censoring_model is not None:
        raise InputError(
            "check_sampler calibrates the built-in models, and not event_model= or censoring_model=. For "
            "your own model, `simulate` gives the coverage in trials whose truth you choose."
        )
    if options.chains * options.draws < RANKED_DRAWS:
        raise InputError(f"The ranks need at least {RANKED_DRAWS} draws. Raise {flag('draws')}.")


def _ranks(
    model: BayesHazardModel, truth: HazardDraws, draws: HazardDraws, rng: np.random.Generator
) -> dict[str, int]:
    kept = draws.take(np.arange(RANKED_DRAWS) * len(draws) // RANKED_DRAWS)
    joined = HazardDraws(
        model, np.vstack([truth.coefficient, kept.coefficient]), np.vstack([truth.log_scale, kept.log_scale])
    )
    # Ties, as when everybody fails at once, are broken at random.
    return {
        name: int((values[1:] < values[0]).sum() + rng.integers((values == values[0]).sum()))
        for name, values in _quantities(joined).items()
    }


def _quantities(draws: HazardDraws) -> dict[str, Floats]:
    """What is ranked. A sampler that ignored the data would pass on all but the likelihood."""
    sample = draws.sample
    rmst = standardised_curves(draws, None) @ draws.grid.area_weights(sample.grid.tau)
    return {
        "log-likelihood": draws.total_log_likelihood(),
        **{f"rmst[{arm}]": rmst[:, a] for a, arm in enumerate(sample.arms)},
        **{f"rmst_difference[{arm}]": rmst[:, a] - rmst[:, 0] for a, arm in enumerate(sample.arms) if a},
        **draws.scalar_parameters(),
    }


def _record(process: str, quantity: str, ranks: Ints, tests: int, diverged: dict[Any, int]) -> Record:
    counts = np.bincount(ranks * BINS // (RANKED_DRAWS + 1), minlength=BINS)
    p_value = uniformity(counts)
    return {
        "process": process,
        "quantity": quantity,
        "replicates": len(ranks),
        "replicates_with_divergences": diverged[process],
        "mean_rank": (ranks.mean() + 0.5) / (RANKED_DRAWS + 1),
        "coverage_90": counts[1:-1].sum() / len(ranks),
        "p_value": p_value,
        "uniform": p_value * tests >= FALSE_ALARMS,
        "counts": counts,
    }
