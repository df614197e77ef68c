"""Competing causes beside one cause, and beside riskRegression, in processor time on one core."""

import tempfile
from functools import partial
from pathlib import Path

import bayes_rmst as br
from benchmarks.measuring import ONE_THREAD, Figure, call, fastest, fastest_in_turns, require_agreement, run
from benchmarks.peers import compared, has_r_package

SUBJECTS, TAU = 2000, 104
COLUMNS = {"time": "time", "event": "event", "arm": "arm", "tau": TAU, "covariates": ["x1", "x2"]}


def trial():
    return br.Scenario.named("competing-wrong-outcome").draw(SUBJECTS, seed=1)


def analysis(estimators, causes):
    """From the data frame to every estimand. With one cause, the two count as the same event."""
    table = trial()
    codes = {"event_value": 1, "competing": 2}
    if causes == 1:
        table, codes = table.assign(event=table["event"].clip(upper=1)), {}
    # A quick job is repeated for as long as R works, so that both have the same chance of a quiet moment.
    seconds, result = fastest(
        lambda: br.compare(br.Study(table, **COLUMNS, **codes), estimators, seed=1, jobs=1),
        repeats=3 if "bayes" in estimators else 30,
    )
    first = estimators.split(",")[0]
    free_of_any = result.row(estimator=first)
    risk = result.row("risk_difference", estimator=first, cause=codes.get("event_value"))
    return seconds, risk.estimate, risk.se, free_of_any.estimate, free_of_any.se


def figures():
    for estimators in ("km", "aiptw_aipcw", "tmle", "bayes", "bayes,bayes_dr,tmle,km"):
        one, two = fastest_in_turns(*(partial(call, analysis, estimators, causes) for causes in (1, 2)))
        require_agreement(f"{estimators}, free of any cause", two.value[3], one.value[3], one.value[4] / 2)
        ratio, measured = two.value[0] / one.value[0], f"{two.value[0]:.3g} s; {one.value[0]:.3g} s"
        job = f"`{estimators}`, two causes; one"
        yield Figure(job, measured, f"{ratio:.1f} times as long", "2.5", ratio <= 2.5, two.gigabytes)
    yield _against_risk_regression()


def _against_risk_regression():
    job = "`aiptw_aipcw`, two causes; `riskRegression::ate`"
    if not has_r_package("riskRegression"):
        return Figure(job, "R with riskRegression is not installed", "", "10", None)
    with tempfile.TemporaryDirectory() as folder:
        trial().to_csv(file := Path(folder) / "trial.csv", index=False)
        ours, theirs = fastest_in_turns(
            partial(call, analysis, "aiptw_aipcw", 2),
            partial(run, "Rscript", "benchmarks/causes.R", str(file), str(TAU), environment=ONE_THREAD),
        )
    require_agreement(job, ours.value[1], theirs.value[1], ours.value[2] / 2)
    require_agreement(f"{job}, standard error", ours.value[2], theirs.value[2], 0.1 * ours.value[2])
    return compared(f"{job} ({ours.value[1]:.4g} and {theirs.value[1]:.4g})", ours, theirs, 10)
