"""What a report says of an estimator from its entry in the catalogue."""

from collections.abc import Mapping
from typing import Any

from bayes_rmst.catalogue import find_entry
from bayes_rmst.models.estimator import RANDOMISED, UNCONFOUNDED
from bayes_rmst.report.references import Bibliography


def estimator_title(name: str, works: Bibliography) -> str:
    """The name with its description and its source."""
    entry = find_entry(name)
    if entry is None:
        return f"{name}: an estimator that is not in this version's catalogue."
    for source in entry.cites or (entry.paper,):
        works.cite(source)
    return f"{name}: {entry.title} ({entry.paper})."


def estimator_description(name: str, study: Mapping[str, Any], works: Bibliography) -> str:
    """The title, what makes the arms comparable, and the further assumptions."""
    said, entry = [estimator_title(name, works)], find_entry(name)
    assumes = () if entry is None else entry.assumes
    # Strata and known probabilities are the two ways in which a study declares that it was randomised.
    is_randomised = bool(study["strata"]) or study["options"].get("treatment_probability") is not None
    if RANDOMISED in assumes or (UNCONFOUNDED in assumes and is_randomised):
        said.append("Its comparison of the arms rests on randomisation.")
    elif UNCONFOUNDED in assumes:
        said.append(
            "Its comparison of the arms rests on randomisation in a randomised trial, and otherwise on there "
            "being no unmeasured confounding."
        )
    if others := [assumption for assumption in assumes if assumption not in (RANDOMISED, UNCONFOUNDED)]:
        said.append(f"It assumes {' and '.join(others)}.")
    return " ".join(said)
