"""The Bayesian estimators: functions from the sampled models to draws of the arms' curves.

A new one is a function like these, and an entry in the catalogue. Each may start MCMC.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bayes_rmst.models.bayes.longitudinal import LongitudinalDraws
from bayes_rmst.models.fit import Weighting
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.turns import event_free
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import counted
from bayes_rmst.models.support.messages import Message, note
from bayes_rmst.models.support.records import Record
from bayes_rmst.posterior import diagnostics
from bayes_rmst.posterior.censoring_weights import CensoringWeights
from bayes_rmst.posterior.convergence import Convergence
from bayes_rmst.posterior.correction import cause_by_cause, corrections, within_range
from bayes_rmst.posterior.few_units import FewUnits
from bayes_rmst.posterior.gformula import ended, gformula_draws, standardised_curves, subgroup_target
from bayes_rmst.posterior.longitudinal import longitudinal_curves, obstacle_warnings, path_messages
from bayes_rmst.posterior.sampled_models import SampledModels
from bayes_rmst.posterior.targeting import Targeting
from bayes_rmst.posterior.user_models import user_model_messages


@dataclass(frozen=True, eq=False)
class CurveDraws:
    """What a Bayesian estimator returns.

    Attributes:
        curves: Draws of each arm's survival, shape (draws, arms, K + 1). With competing causes they run over
            the turns of `turns.py`.
        grid: Says how they run between its times.
        subgroup_curves: Gives the same for one subgroup, by its code. They are too large to keep.
        convergence: The sampler's diagnostics and checks.
        messages: The estimator's other failed checks, warnings and notes.
        further_diagnostics: Its other diagnostics, as plain values.
        weighting: Its weights, if it has any.
    """

    curves: Floats
    grid: Grid
    subgroup_curves: Callable[[int], Floats]
    convergence: Convergence
    messages: tuple[Message, ...] = ()
    further_diagnostics: Record = field(default_factory=dict)
    weighting: Weighting | None = None

    def __post_init__(self) -> None:
        self.curves.flags.writeable = False  # every later analysis of the posterior shares them

    @property
    def survival(self) -> Floats:
        """The draws of survival free of any cause, at the grid times."""
        return event_free(self.curves, self.curves.shape[-1] // self.grid.size)

    @property
    def diagnostics(self) -> Record:
        return self.convergence.diagnostics() | self.further_diagnostics

    @property
    def all_messages(self) -> tuple[Message, ...]:
        return (*self.convergence.messages(), *self.messages)


def bayes(models: SampledModels) -> CurveDraws:
    """The posterior of the G-formula. In each draw of the event hazard h and of the weights w,

        S_a(t) = sum_i w_i prod_{k <= t} (1 - h(k | a, x_i)),

    where w is Rubin's (1981) Bayesian bootstrap over the target population. With time-varying covariates the
    product is averaged over their simulated paths (Kawahara et al. 2020, eqs. 5 and 6). The bias that
    uncertain slopes give to such an average is then taken out; see `without_spurious_frailty`. With competing
    causes, k runs over their turns, and each has its own model.
    """
    study, paths = models.study, models.mcmc.get_or_sample_longitudinal()
    if paths is None:
        drawn = models.once(baseline_bayes)
        return replace(drawn, messages=(*drawn.messages, *obstacle_warnings(study.sample, models.options)))
    curves = _along_paths(models, paths)
    divergences = paths.event.divergences + paths.divergences
    return CurveDraws(
        curves,
        paths.event.grid,
        partial(_along_paths, models, paths),
        Convergence.of(study, curves, paths.event.grid, models.options.chains, divergences),
        (*path_messages(paths), *_gformula_messages(models, curves, paths.event.grid)),
    )


def baseline_bayes(models: SampledModels) -> CurveDraws:
    """`bayes` from the baseline covariates alone, which is where the shifts after drop-out start."""
    study, event = models.study, models.mcmc.get_or_sample("event")
    curves = gformula_draws(models.once(_standardised), event)
    borrowing = models.mcmc.get_or_sample_borrowing()
    return CurveDraws(
        curves,
        event.grid,
        lambda subgroup: gformula_draws(_standardised(models, subgroup), event, subgroup),
        Convergence.of(study, curves, event.grid, models.options.chains, event.divergences),
        (*_event_model_messages(models), *_gformula_messages(models, curves, event.grid)),
        {} if borrowing is None else borrowing.diagnostics(),
    )


def bayes_dr(models: SampledModels) -> CurveDraws:
    """The doubly robust posterior: each draw of the G-formula, plus its one-step correction

        sum_{i in arm a} w_i / P(a | x_i) sum_{m <= t} S_i(t) / S_i(m) (Y_i(m) h_i(m) - dN_i(m)) / G_i(m).

    Y is 1 while at risk, dN is 1 at the event, and G is the chance of being uncensored. The correction is
    that of Yiu, Fong, Holmes and Rousseau, with the influence function of Díaz et al. (2019), eqs. 11
    and 12. The propensity score and G stay fixed over the draws, and the weights are normalised in each arm.

    The correction takes the model's smooth fall away and puts the observed events in its place. So these
    curves fall where the events lie, as the TMLE's do, and have the same rule for their area.
    """
    study, sample, options = models.study, models.study.sample, models.options
    treatment = models.treatment  # first, as it can fail, and is quicker than sampling
    event, censoring = models.mcmc.get_or_sample("event"), models.mcmc.get_or_sample("censoring")
    uncensored, plain = models.once(censoring_weights), models.once(_standardised)
    few = FewUnits.of(sample)
    corrected = plain + corrections(event, models.bootstrap, treatment.weight, uncensored)
    curves = ended(_widened(corrected, few, models), sample)

    messages = [
        *diagnostics.grid_warnings(sample, ended(plain.copy(), sample)),
        *treatment.messages,
        *diagnostics.censoring_warnings(uncensored),
        *diagnostics.range_warnings(sample, curves),
        *_event_model_messages(models),
        *user_model_messages(censoring, options),
    ]
    if options.priors.difference_sd is not None or options.historical is not None:
        text = "The correction undoes what an informative prior or borrowing adds; `bayes` shows it."
        messages.append(note("prior_undone", text))
    if study.subgroups:
        messages.append(note("subgroup_pooling", "Subgroup effects are not pooled."))
    messages += diagnostics.cluster_notes(event)
    if np.isfinite(few.df):
        text = f"The draws are widened as Student's t with {counted(int(few.df), 'degree')} of freedom."
        messages.append(note("few_units", text))

    divergences = sum(models.mcmc.get_or_sample(name).divergences for name in models.mcmc.censorings)
    convergence = Convergence.of(study, curves, sample.grid, options.chains, event.divergences + divergences)
    return CurveDraws(
        curves,
        sample.grid,
        partial(_corrected_subgroup, models),
        convergence,
        tuple(messages),
        {"censoring_floored": uncensored.floored},
        Weighting(
            treatment.weight,
            uncensored.staying,
            {"censoring": uncensored.smallest, "treatment": treatment.smallest},
            floor=uncensored.floor,
            known_propensity=treatment.options["treatment_probability"] is not None,
        ),
    )


def censoring_weights(models: SampledModels) -> CensoringWeights:
    """The correction's 1 / G, from the censoring posterior, targeted at the event posterior's centre."""
    targeting = Targeting(models.mcmc.get_or_sample("event"), models.treatment.weight)
    floor = models.treatment.options["truncate"]
    further = None if models.study.sample.intercurrent is None else models.mcmc.get_or_sample("intercurrent")
    return CensoringWeights.of(models.mcmc.get_or_sample("censoring"), floor, targeting, further)


def _widened(corrected: Floats, few: FewUnits, models: SampledModels) -> Floats:
    """Corrected curves within their range, and as wide as few units call for."""
    causes = models.study.sample.n_causes
    curves = within_range(corrected, causes)
    return curves if few.are_many else cause_by_cause(partial(few.widened, seed=models.seed), curves, causes)


def _standardised(models: SampledModels, subgroup: int | None = None) -> Floats:
    target = subgroup_target(models.study.sample, subgroup)
    curves = standardised_curves(models.mcmc.get_or_sample("event"), models.bootstrap, target)
    return within_range(curves, models.study.sample.n_causes)


def _along_paths(models: SampledModels, paths: LongitudinalDraws, subgroup: int | None = None) -> Floats:
    target = subgroup_target(models.study.sample, subgroup)
    return gformula_draws(longitudinal_curves(paths, models.bootstrap, target), paths.event, subgroup)


def _corrected_subgroup(models: SampledModels, subgroup: int) -> Floats:
    sample, event = models.study.sample, models.mcmc.get_or_sample("event")
    plain = standardised_curves(event, models.bootstrap, subgroup_target(sample, subgroup))
    weight = np.where(sample.in_subgroup(subgroup), models.treatment.weight, 0.0)
    curves = plain + corrections(event, models.bootstrap, weight, models.once(censoring_weights))
    return ended(_widened(curves, FewUnits.of(sample, subgroup), models), sample, subgroup)


def _event_model_messages(models: SampledModels) -> list[Message]:
    """What the event model adjusts for, or what is said of the user's own."""
    if models.options.event_model is None:
        return [diagnostics.adjustment_note(models.study.sample)]
    return user_model_messages(models.mcmc.get_or_sample("event"), models.options)


def _gformula_messages(models: SampledModels, curves: Floats, grid: Grid) -> list[Message]:
    """What is said of the uncorrected G-formula, with or without covariate paths."""
    sample = models.study.sample
    messages = diagnostics.grid_warnings(sample, curves) if grid.smooth_share is None else []
    messages += diagnostics.prior_notes(models.options)
    if (borrowing := models.mcmc.get_or_sample_borrowing()) is not None:
        messages += borrowing.messages(sample, models.options)
    if models.study.subgroups and models.options.event_model is None:
        messages.append(note("subgroup_pooling", "Subgroup effects are partially pooled."))
    messages += diagnostics.cluster_notes(models.mcmc.get_or_sample("event"))
    return messages + diagnostics.weighting_notes(sample) + diagnostics.shared_cluster_failures(sample)
