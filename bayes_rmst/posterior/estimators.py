"""The Bayesian estimators. Each is a function from the sampled models to draws of the arms' curves."""

from dataclasses import dataclass
from typing import Any

from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.messages import Message, failed_check, uncoded
from bayes_rmst.posterior.diagnostics import remarks
from bayes_rmst.posterior.sampled_models import SampledModels


@dataclass(frozen=True, eq=False)
class CurveDraws:
    """Draws of each arm's survival, shape (draws, arms, K + 1), for everybody and for each subgroup."""

    curves: Floats
    subgroups: tuple[Floats, ...]
    diagnostics: dict[str, Any]
    messages: tuple[Message, ...]


def bayes(models: SampledModels) -> CurveDraws:
    return _curve_draws(models, "bayes")


def bayes_dr(models: SampledModels) -> CurveDraws:
    _ = models.treatment
    return _curve_draws(models, "bayes_dr")


def _curve_draws(models: SampledModels, name: str) -> CurveDraws:
    found = remarks(models, name)
    checks = [failed_check("uncoded", found.failed_check, found.warnings[0])] if found.failed_check else []
    subgroups = tuple(models.subgroup_curves(name, code) for code in range(len(models.study.subgroups)))
    messages = (*checks, *uncoded(found.warnings[len(checks) :], found.notes))
    return CurveDraws(models.curves(name), subgroups, found.diagnostics, messages)
