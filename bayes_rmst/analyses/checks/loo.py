"""Leave-one-subject-out comparison, by ArviZ's Pareto-smoothed importance sampling."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.analyses.checks.check import Check, censorable_warnings, make_check
from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.analyses.starting_point import StartingPoint
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.follow_up.risk_sets import Process
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, counted, flag, quoted
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import option_names, refuse_unknown
from bayes_rmst.models.support.messages import Message, emit, note, warning
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.posterior.mcmc import build_cause_models, chosen_model, sample_process
from bayes_rmst.posterior.sampled_models import SampledModels
from bayes_rmst.results.result import Result

LARGEST_K = 0.7
FEWEST_DRAWS = 100
# Below this difference in log predictive density its standard error is not to be trusted.
NEGLIGIBLE_DIFFERENCE = 4.0


@dataclass(frozen=True, eq=False)
class Scores:
    """Each subject's log predictive density without itself, its Pareto k and its share of the parameters."""

    elpd: Floats
    pareto_k: Floats
    parameters: Floats

    @classmethod
    def of(cls, draws: HazardPosterior) -> "Scores":
        statistics = quiet_import("arviz_stats.base").array_stats
        scores = np.zeros((3, draws.sample.observed.sum()))
        for rows, terms in draws.weighted_log_likelihoods():
            values = terms.T
            # A subject who was never at risk has the same likelihood in every draw, and no tail to fit.
            varying = np.ptp(values, axis=1) > 1e-12
            scores[0, rows] = values[:, 0]
            if varying.any():
                scores[:, rows[varying]] = statistics.loo(values[varying][:, None, :])
        optimism = draws.offset_optimism()
        return cls(scores[0] - optimism, scores[1], scores[2] + optimism)


def compare_models(
    models: Mapping[str, Posterior | Result | Mapping[str, Any]], *, process: Process = "event"
) -> Check:
    """Rank models by how well they predict the whole follow-up of a subject who was left out.

    The check fails if another model is clearly better than the first, or if the comparison is unreliable.

    Args:
        models: Posteriors or results of the same subjects, by name. After the first, a model may instead be
            the options in which it differs from the first, such as `{"baseline": "constant"}`.
        process: Whether to compare the models of the "event" or of "censoring".

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> posterior = br.sample_posterior(study, seed=1, chains=2)
        >>> check = br.compare_models({"spline": posterior, "constant": {"baseline": "constant"}})
        >>> check.table()[["model", "verdict"]]
              model verdict
        0    spline    best
        1  constant   worse
    """
    check = compare_models_silently(models, process)
    emit(check.messages)
    return check


def compare_models_silently(
    models: Mapping[str, Posterior | Result | Mapping[str, Any]], process: Process = "event"
) -> Check:
    """`compare_models`, with the warnings kept in the check but not issued."""
    check_choice("process", process, ("event", "censoring"))
    if not isinstance(models, Mapping) or len(models) < 2:
        raise InputError('Give two or more models by name, as in {"spline": first, "constant": second}.')
    first = _posterior(next(iter(models.values())))
    subjects = _subjects(first.study)
    fitted, orders = {}, {}
    for name, model in models.items():
        study = first.study if isinstance(model, Mapping) else _posterior(model).study
        orders[str(name)] = _matched(study, first.study, subjects, name)
    for name, model in models.items():
        fitted[str(name)] = _get_or_sample(model, first, process)
    scores = {name: Scores.of(draws) for name, draws in fitted.items()}
    records = _ranking(scores, orders, process)
    messages = [message for record in records for message in _doubts(record, fitted[record["model"]])]
    own = next(record for record in records if record["model"] == next(iter(fitted)))
    if own["verdict"] == "worse":
        text = (
            f"The model {records[0]['model']!r} predicts better than {own['model']!r}, by "
            f"{-own['difference']:.1f} (SE {own['difference_se']:.1f}) in log predictive density."
        )
        messages.append(warning("better_model", text))
    if process == "censoring":
        messages += censorable_warnings(first.study)
    if heaped := [name for name, draws in fitted.items() if draws.offset_optimism().any()]:
        text = (
            f"Times heap, so the baseline of {quoted(heaped)} rests on the data's own Nelson-Aalen steps. "
            "Each subject was left out of those too: outside the heaps it is predicted by a smooth rate."
        )
        messages.append(note("left_out_of_offset", text))
    if any(draws.has_random_intercepts for draws in fitted.values()):
        text = "A subject is predicted from the others of its cluster, not as one of a new cluster."
        messages.append(note("predicted_within_cluster", text))
    return make_check("Model comparison", first.study, first.seed, {"loo": records}, messages)


