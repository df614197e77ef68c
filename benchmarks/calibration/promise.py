"""Does an interval keep its coverage, or else fail a check? One table, by scenario and estimator.

    python -m benchmarks.calibration.promise                       # everything
    python -m benchmarks.calibration.promise small-strata-null     # some scenarios
    python -m benchmarks.calibration.promise --school frequentist  # without the posteriors
    python -m benchmarks.calibration.promise --show                # the table so far; runs nothing

Each trial is written as it ends, so a run resumes where it stopped, and scenarios can run side by side.
After a change to an estimator, delete the folder. A miss is quiet if no failed check stands beside it.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_rmst as br
from bayes_rmst.analyses.simulation.experiment import SAMPLING
from benchmarks.release import release_checkout

FOLDER = Path("build/promise")
FREQUENTIST, POSTERIORS = ("km", "tmle", "aiptw_aipcw", "gformula"), ("bayes", "bayes_dr")
ORDINARY = ("ordinary-delayed", "ordinary-large", "ordinary-small")
CONFOUNDED = ("voinot-obs-informative", "voinot-obs-independent")
COMPETING = ("competing-wrong-outcome", "competing-rare-cause")
WITH_POSTERIORS = (
    "matched-clusters-null",
    "small-strata-null",
    "rare-events-null",
    "varying-centres-null",
    *CONFOUNDED,
    *COMPETING,
)
OTHERS = ("cluster-covariates-null", "cluster-subgroup-null", "many-sites-null", "sparse-sites-null")
FOUR_ARMS = "four-arms"
SCENARIOS = (*WITH_POSTERIORS, *OTHERS, *ORDINARY, FOUR_ARMS)
TRIALS = {"frequentist": 1000, "bayesian": 200, FOUR_ARMS: 4000}

# Run in the release's checkout, which lacks these scenarios: from their tables to its intervals' widths.
IN_THE_RELEASE = """
import json, pickle, sys, warnings
import bayes_rmst as br
warnings.simplefilter("ignore")
keywords, estimators, tables = pickle.load(open(sys.argv[1], "rb"))
for trial, table in tables.items():
    result = br.compare(br.Study(table, **keywords), estimators, seed=1, jobs=1)
    rows = {name: result.row(estimator=name) for name in estimators}
    widths = {name: row.upper - row.lower for name, row in rows.items() if row.upper is not None}
    print(json.dumps({"trial": trial, "widths": widths}), flush=True)
"""


def draw(name, seed, trial):
    """One trial's table, and the keywords of its study."""
    if name == FOUR_ARMS:
        arm = np.repeat(["a", "b", "c", "d"], [120, 40, 40, 40])
        time = np.random.default_rng([seed, trial]).exponential(14, len(arm))
        keywords = {"time": "time", "event": "event", "arm": "arm", "tau": 18}
        return pd.DataFrame({"time": time, "event": 1, "arm": arm}), keywords
    scenario = br.Scenario.named(name)
    return scenario.draw(500 if name in CONFOUNDED else None, seed=seed, replicate=trial), dict(
        scenario.study
    )


def estimators_of(name, school):
    """Those that are judged. Kaplan-Meier's assumptions fail by design under confounding.

    Under a wrong event model and informative drop-out, so do those of all but the doubly robust.
    """
    if name == "competing-wrong-outcome":
        return ("bayes_dr",) if school == "bayesian" else ("tmle", "aiptw_aipcw")
    if school == "bayesian":
        return POSTERIORS if name in WITH_POSTERIORS else ()
    if name == FOUR_ARMS:
        return ("km", "tmle")
    return FREQUENTIST[1:] if name in CONFOUNDED else FREQUENTIST


def analyse(name, school, seed, trial):
    """One trial's differences in RMST and in each cause's time lost and risk, and its joint tests."""
    table, keywords = draw(name, seed, trial)
    options = SAMPLING if school == "bayesian" else {"pairwise": name == FOUR_ARMS}
    estimators = estimators_of(name, school)
    try:
        result = br.compare(br.Study(table, **keywords), estimators, seed=trial, jobs=1, **options)
    except br.InputError as error:
        return {"trial": trial, "refused": str(error), "rows": [], "tests": []}
    tables = defaultdict(list, result.tables)
    rows = [
        {
            key: row.get(key)
            for key in (
                "estimator",
                "subgroup",
                "estimand",
                "cause",
                "estimate",
                "se",
                "lower",
                "upper",
                "failed_check",
            )
        }
        for row in (*result.to_dict()["results"], *tables["subgroups"])
        if row["estimand"]
        in (("rmtl_difference", "risk_difference") if row["cause"] else ("rmst_difference",))
        and name != FOUR_ARMS
    ]
    tests = [
        [kind, row["estimator"], row["p_value"]]
        for kind in ("global_tests", "interactions")
        for row in tables[kind]
    ]
    for estimator in estimators if name == FOUR_ARMS else ():
        adjusted = [row["adjusted_p_value"] for row in tables["pairwise"] if row["estimator"] == estimator]
        tests.append(["pairwise", estimator, min(adjusted)])
    return {"trial": trial, "rows": rows, "tests": tests}


def finished(path):
    """The records of a checkpoint by trial. A last line that an interruption cut short does not count."""
    lines = path.read_text().split("\n") if path.exists() else []
    records = [
        json.loads(line) for line in lines if line.endswith("}") and line.count("{") == line.count("}")
    ]
    return {record["trial"]: record for record in records}


