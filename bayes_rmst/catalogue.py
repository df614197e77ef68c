"""Every estimator by name, and how each school runs its own. Nothing else asks for a school by name."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayes_rmst.delta.bayesian import bayes_surface
from bayes_rmst.delta.delta_adjusted import delta_adjusted_surface
from bayes_rmst.frequentist.entries import FREQUENTIST_ENTRIES
from bayes_rmst.frequentist.runner import fit_frequentist
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.estimator import (
    CENSORING_AT_RANDOM,
    COMMON_DESIGNS,
    DOUBLY_ROBUST,
    UNCONFOUNDED,
    Estimator,
)
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.keywords import option_names
from bayes_rmst.posterior import estimators as bayesian
from bayes_rmst.posterior.runner import fit_bayesian
from bayes_rmst.workspace import Workspace


@dataclass(frozen=True)
class School:
    """How a school's estimators are run.

    Attributes:
        check: Raises an InputError for what is wrong with the school's options, without estimating.
        fit: The estimators' fits at the horizons.
    """

    check: Callable[[Workspace], object]
    fit: Callable[[Workspace, Sequence[Estimator], Floats], list[Fit]]


def _fit_frequentist(work: Workspace, estimators: Sequence[Estimator], horizons: Floats) -> list[Fit]:
    options = work.options
    return fit_frequentist(
        work.study, estimators, horizons, work.nuisances, options.inference, options.execution
    )


def _fit_bayesian(work: Workspace, estimators: Sequence[Estimator], horizons: Floats) -> list[Fit]:
    return fit_bayesian(work.posterior, estimators, horizons)


SCHOOLS = {
    "bayesian": School(check=lambda work: work.posterior.check(), fit=_fit_bayesian),
    "frequentist": School(check=lambda work: None, fit=_fit_frequentist),
}

_BAYES = Estimator(
    name="bayes",
    title="Posterior of the G-formula",
    paper="this package",
    school="bayesian",
    function=bayesian.bayes,
    assumes=(UNCONFOUNDED, CENSORING_AT_RANDOM),
    designs=COMMON_DESIGNS | {"population", "time_varying", "competing"},
    options=frozenset(option_names(BayesOptions)) - {"censoring_model"},
    event="PyMC",
    time_varying=("event",),
)
_BAYES_DR = Estimator(
    name="bayes_dr",
    title="Doubly robust posterior",
    paper="this package, after Yiu, Fong, Holmes and Rousseau",
    school="bayesian",
    function=bayesian.bayes_dr,
    assumes=(UNCONFOUNDED, CENSORING_AT_RANDOM),
    designs=COMMON_DESIGNS | {"population", "dropout", "competing"},
    options=_BAYES.options
    | {"censoring_model", "treatment_learner", "treatment_probability", "truncate", "folds"},
    event="PyMC",
    censoring="PyMC",
    treatment="logistic",
    robust_to=DOUBLY_ROBUST,
)
CATALOGUE = {entry.name: entry for entry in (_BAYES, _BAYES_DR, *FREQUENTIST_ENTRIES)}

# The estimators of `sensitivity`. Their functions take a `Workspace` and `Shifts`, and return a `Surface`.
DELTA_CATALOGUE = {
    "bayes": replace(
        _BAYES,
        function=bayes_surface,
        designs=_BAYES_DR.designs,
        options=_BAYES.options | {"censoring_model"},
        censoring="PyMC",
        time_varying=(),
    ),
    "delta_adjusted": Estimator(
        name="delta_adjusted",
        title="G-formula with the same shift after drop-out, applied to fitted hazards",
        paper="this package",
        school="frequentist",
        function=delta_adjusted_surface,
        assumes=(UNCONFOUNDED, "the stated hazard ratio after drop-out"),
        designs=COMMON_DESIGNS | {"population", "dropout", "competing"},
        options=frozenset({"event_learner", "censoring_learner", "folds", "bootstrap"}),
        event="cox",
        censoring="cox",
    ),
}


def entry_of(name: str) -> Estimator:
    """The entry of an estimator that a result names, whether of an analysis or of a sensitivity analysis."""
    return CATALOGUE[name] if name in CATALOGUE else DELTA_CATALOGUE[name]


def find_entry(name: str) -> Estimator | None:
    """`entry_of`, or None for an estimator that a saved result names and the catalogue no longer has."""
    return entry_of(name) if name in CATALOGUE or name in DELTA_CATALOGUE else None


def with_draws(names: Sequence[str] | None = None) -> list[str]:
    """Those of the named estimators, by default of all, that give posterior draws."""
    return [name for name in (CATALOGUE if names is None else names) if entry_of(name).has_draws]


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
            "population": "yes" if "population" in entry.designs else "no",
            "competing": "yes" if "competing" in entry.designs else "no",
            "caution": entry.caution,
        }
        for entry in CATALOGUE.values()
    ]


def catalogue_text() -> str:
    """The catalogue for a terminal."""

    labels = {
        "paper": "paper",
        "assumes": "assumes",
        "models": "models",
        "robust_to": "robust to",
        "time_varying": "time-varying",
        "population": "--population",
        "competing": "--competing",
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
