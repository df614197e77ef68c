"""The names of the built-in scenarios. Each also has a twin without an effect, named with `-null`."""

from itertools import product
from textwrap import fill

NULL_SUFFIX = "-null"

_DIAZ = {"a": "prognostic", "b": "weakly prognostic", "c": "unrelated"}
_ZHANG_2011 = {
    1: "drop-out and death share a time-varying cause",
    2: "drop-out depends on the baseline alone",
    3: "drop-out has a time-varying cause of its own",
}
_KAWAHARA = {1: "30%", 2: "20%", 3: "9% and 12%"}
_WRONG = {
    "outcome": "a wrong event model",
    "censoring": "a wrong censoring model",
    "treatment": "a wrong treatment model",
    "weights": "wrong treatment and censoring models",
    "all": "every model wrong",
}


def _with_wrong_models(name: str, description: str, *wrong: str) -> dict[str, str]:
    return {name: description} | {f"{name}-wrong-{part}": f"{description}; {_WRONG[part]}" for part in wrong}


SCENARIOS: dict[str, str] = {
    **{
        f"diaz-{letter}-{censoring}": f"Stroke trial, {_DIAZ[letter]} covariates, {censoring} censoring"
        for letter, censoring in product(_DIAZ, ("independent", "informative"))
    },
    "diaz-wrong-outcome": "Stroke trial whose event model lacks a strong cause of drop-out",
    **{
        f"voinot-{design}-{censoring}": f"{title}, {censoring} censoring"
        for design, title in (("rct", "Randomised trial"), ("obs", "Observational study with poor overlap"))
        for censoring in ("independent", "informative")
    },
    **_with_wrong_models("voinot-interactions", "Observational study with interactions", *_WRONG),
    **{
        f"zhang2011-{number}-{amount}": f"Observational study, {amount} censoring; {_ZHANG_2011[number]}"
        for number, amount in product(_ZHANG_2011, ("light", "heavy"))
    },
    **_with_wrong_models(
        "zhang2012", "Observational study, informative censoring", "outcome", "weights", "all"
    ),
    **{
        name: description
        for number, rate in _KAWAHARA.items()
        for name, description in _with_wrong_models(
            f"kawahara-{number}", f"Trial with yearly visits, {rate} drop-out", "outcome", "censoring", "all"
        ).items()
    },
    "crossing-hazards": "Trial with early harm and late benefit",
    "delayed-effect": "Trial whose benefit starts after 26 weeks",
    "small-trial": "Trial of 100 patients, proportional hazards",
    "curve-bands": "Trial with crossing hazards, whole curves and their bands",
    "stratified-blocks": "Permuted blocks within strongly prognostic strata",
    "stratified-blocks-ignored": "Permuted blocks, analysed without the strata",
    "cluster-randomised": "Randomised clusters of ten correlated subjects",
    "cluster-randomised-ignored": "Randomised clusters, analysed as independent subjects",
    "cluster-paired": "Correlated pairs with one subject in each arm",
    "cluster-paired-ignored": "Correlated pairs, analysed as independent subjects",
    "matched-clusters": "16 matched pairs of randomised clusters of 25",
    "cluster-covariates": "32 randomised clusters with four cluster-level covariates",
    "small-strata": "40 strata of 2 controls and 6 treated subjects",
    "cluster-subgroup": "40 randomised clusters, 6 of which are a subgroup",
    "rare-events": "600 subjects at 3:1 with rare events",
    "many-sites": "400 subjects at 3:1, adjusted for 30 sites",
    "sparse-sites": "100 subjects, adjusted for 40 sites",
    "varying-centres": "Randomised within 20 centres whose hazard ratios differ",
    "competing-wrong-outcome": "Two causes; the event model lacks a cause of drop-out",
    "competing-rare-cause": "Two causes, of which the first is rare",
    "ordinary-delayed": "Ordinary trial of 300 subjects at 2:1 with a delayed effect",
    "ordinary-large": "Ordinary trial of 1,000 subjects with about 100 events",
    "ordinary-small": "Ordinary trial of 60 subjects",
}


def scenarios_text(width: int = 80) -> str:
    """The built-in scenarios, as a list for a terminal."""
    indent = max(map(len, SCENARIOS)) + 2
    lines = [
        fill(description, width, initial_indent=name.ljust(indent), subsequent_indent=" " * indent)
        for name, description in SCENARIOS.items()
    ]
    return "\n".join([*lines, "", f"Add {NULL_SUFFIX} to a name for the same design without an effect."])
