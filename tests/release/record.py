"""Record what the first release gives, or compare long chains with that recording.

Recording needs a clean checkout of the release ahead of the installed package:

    git worktree add ../first-release b46cc58
    PYTHONPATH=../first-release:tests python -P tests/release/record.py saved surface frequentist bayesian

Record again only to add a case. A number that is meant to change is declared in `mended.py`. The long
comparison runs on the installed package, with all the Bayesian cases or those that are named:

    PYTHONPATH=tests python -P tests/release/record.py --compare [CASE ...]
"""

import argparse
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from release import bayesian_cases, frequentist_cases, saved_cases, surface
from release.mended import assert_unchanged
from release.recordings import DATA, analysis_warnings, outcome, read, write

import bayes_rmst as br

COMMIT = "b46cc58"
CHECKOUT = Path(br.__file__).parents[1]

# The keywords that the release took as `**options`, with their defaults.
REPORTING = {"level": 0.95, "benefit": "longer", "margin": None, "curves": False, "pairwise": False}
EXECUTION = {"seed": None, "jobs": None, "scheduler": None, "progress": False}
LEARNERS = dict.fromkeys(
    ["event_learner", "censoring_learner", "treatment_learner", "folds", "treatment_probability", "truncate"]
)
SCALES = {
    "level": 2.0,
    "roughness": 0.5,
    "slope": 1.0,
    "arm_slope": 0.3,
    "censoring_arm_slope": 1.5,
    "period_slope": 0.3,
    "cluster": 0.4,
    "subgroup": 0.15,
    "drift": 0.05,
}
PRIORS = SCALES | {"difference_mean": 0.0, "difference_sd": None}
BAYES = {
    "link": "cloglog",
    "priors": PRIORS,
    "baseline": "spline",
    "proportional": False,
    "time_varying_effects": False,
    "shrinkage": False,
    "draws": 1000,
    "tune": 500,
    "chains": 4,
    "historical": None,
    "historical_weight": None,
}
ANALYSIS = REPORTING | EXECUTION | LEARNERS | {"bootstrap": None} | BAYES
DROPOUT = dict.fromkeys(["delta", "delta_arm", "fixed_delta", "reference_delta", "delta_prior"]) | {
    "threshold": 0.975,
    "assumptions": ["jump_to_reference", "worst_case", "best_case", "least_favourable", "most_favourable"],
    "delta_estimators": ["bayes", "delta_adjusted"],
}
REPLICATION = {"replicates": 1000} | dict.fromkeys(["n", "tau", "estimand", "arm", "checkpoint"])
SIMULATION = REPLICATION | ANALYSIS | {"chains": 1, "tune": 150}
POWER = {"alpha": 0.025, "target_power": 0.8, "effect_mean": None, "effect_sd": None}
READING = dict.fromkeys(["adsl", "sheet", "header_row", "encoding", "separator", "decimal", "gaps"])


def without(keywords, *names):
    return {name: value for name, value in keywords.items() if name not in names}


# A keyword that a function refused by name is left out.
HIDDEN_KEYWORDS = {
    "compare": ANALYSIS,
    "estimate": ANALYSIS,
    "sample_posterior": without(
        BAYES | EXECUTION | LEARNERS, "event_learner", "censoring_learner", "scheduler"
    ),
    "pymc_models": BAYES,
    "sensitivity": DROPOUT | ANALYSIS,
    "horizon_summary": without(ANALYSIS, "curves", "pairwise"),
    "check_prior": BAYES,
    "check_sampler": BAYES | {"chains": 1, "tune": 150, "draws": 300},
    "simulate": SIMULATION,
    "power": without(SIMULATION | POWER, "level"),
    "read_table": READING,
    "write_plan": READING | {"historical": None, "population": None},
    "Posterior.summary": REPORTING,
    "Priors.sceptical": SCALES | {"difference_mean": 0.0},
    "Priors.enthusiastic": SCALES,
}

