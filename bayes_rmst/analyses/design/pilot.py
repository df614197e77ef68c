"""The share of Kaplan-Meier's variance that the TMLE removes in an earlier study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rmst import engine
from bayes_rmst.analyses.posterior import new_workspace
from bayes_rmst.analyses.simulation import measures
from bayes_rmst.models.fit import TAU, Fit
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.study import causes_keyword
from bayes_rmst.models.study.units import are_different_units
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.messages import Message, Severity, warning
from bayes_rmst.models.support.records import Record
from bayes_rmst.options import AnalysisOptions


@dataclass(frozen=True)
class PilotGain:
    """The share, a record of where it comes from, and what needs a look."""

    share: float
    record: Record
    messages: list[Message]


def pilot_gain(pilot: object, tau: float, unit: str | None, keywords: Mapping[str, Any]) -> PilotGain:
    """1 - Var(TMLE) / Var(Kaplan-Meier) for the RMST difference, at the design's tau.

    Fitted terms flatter the data that they were fitted to, and cost precision in new data. So for p terms and
    n subjects the ratio is raised by n / (n - p), as in an adjusted R squared.
    """
    study = _at_tau(pilot, tau)
    if are_different_units(unit, study.unit):
        raise InputError(f"The pilot's times are in {study.unit}, and the design's in {unit}. Convert one.")
    analysis = engine.prepare(new_workspace(study, AnalysisOptions.of(keywords)), ["tmle", "km"])
    adjusted, plain = fits = engine.run(analysis)
    for message in (message for fit in fits for message in fit.signed_messages):
        if message.severity == Severity.FAILED_CHECK:
            raise InputError(
                f"The pilot cannot show the gain from adjustment, as it fails a check. {message} Or give "
                f"{flag('variance_explained')}."
            )
    ratio = measures.ratio_of_means(_squares(adjusted), _squares(plain))
    assert ratio.value is not None
    n, terms = study.sample.n, len(study.sample.designs["event"].names) * len(study.arms)
    share, se = 1 - ratio.value * n / (n - terms), ratio.mcse or 0.0
    said = [*study.messages, *(message for fit in fits for message in fit.signed_messages)]
    messages = [message.within("In the pilot") for message in said if message.severity != Severity.NOTE]
    if share <= 0:
        text = "In the pilot, adjustment gains nothing. The size is that of Kaplan-Meier."
        messages.append(warning("no_gain", text))
    elif share < 2 * se:
        text = (
            f"The pilot's gain from adjustment, {share:.1%}, is within two standard errors ({se:.1%}) of "
            "none. It is safer to size the trial without it."
        )
        messages.append(warning("uncertain_gain", text))
    record = {
        "subjects": n,
        "covariates": list(study.encoders["event"].covariates),
        "variance_explained": share,
        "se": se,
        "checksum": study.describe()["checksum"],
    }
    return PilotGain(max(share, 0.0), record, messages)


def _at_tau(pilot: object, tau: float) -> Study:
    if not isinstance(pilot, Study):
        raise InputError(f"{flag('pilot')} is a {type(pilot).__name__}. Give a Study with its covariates.")
    for keyword in pilot.design_keywords:
        if keyword != "dropout":
            given = causes_keyword(pilot) if keyword == "competing" else flag(keyword)
            raise InputError(
                f"A pilot with {given} cannot show the gain in a simply randomised trial. Leave that "
                f"out, or give {flag('variance_explained')}."
            )
    if not pilot.sample.designs["event"].names:
        raise InputError(f"The pilot has nothing to adjust for. Name its {flag('covariates')}.")
    keywords: dict[str, Any] = pilot.keywords | {"tau": tau}
    try:
        return pilot if pilot.tau == tau else Study(pilot.table, **keywords)
    except InputError as error:
        raise InputError(f"In the pilot: {error}") from None


def _squares(fit: Fit) -> Floats:
    """Each subject's part in the variances of the differences from the reference, as they are reported."""
    assert fit.rmst_influence is not None
    squares = np.square(fit.rmst_influence[:, 1:] - fit.rmst_influence[:, :1]).sum(axis=1)
    reported = sum(fit.rmst_difference(arm).se[TAU] ** 2 for arm in range(1, fit.rmst_influence.shape[1]))
    return squares * reported / squares.sum()
