"""The frequentist estimators against statsmodels and against R, in processor time on one core."""

import shutil
import subprocess
from functools import partial

import numpy as np
import pandas as pd

import bayes_rmst as br
from benchmarks.measuring import (
    DATA,
    ONE_THREAD,
    STROKE,
    Figure,
    call,
    fastest,
    fastest_in_turns,
    require_agreement,
    run,
)


def estimate(file, estimator, estimand):
    """From the data frame to every estimand with its standard error."""
    table = pd.read_csv(DATA / file)
    seconds, result = fastest(lambda: br.estimate(br.Study(table, **STROKE), estimator))
    return seconds, result.row(estimand).estimate, result.row(estimand).se


def statsmodels_censoring():
    """The time of the saturated censoring model on the long form, and how far the fast fit lies from it."""
    import statsmodels.api as sm

    from bayes_rmst.models.follow_up.risk_sets import RiskSets
    from bayes_rmst.models.learners.logistic import LogisticArm, fit_logistic

    study = br.Study(pd.read_csv(DATA / "stroke500.csv"), **STROKE)
    rows = study.long_form().query("at_risk_censoring == 1")
    cells = pd.get_dummies(rows["arm"] + ":" + rows["interval"].astype(str), dtype=float)
    design = cells.join(rows[STROKE["covariates"]])
    seconds, fit = fastest(lambda: sm.GLM(rows["censored"], design, sm.families.Binomial()).fit(), repeats=1)

    spells = RiskSets.of(study.sample, "censoring").on_grid()
    arms = [LogisticArm(own) for own in spells.by_arm()]
    slopes = fit_logistic(arms, 1e8 * np.array([[1, -1], [-1, 1]])).slopes[0]  # the same in both arms
    spread = study.table[STROKE["covariates"]].std(ddof=0)
    return seconds, float(np.abs(slopes / spread - fit.params[STROKE["covariates"]]).max())


def figures():
    ours, theirs = call(estimate, "stroke500.csv", "tmle", "rmst_difference"), call(statsmodels_censoring)
    require_agreement("censoring slopes", theirs.value[1], 0, 1e-5)
    yield compared("`tmle`, `stroke500.csv`; statsmodels' censoring model alone", ours, theirs, 300)
    for package, peer, estimator, estimand, target in (
        ("mets", "resmeanATE", "tmle", "rmst_difference", 1),
        ("riskRegression", "ate", "aiptw_aipcw", "risk_difference", 10),
    ):
        job = f"`{estimator}`, `stroke2000.csv`; `{package}::{peer}`"
        if not has_r_package(package):
            yield Figure(job, f"R with {package} is not installed", "", f"{target}", None)
            continue
        ours, theirs = fastest_in_turns(
            partial(call, estimate, "stroke2000.csv", estimator, estimand),
            partial(run, "Rscript", "benchmarks/peers.R", package, environment=ONE_THREAD),
        )
        # The working models differ, so the estimates agree only to a fraction of a standard error.
        require_agreement(job, ours.value[1], theirs.value[1], ours.value[2])
        if package == "riskRegression":  # mets' estimator is a less efficient one, with a larger error
            require_agreement(f"{job}, standard error", ours.value[2], theirs.value[2], 0.1 * ours.value[2])
        yield compared(f"{job} ({ours.value[1]:.4g} and {theirs.value[1]:.4g})", ours, theirs, target)


def compared(job, ours, theirs, target):
    ratio = theirs.value[0] / ours.value[0]
    measured = f"{ours.value[0]:.3f} s; {theirs.value[0]:.3g} s"
    return Figure(job, measured, f"{ratio:,.1f} times faster", f"{target}", ratio >= target, ours.gigabytes)


def has_r_package(package):
    command = ["Rscript", "-e", f"library({package})"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0
