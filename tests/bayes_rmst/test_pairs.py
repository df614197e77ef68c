"""Every pair of the larger features gives a sound result, or is refused by name.

In this trial the competing cause, the rescue and the weights each move the truth by several standard errors,
so a pair that drops one of them fails.
"""

import warnings
from functools import cache
from itertools import combinations

import docx
import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from helpers.trials import study_of
from helpers.user_models import exponential

pytestmark = pytest.mark.slow

TAU, N = 10, 1600
ESTIMATORS = ("bayes", "bayes_dr", "tmle")
OF_STUDY = {
    "competing": {"event_value": 1, "competing": 2},
    "intercurrent": {"intercurrent": "rescue", "strategy": "hypothetical"},
    "strata": {"strata": "z"},
    "clusters": {"cluster": "site"},
    "weights": {"weights": "weight"},
    "subgroups": {"by": "z"},
    "start_stop": {"id": "id", "start": "start", "time_varying": "marker"},
}
FEATURES = (*OF_STUDY, "user_model", "borrowing", "interim", "word", "saving")
# The words by which a refusal must name its two features.
REFUSED = {
    ("competing", "user_model"): ("competing", "event_model"),
    ("competing", "borrowing"): ("competing", "historical"),
    ("intercurrent", "borrowing"): ("intercurrent", "historical"),
    ("clusters", "borrowing"): ("cluster", "historical"),
    ("subgroups", "borrowing"): ("by", "historical"),
    ("start_stop", "borrowing"): ("start", "historical"),
    ("user_model", "borrowing"): ("event_model", "historical"),
    ("interim", "saving"): ("Interim", "save"),
}


def subjects(n, seed, features):
    """Each subject's follow-up, and in `lived` the time that the estimand is about."""
    rng = np.random.default_rng(seed)
    x, z, arm = rng.integers(2, size=n), np.arange(n) // 2 % 2, np.arange(n) % 2
    death, other = rng.exponential(1 / (0.04 * np.exp(1.5 * x - 0.7 * arm))), rng.exponential(20, n)
    rescue, leaving = np.ceil(rng.exponential(10, n)), np.ceil(rng.exponential(40, n))
    lived = np.ceil(np.minimum(death, other) if "competing" in features else death)
    ended = np.where(rescue < lived, np.inf, lived) if "intercurrent" in features else lived
    time = np.minimum(ended, np.minimum(leaving, TAU + 2))
    cause = 1 + ((other < death) & ("competing" in features))
    table = pd.DataFrame({"time": time, "event": cause * (ended == time), "arm": arm, "x": x, "z": z})
    return table.assign(
        rescue=np.where(rescue <= time, rescue, np.nan),
        lived=np.minimum(lived, TAU),
        weight=1 + 3 * x if "weights" in features else 1,
        site=np.arange(n) // 40,
        id=np.arange(n),
        entry=rng.integers(12, size=n),
    )


def in_two_rows(table):
    """Start/stop rows that part at time 4, with a marker that bears on nothing."""
    later = table[table["time"] > 4]
    first = table.assign(
        start=0, time=table["time"].clip(upper=4), event=table["event"] * (table["time"] <= 4)
    )
    rows = pd.concat([first, later.assign(start=4)], ignore_index=True)
    return rows.assign(marker=np.random.default_rng(2).integers(2, size=len(rows)))


@cache
def true_rmst(features):
    table = subjects(400_000, 1, features)
    return [np.average(own["lived"], weights=own["weight"]) for _, own in table.groupby("arm")]


def analysed(features):
    table, keywords = subjects(N, 0, features), {"tau": TAU, "covariates": "x"}
    for feature in features:
        keywords |= OF_STUDY.get(feature, {})
    if "start_stop" in features:
        table = in_two_rows(table)
    study = study_of(table, **keywords)
    options = {"draws": 300, "tune": 200, "chains": 2, "seed": 1, "jobs": 1}
    if "user_model" in features:
        options["event_model"] = exponential
    else:
        options["baseline"] = "constant"
    if "borrowing" in features:
        options |= {"historical": subjects(400, 3, features).query("arm == 0"), "historical_weight": 0.5}
    if "interim" not in features:
        return br.compare(study, ESTIMATORS, **options)
    plan = {"cuts": 16, "final_cut": 24, "planned_n": N, "planned_se": 0.12, "predictive_draws": 100}
    return br.interim(study, ESTIMATORS, randomised=table["entry"], **plan, **options)


def assert_sound(result, features):
    control, treated = true_rmst(tuple(sorted({"competing", "weights"} & set(features))))
    analysis = result.latest if "interim" in features else result
    truths = {("rmst", "0"): control, ("rmst", "1"): treated, ("rmst_difference", "1"): treated - control}
    records = [*analysis.to_dict()["results"], *analysis.tables.get("subgroups", [])]
    judged = [record for record in records if (record["estimand"], record["arm"]) in truths]
    scopes = 3 if "subgroups" in features and "interim" not in features else 1
    assert len(judged) == len(ESTIMATORS) * len(truths) * scopes
    for record in judged:
        assert 0.04 < record["se"] < 0.4, record
        truth = truths[record["estimand"], record["arm"]]
        assert record["estimate"] == pytest.approx(truth, abs=4 * record["se"]), record
    # So few draws may fail the sampler's checks, but nothing else may fail.
    failed = {message.code for message in result.messages if message.severity.value == "failed_check"}
    assert failed <= {"chains_disagree", "few_effective_draws"}


def assert_in_word(result, path):
    br.write_report(result, path)
    cells = " ".join(
        cell.text for table in docx.Document(path).tables for row in table.rows for cell in row.cells
    )
    estimate = (
        result.looks[0]["estimate"]
        if isinstance(result, br.Interim)
        else result.row(estimator="bayes").estimate
    )
    assert f"{estimate:.2f}" in cells


def used(features, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.AnalysisWarning)
        result = analysed(features)
        if "saving" in features:
            br.save(result, folder / "result.nc")
            original, result = result, br.load(folder / "result.nc")
            assert result.to_dict() == original.to_dict()
            assert result.posterior.summary().rows == original.posterior.summary().rows
        if "word" in features:
            assert_in_word(result, folder / "report.docx")
    return result


@pytest.mark.parametrize("pair", list(combinations(FEATURES, 2)), ids="-".join)
def test_a_pair_is_sound_or_refused_by_name(pair, tmp_path):
    if pair not in REFUSED:
        assert_sound(used(pair, tmp_path), pair)
        return
    with pytest.raises(br.InputError) as error:
        used(pair, tmp_path)
    assert all(name in str(error.value) for name in REFUSED[pair])