# Every key of a plan, with a value that it takes.
# fmt: off
RESAMPLING = {
    "scenario": "small-trial", "replicates": 10, "tau": 1, "estimand": "rmst", "arm": "a", "effect": 1,
    "prognostic": 0.5,
}
PLAN = {
    "data": {
        "file": "absent.csv", "adsl": "absent.csv", "sheet": "s", "header_row": 1, "encoding": "utf-8",
        "separator": "comma", "decimal": "point", "gaps": ["NA"],
    },
    "study": {
        "time": "t", "event": "e", "arm": "a", "tau": 1, "reference": "r", "event_value": [1, 2],
        "covariates": ["x"], "censoring_covariates": ["x"], "treatment_covariates": ["x"], "formula": "x",
        "censoring_formula": "x", "treatment_formula": "x", "categorical": ["x"], "missing": "drop",
        "step": 0.5, "dropout": "x", "id": "x", "start": "x", "time_varying": ["x"], "censorable": "x",
        "strata": ["x"], "cluster": "x", "weights": "x", "population": "all", "by": "x", "origin": "x",
        "date_order": "dmy", "count_first_day": False, "param": "OS", "analysis_set": "ITTFL",
    },
    "analysis": without(REPORTING | BAYES, "priors") | {
        "estimators": ["km"], "margin": -1, "horizons": [0.5], "window_start": 0.1, "bootstrap": 10,
        "event_learner": "cox", "censoring_learner": "cox", "treatment_learner": "logistic", "folds": 2,
        "treatment_probability": {"a": 0.5, "b": 0.5}, "truncate": 0.1, "historical": "absent.csv",
        "historical_weight": 0.5, "checks": True, "alternatives": ["constant"], "seed": 1,
    },
    "priors": PRIORS | {"difference_sd": 1, "sceptical": 1, "enthusiastic": 1, "probability": 0.1},
    "sensitivity": DROPOUT | {
        "delta": [1, 2], "delta_arm": "a", "fixed_delta": {"b": 2}, "reference_delta": [1, 2],
        "delta_prior": [1, 4],
    },
    "simulate": RESAMPLING | {"n": 100},
    "power": RESAMPLING | POWER | {"n": [100, 200], "effect_mean": 1, "effect_sd": 1},
}
# fmt: on

BASES = {
    "InputError": "ValueError",
    "AnalysisWarning": "UserWarning",
    "Sensitivity": "Result",
    "PlanResult": "Result",
}
# Only the package can build these, as their constructors take its internal objects.
NOT_BUILT_BY_USERS = ("Posterior", "Simulation", "Power", "InputError", "AnalysisWarning")
# Attributes without an underscore that the manual leaves out, and that serve only the package itself.
INTERNAL = {
    "Study": ["sample", "encoders", "subject_ids"],
    "Posterior": [
        "event",
        "censoring",
        "longitudinal",
        "sampled",
        "treatment",
        "uncensored",
        "bootstrap",
        "subgroup_curves",
    ],
    "PosteriorOptions": ["record"],
}


def status_of(owner, attribute):
    """Whether an attribute is "internal", "documented" in the manual or its docstrings, or "undocumented"."""
    if attribute in INTERNAL.get(owner, ()):
        return "internal"
    kind = type(surface.instances()[owner])
    member = getattr(kind, attribute, None)
    has_docstring = isinstance(member, property) or inspect.isroutine(member) or hasattr(member, "func")
    if has_docstring and inspect.getdoc(member):
        return "documented"
    texts = [base.__doc__ or "" for base in kind.__mro__[:-1]]
    manual = "".join(page.read_text("utf-8") for page in (CHECKOUT / "docs").glob("*.md"))
    if any(f"    {attribute}: " in text for text in texts) or re.search(rf"[.`]{attribute}\b", manual):
        return "documented"
    return "undocumented"


