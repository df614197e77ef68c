"""Results to draw and to report, made once: three arms with labels that markup would swallow."""

from functools import cache

import numpy as np

from bayes_rmst.analyses.checks.api import add_checks
from bayes_rmst.analyses.dropout.api import sensitivity_silently
from helpers.bayes import analysed, study_of, trial

REFERENCE, MATH, SCRIPT = "_a", r"$x^$ \$", "<script>console.error(1)</script>"


@cache
def table():
    drawn = trial(360, effect=-0.8, dropout=0.02)
    treated = np.where(drawn.index % 4 == 1, MATH, SCRIPT)
    return drawn.assign(
        arm=np.where(drawn["arm"] == 1, treated, REFERENCE), site=np.where(drawn["z"], "$1$", "<b>")
    )


def study(**keywords):
    return study_of(table(), reference=REFERENCE, **keywords)


@cache
def analysis():
    return add_checks(analysed(study(by="site"), ["bayes", "bayes_dr", "tmle", "km"], curves=True))


@cache
def dropout():
    deltas = {"delta": [1, 4, 50], "reference_delta": [0.02, 1]}
    return sensitivity_silently(analysis(), margin=1.5, bootstrap=10, jobs=1, **deltas)


@cache
def simulation():
    from bayes_rmst import simulate

    return simulate("diaz-a-informative", n=200, replicates=20, estimators=["km", "aipw"], seed=1, jobs=1)


@cache
def power():
    from bayes_rmst import power

    return power("diaz-a-informative", n=[200, 400], replicates=20, estimators=["km"], seed=1, jobs=1)