def _posterior(source: object) -> Posterior:
    return StartingPoint.of(source).posterior_to_check()


def _get_or_sample(model: Any, first: Posterior, process: Process) -> HazardPosterior:
    if isinstance(model, Mapping):
        refuse_unknown(model, option_names(BayesOptions))
        options = replace(first.options, **model)
        draws = sample_process(first.study, options, process, Execution(seed=first.seed))
    else:
        draws = _posterior(model).mcmc.get_or_sample(process)
    if draws.has_no_dropouts:
        raise InputError("Nobody dropped out before tau, so there are no censoring models to compare.")
    _require_draws(len(draws))
    return draws


def check_alternative(posterior: SampledModels, changes: Mapping[str, Any]) -> None:
    """Refuse, without sampling, an event model with these changes that could not be compared."""
    options = replace(posterior.options, **changes)
    if posterior.study.causes:
        build_cause_models(posterior.study, options)
    else:
        chosen_model(posterior.study, options)
    _require_draws(options.chains * options.draws)


def _require_draws(count: int) -> None:
    if count < FEWEST_DRAWS:
        raise InputError(
            f"A comparison needs at least {FEWEST_DRAWS} draws of each model. Raise {flag('draws')}."
        )


def _subjects(study: Study) -> pd.DataFrame:
    """The outcomes in an order that depends neither on the covariates nor on the reference."""
    sample = study.sample
    own = np.flatnonzero(sample.observed)
    columns = {name: getattr(sample, name)[own] for name in ("time", "event", "dropped", "weight")}
    columns["cause"] = sample.event[own] if sample.cause is None else sample.cause[own]
    table = pd.DataFrame({"arm": np.array(study.arms)[sample.arm[own]], **columns})
    order = (
        table.assign(id=study.subject_ids[own].astype(str)).sort_values(["arm", "time", "cause", "id"]).index
    )
    return table.loc[order]


def _matched(study: Study, first: Study, subjects: pd.DataFrame, name: str) -> np.ndarray:
    """The study's subjects in the order of the first study's."""
    own = _subjects(study)
    if not np.array_equal(study.sample.grid.times, first.sample.grid.times):
        raise InputError(
            f"The model {name!r} has another time grid than the first, so the two cannot be compared. "
            f"Use the same subjects, {flag('tau')} and {flag('step')}."
        )
    same = len(own) == len(subjects) and np.allclose(own["weight"], subjects["weight"], rtol=1e-9)
    if not same or (own.drop(columns="weight").values != subjects.drop(columns="weight").values).any():
        raise InputError(
            f"The model {name!r} was fitted to other subjects, outcomes or weights than the first. Fit all "
            "to the same rows; a covariate with gaps may have cost some."
        )
    return own.index.to_numpy()


def _ranking(
    scores: Mapping[str, Scores], orders: Mapping[str, np.ndarray], process: Process
) -> list[Record]:
    elpd = {name: score.elpd[orders[name]] for name, score in scores.items()}
    ranked = sorted(elpd, key=lambda name: -elpd[name].sum())
    records = []
    for name in ranked:
        gap = elpd[name] - elpd[ranked[0]]
        se, gap_se = (np.sqrt(len(gap) * values.var()) for values in (elpd[name], gap))
        clear = -gap.sum() > max(2 * gap_se, NEGLIGIBLE_DIFFERENCE)
        records.append(
            {"model": name, "process": process, "subjects": len(gap), "elpd": elpd[name].sum(), "se": se}
            | {"parameters": scores[name].parameters.sum(), "difference": gap.sum(), "difference_se": gap_se}
            | {"unreliable_subjects": int((~(scores[name].pareto_k <= LARGEST_K)).sum())}
            | {"verdict": "best" if name == ranked[0] else "worse" if clear else "similar"}
        )
    return records


def _doubts(record: Record, draws: HazardPosterior) -> list[Message]:
    doubts = []
    if count := record["unreliable_subjects"]:
        weigh = "weighs" if count == 1 else "weigh"
        text = (
            f"In the model {record['model']!r}, {counted(count, 'subject')} {weigh} "
            f"so much (Pareto k above {LARGEST_K}) that its score may be too good. Look for outlying "
            f"covariates, or raise {flag('draws')}."
        )
        doubts.append(warning("large_pareto_k", text))
    if draws.divergences:
        text = f"The model {record['model']!r} had {counted(draws.divergences, 'divergent transition')}."
        doubts.append(warning("divergences", text))
    return doubts