def record_surface():
    attributes = {
        owner: {name: status_of(owner, name) for name in surface.attributes(instance)}
        for owner, instance in surface.instances().items()
    }
    functions = [name for name in br.__all__ if name not in ("plots", *NOT_BUILT_BY_USERS)]
    functions += [f"plots.{name}" for name in br.plots.__all__]
    for owner, statuses in attributes.items():
        kind = type(surface.instances()[owner])
        for name, status in statuses.items():
            member = getattr(kind, name, None)
            if status != "internal" and (inspect.isfunction(member) or inspect.ismethod(member)):
                functions.append(f"{owner}.{name}")
    flags = {f"bayes-rmst {command}": surface.flags(command) for command in surface.COMMANDS}
    content = {
        "commit": COMMIT,
        "names": br.__all__,
        "plots": br.plots.__all__,
        "bases": BASES,
        "signatures": {name: surface.parameters(surface.named(name)) for name in functions},
        "hidden_keywords": HIDDEN_KEYWORDS,
        "attributes": attributes,
        "flags": {"bayes-rmst": surface.flags()} | flags,
        "plan": PLAN,
        "json_keys": {run: surface.json_keys(run) for run in surface.RUNS},
        "csv_columns": {run: surface.csv_columns(run) for run in surface.CSV_RUNS},
        "python_outputs": surface.python_outputs(),
        "estimators": surface.estimator_names(),
        "scenarios": surface.scenario_names(),
    }
    (DATA / "surface.json").write_text(json.dumps(content, indent=1) + "\n", "utf-8")


def record_frequentist():
    write("frequentist", {name: outcome(call) for name, call in frequentist_cases.CASES.items()})


def record_bayesian():
    sampling = bayesian_cases.RECORDED
    write("bayesian", {case: bayesian_cases.summaries(case, sampling) for case in bayesian_cases.CASES})


def record_saved():
    """Save the files that are not there yet, and record what each gives after loading."""
    saved_cases.FOLDER.mkdir(exist_ok=True)
    numbers = {}
    with TemporaryDirectory() as folder, analysis_warnings():
        for name, make in saved_cases.makers(Path(folder)).items():
            path = saved_cases.FOLDER / f"{name}.nc"
            if not path.exists():
                br.save(make(), path)
            numbers[name] = {part: saved_cases.part_of(br.load(path), part) for part in saved_cases.PARTS}
    write("saved", numbers)


RECORDERS = {
    "saved": record_saved,
    "surface": record_surface,
    "frequentist": record_frequentist,
    "bayesian": record_bayesian,
}


def compare(cases):
    """Print each case's largest distance from the recording, and return the exit status."""
    status = 0
    for case in cases:
        recorded, found = read("bayesian")[case], bayesian_cases.summaries(case, bayesian_cases.LONG)
        largest = max((distance for _, distance in bayesian_cases.distances(recorded, found)), default=0)
        print(f"{case}: at most {largest:.1f} Monte Carlo errors away", flush=True)
        try:
            assert_unchanged(f"bayesian/{case}", bayesian_cases.differences(recorded, found))
        except AssertionError as error:
            print(error)
            status = 1
    return status


def is_the_release():
    def git(*arguments):
        return subprocess.run(["git", *arguments], cwd=CHECKOUT, capture_output=True, text=True).stdout

    return git("rev-parse", "HEAD").startswith(COMMIT) and not git("status", "--porcelain", "-uno")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="what to record, or the cases to compare")
    parser.add_argument("--compare", action="store_true", help="compare long chains with the recording")
    arguments = parser.parse_args()
    known = bayesian_cases.CASES if arguments.compare else RECORDERS
    if not set(arguments.names) <= set(known):
        parser.error(f"choose from {', '.join(known)}")
    names = arguments.names or list(known)
    if arguments.compare:
        return compare(names)
    if not is_the_release():
        parser.error(f"bayes_rmst comes from {CHECKOUT}, which is not a clean checkout of {COMMIT}")
    for name in names:
        RECORDERS[name]()
    return 0


if __name__ == "__main__":
    sys.exit(main())
