"""The public surface as it is now: names, signatures, attributes, flags and the keys of every output."""

import dataclasses
import inspect
import json
import os
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from importlib.metadata import entry_points
from io import BytesIO, TextIOWrapper
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from release.recordings import analysis_warnings, plain
from release.saved_cases import FIXED, FOLDER, PLAN, SAMPLING
from release.studies import EXAMPLES, study

import bayes_rmst as br

COMMANDS = ("analyze", "sensitivity", "simulate", "power", "show", "estimators", "scenarios")
FAST = "--seed 1 --jobs 1 --no-progress --bootstrap 3"
SAMPLED = f"{FAST} --chains 2 --tune 50 --draws 50"
COLON = "{examples}/colon.csv --time time --event status --arm rx --reference Obs --tau 1825 --step 365"
STROKE = "{examples}/stroke500.csv --time time --event event --arm arm --tau 170 --step 17 --covariates w1"
VISITS = (
    "{examples}/pbcseq.csv --id id --start start --time stop --event death --dropout transplant --arm arm "
    "--tau 3650 --step 730 --covariates age --time-varying albumin"
)
# Between them, these runs give every table.
RUNS = {
    "analyze": f"analyze {COLON} {SAMPLED} --covariates age --by sex --curves --pairwise --margin -30 "
    "--horizons 730 --checks --alternatives constant",
    "analyze_start_stop": f"analyze {VISITS} {FAST} --estimators ipcw_cox,sequential_aipw,km",
    "analyze_plan": "analyze --plan {folder}/plan.toml --jobs 1 --no-progress",
    "analyze_dry_run": f"analyze {COLON} --dry-run",
    "sensitivity": f"sensitivity {COLON} {SAMPLED} --by sex --delta 1,3 --reference-delta 1,2 "
    "--delta-prior 1,4 --estimators km",
    "simulate": f"simulate curve-bands {SAMPLED} --n 100 --replicates 3 --estimators bayes,tmle,km",
    "simulate_resampled": f"simulate {STROKE} {FAST} --n 100 --replicates 3 --effect 5 --estimators km",
    "power": f"power small-trial {FAST} --n 30,60 --replicates 4 --estimators km",
    "show": "show {saved}/borrowing.nc",
    "estimators": "estimators",
}
# The runs that need no sampling, and so are cheap to repeat for their CSV.
CSV_RUNS = ("analyze_start_stop", "simulate_resampled", "power", "show", "estimators")


def run_command(*arguments):
    """The exit status, standard output and standard error of the installed command, run in this process."""
    (script,) = entry_points(group="console_scripts", name="bayes-rmst")
    out, err = (TextIOWrapper(BytesIO(), encoding="utf-8") for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err), patch.object(sys, "argv", ["bayes-rmst", *arguments]):
        status = script.load()()
    out.seek(0)
    err.seek(0)
    return status, out.read(), err.read()


def printed(run, format):
    with TemporaryDirectory() as folder:
        plan = PLAN.format(file=(EXAMPLES / "stroke500.csv").as_posix())
        Path(folder, "plan.toml").write_text(plan, "utf-8")
        words = [word.format(examples=EXAMPLES, saved=FOLDER, folder=folder) for word in RUNS[run].split()]
        status, out, err = run_command(*words, "--format", format)
    assert status == 0, err
    return out


def json_keys(run):
    return sorted(key_paths(json.loads(printed(run, "json"))))


def csv_columns(run):
    return printed(run, "csv").splitlines()[0].split(",")


def key_paths(value, path=""):
    """Every path to a key, such as "results[].se". So a table's columns are among them."""
    paths = set()
    if isinstance(value, dict):
        for key, item in value.items():
            place = f"{path}.{key}" if path else key
            paths |= {place} | key_paths(item, place)
    elif isinstance(value, list):
        for item in value:
            paths |= key_paths(item, f"{path}[]")
    return paths


