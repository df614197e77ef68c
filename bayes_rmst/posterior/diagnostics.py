"""What stands beside a Bayesian estimate: its diagnostics, failed checks, warnings and notes."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rmst.models.estimands import RMST, SURVIVAL
from bayes_rmst.models.learners.transitions import skewness_failures
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import flag, quoted
from bayes_rmst.models.support.limits import SMALL_CENSORING_PROBABILITY
from bayes_rmst.posterior.convergence import Mixing, divergences, failed_checks
from bayes_rmst.posterior.longitudinal.scope import baseline_warnings

if TYPE_CHECKING:
    from bayes_rmst.posterior.sampled_models import SampledModels

# More draws than this at the edge of the range show in a 95% interval.
SHARE_AT_EDGE = 0.025
WIDE_INTERVAL = 0.2  # as a share of tau


@dataclass(frozen=True)
class Remarks:
    """The fields of a `Fit` with the same names."""

    diagnostics: dict[str, Any]
    failed_check: str | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def remarks(posterior: "SampledModels", name: str) -> Remarks:
    """The remarks on "bayes" or "bayes_dr"."""
    study, options, robust = posterior.study, posterior.options, name == "bayes_dr"
    models = [posterior.event, posterior.censoring] if robust else [posterior.event]
    at_tau = posterior.curves(name) @ study.sample.grid.functionals(np.array([study.tau]))[:, 0].T
    gains = at_tau[:, 1:] - at_tau[:, :1]
    mixing = {
        (estimand, arm): Mixing.of(gains[:, a, measure], options.chains, span)
        for estimand, measure, span in (
            ("rmst_difference", RMST, study.tau),
            ("risk_difference", SURVIVAL, 1.0),
        )
        for a, arm in enumerate(study.arms[1:])
    }
    paths = None if robust else posterior.longitudinal
    diverged = (
        sum(map(divergences, models)) if paths is None else divergences(paths.event) + paths.divergences
    )
    failed = failed_checks(list(mixing.values()), diverged)
    failed += (
        [] if paths is None else [(check.label, check.text) for check in skewness_failures(study.sample)]
    )
    diagnostics: dict[str, Any] = {
        "r_hat": float(np.max([m.r_hat for m in mixing.values()])),
        "ess_bulk": float(np.min([m.ess_bulk for m in mixing.values()])),
        "ess_tail": float(np.min([m.ess_tail for m in mixing.values()])),
        "mcse": max(mixing["rmst_difference", arm].mcse for arm in study.arms[1:]),
        "divergences": diverged,
        "chains": options.chains,
        "draws": options.draws,
        "contrasts": [{"estimand": key[0], "arm": key[1], **asdict(m)} for key, m in mixing.items()],
    }
    summary = "R-hat {r_hat:.3f}, ESS {ess_bulk:,.0f}, MC error {mcse:.2g}, {divergences} divergences"
    warnings = [text for _, text in failed] + _warnings(posterior)
    warnings += baseline_warnings(study.sample, options) if paths is None else []
    if robust:
        diagnostics["min_censoring_probability"] = posterior.uncensored.smallest
        diagnostics["min_treatment_probability"] = posterior.treatment.smallest
        diagnostics["censoring_floored"] = posterior.uncensored.floored
        summary += "; smallest P(uncensored) {min_censoring_probability:.2g}"
        summary += ", P(arm) {min_treatment_probability:.2g}"
        warnings += _correction_warnings(posterior, at_tau)
    elif posterior.patients_borrowed is not None:
        diagnostics["patients_borrowed"] = posterior.patients_borrowed
    diagnostics["summary"] = summary.format(**diagnostics)
    notes = _model_notes(posterior) if paths is None else paths.notes()
    notes += [*_prior_notes(posterior, robust), *_design_notes(posterior, robust)]
    return Remarks(
        diagnostics, ", ".join(short for short, _ in failed) or None, tuple(warnings), tuple(notes)
    )


def _warnings(posterior: "SampledModels") -> list[str]:
    """A curve on the exact grid falls only at observed times, which matters where they are far apart."""
    sample = posterior.study.sample
    grid = sample.grid
    events = np.bincount(sample.last[sample.died], minlength=grid.size)
    wide = np.flatnonzero((grid.widths > WIDE_INTERVAL * grid.tau) & (events < 2))
    if not grid.exact or not len(wide):
        return []
    curves = posterior.curves()
    # The area that would be lost if the fall at the end of these intervals were spread over them.
    at_stake = (curves[..., wide - 1] - curves[..., wide]).mean(axis=0) @ grid.widths[wide] / 2
    if (at_stake <= (curves @ grid.area_weights(grid.tau)).std(axis=0) / 2).all():
        return []
    return [
        f"The grid has an interval of {grid.widths[wide].max():g} within which the curves cannot fall, so "
        f"the RMST's interval is too narrow. Give a finer {flag('step')}."
    ]


def _correction_warnings(posterior: "SampledModels", at_tau: Floats) -> list[str]:
    warnings = list(posterior.treatment.warnings)
    uncensored = posterior.uncensored
    if uncensored.floored:
        warnings.append(
            f"The chance of being uncensored falls below {uncensored.floor:g} for {uncensored.floored} "
            "subjects while at risk, and was held at that floor. Consider a smaller tau."
        )
    elif uncensored.smallest < SMALL_CENSORING_PROBABILITY:
        warnings.append(
            f"Some subject's chance of being uncensored is only {uncensored.smallest:.2g}, so a few "
            "subjects may decide the estimate. Consider a smaller tau."
        )
    at_edge = np.isin(at_tau[..., SURVIVAL], (0.0, 1.0)).mean(axis=0) > SHARE_AT_EDGE
    if at_edge.any():
        warnings.append(
            f"The corrected survival at tau of {quoted(np.array(posterior.study.arms)[at_edge])} reaches "
            "0 or 1 in many draws and was held there. With so few events or survivors the interval may be "
            "too narrow."
        )
    return warnings


def _model_notes(posterior: "SampledModels") -> list[str]:
    study = posterior.study
    names = study.sample.designs["event"].names
    return [f"Adjusted for {quoted(names, 12)}." if names else "Not adjusted for covariates."]


def _prior_notes(posterior: "SampledModels", robust: bool) -> list[str]:
    options, notes = posterior.options, []
    if options.priors.difference_sd is not None:
        notes.append(
            f"The prior of each RMST difference has mean {options.priors.difference_mean:g} and SD "
            f"{options.priors.difference_sd:.4g}."
        )
    if posterior.patients_borrowed is not None:
        weight = options.historical_weight
        kind = "commensurate prior" if weight is None else f"power prior of weight {weight:g}"
        notes.append(
            f"A {kind} on {len(options.historical)} historical controls was worth about "
            f"{posterior.patients_borrowed:.0f} patients in {posterior.study.reference!r}."
        )
    if notes and robust:
        return ["The correction undoes what an informative prior or borrowing adds; `bayes` shows it."]
    return notes


def _design_notes(posterior: "SampledModels", robust: bool) -> list[str]:
    sample, notes = posterior.study.sample, []
    if sample.subgroup is not None:
        notes.append(
            "Subgroup effects are not pooled." if robust else "Subgroup effects are partially pooled."
        )
    if posterior.event.model.terms.clustered:
        notes.append("Clusters have a random intercept, which is averaged out, and share a bootstrap weight.")
    if not robust and any(np.ptp(sample.weight[rows]) > 0 for rows in sample.members):
        notes.append(
            "The likelihood is weighted, to each arm's effective size. Where weights are related to the "
            "outcome, the interval of `bayes_dr` is the more reliable."
        )
    return notes
