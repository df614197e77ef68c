"""Every estimator by name, and which of them a study allows. It imports nothing heavy."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bayes_rmst.frequentist.catalogue import FREQUENTIST, Estimator
from bayes_rmst.models.errors import InputError, flag, suggestion
from bayes_rmst.models.learners.options import FOREST_REMEDY, has_forests

if TYPE_CHECKING:
    from bayes_rmst.models.study import Study

DEFAULT_ESTIMATORS = ("bayes", "bayes_dr", "tmle", "km")
_ASSUMES = ("no unmeasured confounding", "censoring at random given the covariates")

BAYESIAN = {
    "bayes": Estimator(
        "bayes",
        "Posterior of the G-formula",
        "this package",
        _ASSUMES,
        event="PyMC",
        time_varying=("event",),
        standardises=True,
    ),
    "bayes_dr": Estimator(
        "bayes_dr",
        "Doubly robust posterior",
        "this package, after Yiu, Fong, Holmes and Rousseau",
        _ASSUMES,
        event="PyMC",
        censoring="PyMC",
        treatment="logistic",
        robust_to=FREQUENTIST["tmle"].robust_to,
        standardises=True,
    ),
}
CATALOGUE = BAYESIAN | FREQUENTIST


def requested_names(estimators: str | Iterable[str]) -> tuple[str, ...] | None:
    """The known names asked for, in order; None for "all"."""
    names = [
        str(name).strip() for name in (estimators.split(",") if isinstance(estimators, str) else estimators)
    ]
    if names == ["all"]:
        return None
    for name in names or [""]:
        if name not in CATALOGUE:
            raise InputError(
                f"{flag('estimators')} names {name!r}, which is no estimator. {suggestion(name, CATALOGUE)} "
                "Or give 'all' alone."
            )
    return tuple(dict.fromkeys(names))


def choose_estimators(study: "Study", estimators: str | Iterable[str]) -> tuple[tuple[str, ...], list[str]]:
    """The estimators to run and, for "all" or the default, notes on those left out.

    One that the user has named, and that cannot run, is an error.
    """
    names = requested_names(estimators)
    if names is not None and estimators is not DEFAULT_ESTIMATORS:
        for name in names:
            if reason := _obstacle(CATALOGUE[name], study):
                raise InputError(f"The estimator {name!r} {reason}")
        return names, []
    left_out: dict[str, list[str]] = {}
    for entry in (CATALOGUE[name] for name in names or CATALOGUE):
        reason = _obstacle(entry, study)
        if not reason and "event" in entry.time_varying and entry.function and study.sample.history is None:
            reason = "is meant for time-varying covariates, and the study has none."
        left_out.setdefault(reason, []).append(entry.name)
    chosen = tuple(left_out.pop("", ()))
    return chosen, [
        f"Left out: {', '.join(group)}. {'Each' if len(group) > 1 else 'It'} {reason}"
        for reason, group in left_out.items()
    ]


def _obstacle(entry: Estimator, study: "Study") -> str:
    if study.sample.population != "all" and not entry.standardises:
        return (
            f"cannot honour {flag('population')}, as it describes each arm's own subjects. Use one that "
            "standardises, such as tmle or gformula."
        )
    if "forest" in entry.models.values() and not has_forests():
        return f"needs scikit-survival. {FOREST_REMEDY}"
    return ""


def catalogue_records() -> list[dict[str, Any]]:
    """The catalogue as plain values."""
    return [
        {
            "estimator": entry.name,
            "title": entry.title,
            "paper": entry.paper,
            "assumes": "; ".join(entry.assumes),
            "models": ", ".join(f"{role} ({learner})" for role, learner in entry.models.items()) or "none",
            "robust_to": entry.robust_to
            or ("no wrong model" if entry.models else "it has no model to get wrong"),
            "time_varying": " and ".join(entry.time_varying) or "no",
            "population": "yes" if entry.standardises else "no",
            "caution": entry.caution,
        }
        for entry in CATALOGUE.values()
    ]


def catalogue_text() -> str:
    """The catalogue for a terminal."""
    import textwrap

    labels = {
        "paper": "paper",
        "assumes": "assumes",
        "models": "models",
        "robust_to": "robust to",
        "time_varying": "time-varying",
        "population": "--population",
        "caution": "caution",
    }
    entries = []
    for record in catalogue_records():
        lines = [textwrap.fill(f"{record['estimator']}: {record['title']}", 80, subsequent_indent="  ")]
        lines += [
            textwrap.fill(record[key], 80, initial_indent=f"  {label:<14}", subsequent_indent=" " * 16)
            for key, label in labels.items()
            if record[key]
        ]
        entries.append("\n".join(lines))
    return "\n\n".join(entries)