def flags(*command):
    """The flags that begin a line of the help."""
    done = subprocess.run(
        [sys.executable, "-m", "bayes_rmst", *command, "--help"],
        env=os.environ | {"COLUMNS": "1000", "NO_COLOR": "1", "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    labels = re.findall(r"^[^\w-]*((?:--?[a-z][\w.-]*,? )+)", done.stdout, re.MULTILINE)
    return sorted({flag for label in labels for flag in label.replace(",", " ").split()})


def estimator_names():
    return [entry["estimator"] for entry in json.loads(printed("estimators", "json"))["estimators"]]


def scenario_names():
    _, out, _ = run_command("scenarios")
    return re.findall(r"^([a-z][\w-]+)  ", out, re.MULTILINE)


def named(name):
    """The public object of a dotted name, such as "plots.forest" or "Result.row"."""
    owner, *rest = name.split(".")
    found = getattr(br, owner) if owner in br.__all__ else type(instances()[owner])
    for attribute in rest:
        found = getattr(found, attribute)
    return found


def parameters(function):
    """Each parameter's name, kind and default, in order."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        entry = {"name": parameter.name, "kind": parameter.kind.name.lower()}
        if parameter.default is not parameter.empty:
            entry["default"] = as_data(parameter.default)
        if parameter.name != "self":
            found.append(entry)
    return found


def as_data(default):
    if dataclasses.is_dataclass(default):
        return dataclasses.asdict(default)
    return json.loads(json.dumps(plain(default), default=repr))


@cache
def instances():
    """One of each kind of object that a public call returns."""
    with analysis_warnings():
        result = br.compare(study("plain"), ["bayes", "km"], **FIXED, **SAMPLING | {"draws": 50})
        sensitivity = br.sensitivity(study("plain"), delta_estimators="delta_adjusted", bootstrap=0, **FIXED)
        simulation = br.simulate("small-trial", estimators="km", replicates=2, **FIXED)
        power = br.power("small-trial", estimators="km", n=60, replicates=2, **FIXED)
        return {
            "Study": study("plain"),
            "Result": result,
            "Row": result.rows[0],
            "Posterior": result.posterior,
            "PosteriorOptions": result.posterior.options,
            "Priors": br.Priors(),
            "Sensitivity": sensitivity,
            "SensitivityRow": sensitivity.rows[0],
            "PlanResult": br.load(FOLDER / "plan.nc"),
            "Check": br.check_prior(result),
            "Scenario": br.Scenario.named("small-trial"),
            "Simulation": simulation,
            "SimulationRow": simulation.rows[0],
            "Power": power,
            "PowerRow": power.rows[0],
        }


def attributes(instance):
    return [name for name in dir(instance) if not name.startswith("_") or name == "_repr_html_"]


@cache
def python_outputs():
    """The keys, columns and variables of what only Python gives."""
    made = instances()
    result, posterior = made["Result"], made["Posterior"]
    with analysis_warnings():
        checks = {
            "check_prior": made["Check"],
            "check_prior_sensitivity": br.check_prior_sensitivity(result),
            "check_fit": br.check_fit(result),
            "check_positivity": br.check_positivity(result),
            "compare_models": br.compare_models({"first": result, "second": {"baseline": "constant"}}),
            "check_sampler": br.check_sampler(study("unadjusted"), replicates=20, seed=1, tune=20, draws=60),
        }
        frames = {
            "horizon_summary": br.horizon_summary(result, 10),
            "Study.long_form": made["Study"].long_form(),
            "Simulation.estimates": made["Simulation"].estimates(),
            "Power.estimates": made["Power"].estimates(),
        }
        datasets = {"horizon_draws": br.horizon_draws(result, 10)}
        datasets |= {f"Posterior.idata.{group}": posterior.idata[group] for group in posterior.idata}
    found = {name: key_paths(check.to_dict()) for name, check in checks.items()}
    for name in ("Result", "Sensitivity", "PlanResult", "Simulation", "Power"):
        frames[f"{name}.to_frame"] = made[name].to_frame()
        found[f"{name}.to_csv"] = made[name].to_csv().splitlines()[0].split(",")
    found |= {name: frame.columns for name, frame in frames.items()}
    found |= {name: [*dataset.variables, *dataset.attrs] for name, dataset in datasets.items()}
    found["Study.keywords"] = made["Study"].keywords
    found["Study.describe"] = key_paths(made["Study"].describe())
    return {name: sorted(keys) for name, keys in found.items()}
