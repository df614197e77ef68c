"""Every estimator, with every design keyword: it is honoured, or it is refused or told of by name."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.analyses.dropout.api import sensitivity_silently
from bayes_rmst.catalogue import CATALOGUE, DELTA_CATALOGUE
from bayes_rmst.models.estimator import DESIGN_KEYWORDS
from bayes_rmst.models.support.errors import flag

TAU = 6.0
VALUES = {
    "strata": "stratum",
    "cluster": "centre",
    "weights": "weight",
    "by": "stratum",
    "population": 1,
    "dropout": "left",
    "time_varying": "marker",
    "censorable": "exposed",
    "competing": 2,
}
OPTIONS = {"seed": 1, "jobs": 1, "bootstrap": 3, "draws": 30, "tune": 40, "chains": 1}


@cache
def rows():
    """Start/stop rows in which each of the keywords' columns matters. No two times tie."""
    rng, n = np.random.default_rng(5), 160
    x, arm, stratum = rng.normal(size=n), np.arange(n) % 2, np.arange(n) // 2 % 2
    marker = rng.normal(size=(n, 2))
    exposed = np.column_stack([np.ones(n, bool), rng.random(n) < 0.6])
    death = rng.exponential(1 / (0.08 * np.exp(0.5 * x[:, None] + 0.5 * marker + 0.5 * stratum[:, None])))
    leaving = np.where(exposed, rng.exponential(1 / (0.08 * np.exp(0.4 * marker))), np.inf)
    closing = rng.exponential(25 * np.exp(-0.5 * x), (2, n)).T
    closing[~exposed] = np.inf
    records = []
    for i in range(n):
        subject = {
            "id": i,
            "arm": arm[i],
            "x": x[i],
            "stratum": stratum[i],
            "centre": i // 8,
            "weight": 1 + i % 3,
        }
        for period, (start, width) in enumerate([(0.0, 2.0), (2.0, 5.0)]):
            length = min(death[i, period], leaving[i, period], closing[i, period], width)
            outcome = {"event": length == death[i, period], "left": length == leaving[i, period]}
            course = {"marker": marker[i, period], "exposed": exposed[i, period]}
            records.append(subject | {"start": start, "stop": start + length} | outcome | course)
            if length < width:
                break
    return pd.DataFrame(records)


@cache
def study(keyword):
    roles = {"id": "id", "start": "start", "time": "stop", "event": "event", "arm": "arm", "covariates": "x"}
    table = rows()
    if keyword == "competing":
        table = table.assign(event=table["event"] * (1 + table["id"] // 2 % 2))
    return br.Study(table, tau=TAU, **roles, **({} if keyword is None else {keyword: VALUES[keyword]}))


@cache
def result_with(keyword, name, shifted):
    if shifted:
        return sensitivity_silently(study(keyword), delta_estimators=name, delta=2, assumptions=(), **OPTIONS)
    return compare_silently(study(keyword), [name], folds=1, **OPTIONS)


def numbers(result):
    return [(row.estimate, row.se) for row in result.rows], result.tables.get("subgroups")


def test_every_design_keyword_is_tried():
    assert tuple(VALUES) == DESIGN_KEYWORDS
    assert [study(keyword).design_keywords for keyword in VALUES] == [(keyword,) for keyword in VALUES]


@pytest.mark.parametrize("keyword", DESIGN_KEYWORDS)
@pytest.mark.parametrize(
    ("name", "shifted"), [*((name, False) for name in CATALOGUE), *((name, True) for name in DELTA_CATALOGUE)]
)
def test_a_keyword_is_honoured_or_named(name, shifted, keyword):
    declared = keyword in (DELTA_CATALOGUE if shifted else CATALOGUE)[name].designs
    if keyword in ("population", "competing") and not declared:
        with pytest.raises(br.InputError, match=f"{name}' cannot honour --{keyword}"):
            result_with(keyword, name, shifted)
        return
    result = result_with(keyword, name, shifted)
    told = [m for m in result.messages if m.code == f"unused_{keyword}" and name in m.estimators]
    changed = numbers(result) != numbers(result_with(None, name, shifted))
    if told:
        assert flag(keyword) in told[0].text
        # Only `dropout` can go unused without harm to the estimate, and is then a note.
        assert str(told[0]) in (result.notes if keyword == "dropout" else result.warnings)
    else:
        assert declared
        assert changed
