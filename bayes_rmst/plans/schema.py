"""Every setting, by the section of a plan that holds it. The command's flags come from the same list."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bayes_rmst.analyses.checks.alternatives import ALTERNATIVES
from bayes_rmst.analyses.design.design_options import DesignOptions
from bayes_rmst.analyses.interim.interim_options import InterimOptions, StoppingRule
from bayes_rmst.analyses.simulation.simulation_options import PowerOptions, SimulationOptions
from bayes_rmst.delta.dropout_options import DropoutOptions
from bayes_rmst.frequentist.inference.inference_options import Inference
from bayes_rmst.io.readers.formats import READABLE
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import FUNCTION_OPTIONS
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.reporting import FURTHER_TABLES, Reporting
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.declarations import DECLARED, SEVERAL_COLUMNS
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import option_names
from bayes_rmst.options import DEFAULT_ESTIMATORS
from bayes_rmst.plans.settings import Setting, Shape, settings_of

# These say where and how fast the work is done, not what it finds. They are flags but never keys, so that
# a plan cannot send data to another machine or write a file.
RUNTIME_ONLY = ("jobs", "scheduler", "progress", "checkpoint")
BAYESIAN_PANELS = ("Bayesian models", "Priors")
EXTRAS = ("checks", "alternatives", "horizons", "window_start")
# Further tables of an analysis, which neither a design nor an interim look has.
FINAL_ONLY = (*FURTHER_TABLES, *EXTRAS)
NAMES = Shape(str, one=False, many=True)


def _study() -> list[Setting]:
    values = Sequence[str] | str
    shapes = dict.fromkeys(SEVERAL_COLUMNS, NAMES) | {
        "where": Shape(str, one=False, keyed=True, conditions=True)
    }
    return [
        replace(setting, panel=DECLARED[setting.name].panel, shape=shapes.get(setting.name, setting.shape))
        for setting in settings_of(
            Study, "study", "", table=None, event_value=values, dropout_value=values, competing=values
        )
    ]


def _analysis() -> list[Setting]:
    estimators = "Names from the list that `bayes-rmst estimators` prints, or all."
    checks = "Check the priors, the models' fit and positivity."
    alternatives = "Compare the event model, by leave-one-out, with models that differ in one of these ways."
    horizons = "Also estimate at these horizons, up to tau, into the table horizons."
    window = "Count the RMST of that table from this time instead of from 0."
    ways = replace(NAMES, choices=tuple(ALTERNATIVES))
    return [
        Setting("estimators", "analysis", "Estimates", NAMES, estimators, DEFAULT_ESTIMATORS),
        *settings_of(Reporting, "analysis", "Estimates"),
        Setting("horizons", "analysis", "Estimates", Shape(float, one=False, many=True), horizons),
        Setting("window_start", "analysis", "Estimates", Shape(float), window),
        *settings_of(Inference, "analysis", "Estimates"),
        *settings_of(Learners, "analysis", "Frequentist models"),
        *settings_of(
            BayesOptions,
            "analysis",
            "Bayesian models",
            priors=None,
            historical=Path,
            **dict.fromkeys(FUNCTION_OPTIONS),
        ),
        Setting("checks", "analysis", "Bayesian models", Shape(bool), checks),
        Setting("alternatives", "analysis", "Bayesian models", ways, alternatives),
        *settings_of(Execution, "analysis", "Running"),
    ]


def _priors() -> list[Setting]:
    stances = {
        "sceptical": "A hoped-for RMST difference. The prior is centred on 0, and unlikely to pass this.",
        "enthusiastic": "A hoped-for RMST difference. The prior is centred on it, and unlikely to pass 0.",
        "probability": "How unlikely that is, for a sceptical or an enthusiastic prior. By default 0.05.",
    }
    settings = [Setting(name, "priors", "Priors", Shape(float), text) for name, text in stances.items()]
    normals = Shape(float, one=False, keyed=True, normals=True)
    settings += [
        replace(setting, shape=normals) if setting.name == "slopes" else setting
        for setting in settings_of(Priors, "priors", "Priors")
    ]
    return [replace(setting, spelled=f"priors.{setting.name}") for setting in settings]


def _replication(options: type, section: str) -> list[Setting]:
    effect = "With a data file: the true RMST difference in the trials that are resampled from it."
    prognostic = "With a data file: the share of resampled subjects who keep their own covariates."
    return [
        Setting("scenario", section, "Simulation", Shape(str), "The name of a built-in scenario."),
        *(
            # The flag --arm names the arms' column in every command.
            replace(setting, spelled="judged_arm") if setting.name == "arm" else setting
            for setting in settings_of(options, section, "Simulation", checkpoint=Path)
        ),
        Setting("effect", section, "Simulation", Shape(float), effect),
        Setting("prognostic", section, "Simulation", Shape(float), prognostic),
    ]


def _as_declared(settings: list[Setting]) -> list[Setting]:
    """A command's own settings first, and then the stopping rule that it inherits."""
    return sorted(settings, key=lambda setting: setting.name in option_names(StoppingRule))


SETTINGS: dict[str, list[Setting]] = {
    "data": [
        Setting("file", "data", "Data file", Shape(Path), f"{READABLE}."),
        *settings_of(Reading, "data", "Data file"),
    ],
    "study": _study(),
    "analysis": _analysis(),
    "priors": _priors(),
    "sensitivity": settings_of(DropoutOptions, "sensitivity", "Drop-out"),
    "simulate": _replication(SimulationOptions, "simulate"),
    "power": _replication(PowerOptions, "power"),
    "design": _as_declared(settings_of(DesignOptions, "design", "Trial", pilot=Path, checkpoint=Path)),
    "interim": _as_declared(settings_of(InterimOptions, "interim", "Looks")),
}
SECTIONS = {name: [s for s in settings if s.name not in RUNTIME_ONLY] for name, settings in SETTINGS.items()}