def checkpoint(arguments, name, part):
    return arguments.folder / f"{name}.{part}.seed{arguments.seed}.jsonl"


def run(arguments, name, school):
    """Analyse the trials that the checkpoint lacks, and an ordinary scenario's with the release too."""
    count = arguments.trials or TRIALS.get(name, TRIALS[school])
    path = checkpoint(arguments, name, school)
    done = finished(path)
    with path.open("a") as file:
        for trial in sorted(set(range(count)) - set(done)):
            file.write("\n" + json.dumps(analyse(name, school, arguments.seed, trial)))
            file.flush()
    if name in ORDINARY:
        run_release(checkpoint(arguments, name, "release"), name, arguments.seed, count)


def run_release(path, name, seed, count):
    tables = {trial: draw(name, seed, trial)[0] for trial in sorted(set(range(count)) - set(finished(path)))}
    if not tables:
        return
    with release_checkout() as release, tempfile.TemporaryDirectory() as folder, path.open("a") as file:
        trials = Path(folder) / "trials.pickle"
        trials.write_bytes(pickle.dumps((draw(name, seed, 0)[1], FREQUENTIST, tables)))
        print(file=file, flush=True)
        environment = os.environ | {"PYTHONPATH": str(release)}
        command = [sys.executable, "-c", IN_THE_RELEASE, str(trials)]
        subprocess.run(command, cwd=release, env=environment, stdout=file, check=True)


def interval_lines(name, records, release):
    """A line of the table for each estimator, and for each of its subgroups and its causes' estimands."""
    rows = pd.DataFrame([row | {"trial": record["trial"]} for record in records for row in record["rows"]])
    if rows.empty:
        return
    labels = rows.reindex(columns=["subgroup", "cause", "estimand"]).fillna("")
    for (estimator, subgroup, cause, estimand), own in rows.groupby(
        ["estimator", *(labels[key] for key in labels)], sort=False
    ):
        truth = br.Scenario.named(name).true_value(estimand or None, cause=cause or None)
        where = f", subgroup {subgroup}" if subgroup else f", cause {cause}, {estimand}" if cause else ""
        estimate, se, lower, upper = (own[key].astype(float) for key in ("estimate", "se", "lower", "upper"))
        quiet = own["failed_check"].isna()
        then = [release.get(trial, {"widths": {}})["widths"].get(estimator, np.nan) for trial in own["trial"]]
        widths = ((upper - lower) / then).dropna()
        shares = [
            (lower <= truth) & (truth <= upper),
            ~quiet,
            quiet & (upper < truth),
            quiet & (lower > truth),
        ]
        yield [
            name + where,
            estimator,
            str(len(own)),
            *(f"{100 * share.mean():.1f}" for share in shares),
            f"{se.median() / estimate.std():.2f}",
            f"{widths.median():.3f}; {widths.mean():.3f}" if len(widths) else "",
        ]


def rejection_lines(name, records):
    """A line for each joint test and estimator."""
    p_values = defaultdict(list)
    for record in records:
        for kind, estimator, p_value in record["tests"]:
            p_values[kind, estimator].append(np.nan if p_value is None else p_value)
    for (kind, estimator), own in p_values.items():
        yield [name, kind, estimator, str(len(own)), f"{100 * np.mean(np.array(own) < 0.05):.1f}"]


def show(arguments, names):
    intervals, tests, refusals = [], [], []
    for name in names:
        for school in ("frequentist", "bayesian"):
            records = list(finished(checkpoint(arguments, name, school)).values())
            intervals += interval_lines(name, records, finished(checkpoint(arguments, name, "release")))
            tests += rejection_lines(name, records)
            if refused := [record["refused"] for record in records if "refused" in record]:
                refusals.append(f"{name}, {school}: {len(refused)} refused. The first: {refused[0]}")
    columns = ["scenario", "estimator", "trials", "cover %", "failed check %", "quiet, too low %"]
    columns += ["quiet, too high %", "median SE / SD", "width / release: median; mean"]
    for header, lines in (
        (columns, intervals),
        (["scenario", "test", "estimator", "trials", "reject %"], tests),
    ):
        if lines:
            print(
                "\n".join(f"| {' | '.join(line)} |" for line in (header, ["---"] * len(header), *lines)), "\n"
            )
    print("\n".join(refusals))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", help=f"by default all: {', '.join(SCENARIOS)}")
    parser.add_argument("--school", choices=("frequentist", "bayesian"), help="by default both")
    parser.add_argument(
        "--trials", type=int, help="in place of 1,000; 200 for posteriors; 4,000 for four arms"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=FOLDER, help="for the checkpoints")
    parser.add_argument("--show", action="store_true", help="only print the table")
    arguments = parser.parse_args()
    names = arguments.scenarios or SCENARIOS
    if unknown := set(names) - set(SCENARIOS):
        parser.error(f"there is no scenario {min(unknown)}; the names are {', '.join(SCENARIOS)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", br.AnalysisWarning)  # the records keep the failed checks
    for school in () if arguments.show else ("frequentist", "bayesian"):
        for name in names:
            if arguments.school in (None, school) and estimators_of(name, school):
                run(arguments, name, school)
    show(arguments, names)


if __name__ == "__main__":
    main()
