"""The built-in scenarios. Each family reads the words of a scenario's name."""

from difflib import get_close_matches

from bayes_rmst.analyses.simulation.names import NULL_SUFFIX, SCENARIOS
from bayes_rmst.analyses.simulation.scenarios import (
    competing,
    coverage,
    diaz,
    kawahara,
    trials,
    voinot,
    zhang2011,
    zhang2012,
)
from bayes_rmst.analyses.simulation.scenarios.parts import ScenarioFields
from bayes_rmst.models.support.errors import InputError, quoted

_FAMILIES = {
    "competing": competing.scenario,
    "diaz": diaz.scenario,
    "kawahara": kawahara.scenario,
    "voinot": voinot.scenario,
    "zhang2011": zhang2011.scenario,
    "zhang2012": zhang2012.scenario,
}


def built_in(name: str) -> tuple[ScenarioFields, ScenarioFields | None]:
    """The scenario of that name and, if it has an effect, its twin without one."""
    base = name.removesuffix(NULL_SUFFIX)
    if base not in SCENARIOS:
        known = [each + name.removeprefix(base) for each in SCENARIOS]
        near = [each for each in known if each.startswith(name)] or get_close_matches(name, known)
        guess = f" Did you mean {quoted(near)}?" if near else ""
        raise InputError(f"There is no scenario {name!r}.{guess} `bayes-rmst scenarios` lists them all.")
    words = base.split("-")
    build = coverage.scenario if base in coverage.DESIGNS else _FAMILIES.get(words[0], trials.scenario)
    null = build(words, False)
    null["name"], null["description"] = base + NULL_SUFFIX, f"{SCENARIOS[base]}; no effect"
    if name != base:
        return null, None
    with_effect = build(words, True)
    with_effect["name"], with_effect["description"] = name, SCENARIOS[base]
    return with_effect, null
