"""ADaM as it is delivered: units, the endpoint, selections, reasons for leaving, and counts."""

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst import InputError, Study

pytestmark = pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")

ADTTE = pd.DataFrame(
    {
        "USUBJID": [f"s{k}" for k in range(8)],
        "PARAM": "Overall Survival",
        "AVALU": ["DAYS"] * 6 + ["Day", None],
        "TRTP": ["A"] * 4 + ["B"] * 4,
        "AVAL": [1, 2, 3, 9, 1, 2, 3, 9],
        "CNSR": [1, 0, 1, 1, 1, 1, 0, 1],
        "DISCONFL": ["Y", "Y", None, None, "Y", "y", None, None],
        "DCSREAS": ["Lost", "Death", None, None, "Withdrew, no reason", "Sponsor", None, None],
        "SITE": [1, 2, 3, 1, 1, 2, 3, 1],
        "AGEGR1": [">=65"] * 7 + ["<65"],
    }
)
ROLES = {"time": "AVAL", "event": "CNSR", "arm": "TRTP", "tau": 3}
FLAGS = "analyze adtte.csv --time AVAL --event CNSR --event-value 0 --arm TRTP --tau 3 --estimators km"


def study(table=ADTTE, **keywords):
    return Study(table, **ROLES | keywords)


def codes(found):
    return [message.code for message in found.messages]


def test_the_unit_and_the_endpoint():
    assert (study().unit, study().endpoint) == ("days", "Overall Survival")
    assert (study(unit="Tage", endpoint="OS").unit, study(endpoint="OS").endpoint) == ("Tage", "OS")
    assert study(ADTTE.assign(months=ADTTE.AVAL), time="months").unit is None
    assert "unit_differs" in codes(study(unit="months"))
    assert "several_parameters" in codes(study(ADTTE.assign(PARAM=["OS", "PFS"] * 4)))


def test_mixed_units_are_refused_only_among_the_analysed_rows():
    mixed = ADTTE.assign(AVALU=["DAYS", "MONTHS", *["DAYS"] * 6])
    with pytest.raises(InputError, match=r"'AVALU', row 1: .*not days.*'MONTHS'"):
        study(mixed)
    assert study(mixed, where={"SITE": 1}).unit == "days"


@pytest.mark.parametrize(
    ("column", "value", "left"),
    [
        ("DISCONFL", "Y", ["s0", "s4", "s5"]),
        ("DCSREAS", ["lost", "Withdrew, no reason", "Death"], ["s0", "s4"]),
    ],
)
def test_who_dropped_out(column, value, left):
    found = study(dropout=column, dropout_value=value, id="USUBJID")
    assert sorted(found.subject_ids[found.sample.dropout]) == left
    assert found.sample.event.sum() == 2


def test_a_subjects_flag_on_all_of_its_rows_marks_the_last():
    halves = [ADTTE.assign(start=0, AVAL=0.5, CNSR=1), ADTTE.assign(start=0.5)]
    found = study(pd.concat(halves), id="USUBJID", start="start", dropout="DISCONFL", dropout_value="Y")
    assert sorted(found.subject_ids[found.sample.dropout]) == ["s0", "s4", "s5"]
    assert "follow_up_cut" in codes(
        study(pd.concat(halves), id="USUBJID", start="start", where={"start": 0}, tau=0.5)
    )


def test_nobody_need_have_dropped_out():
    found = study(ADTTE.assign(DISCONFL=None), dropout="DISCONFL", dropout_value="Y")
    assert (found.sample.dropout.any(), "absent_value" in codes(found)) == (False, True)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"site": 1}, 4),
        ({"SITE": ["1", 3.0]}, 6),
        ({"DISCONFL": None}, 4),
        ({"SITE": {1, 3}, "DISCONFL": ""}, 4),
    ],
)
def test_a_selection_counts_its_rows(where, kept):
    found = study(where=where)
    assert found.describe()["subjects"] == kept
    assert f"keeps {kept} of 8 rows and leaves out {8 - kept}" in found.notes[0]
    assert Study(found.table, **found.keywords).describe() == found.describe()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"dropout": "DISCONFL"}, "--dropout-value"),
        ({"dropout": "DCSREAS", "dropout_value": "Lots"}, "Did you mean 'Lost'"),
        ({"dropout_value": "Y"}, "needs --dropout"),
        ({"where": {"SITE": 7}}, "never holds"),
        ({"where": {"SITES": 1}}, "Did you mean 'SITE'"),
        ({"where": {"SITE": 3, "DISCONFL": "Y"}}, "No row has"),
        ({"where": "SITE == 1"}, "Give columns and values"),
        ({"where": {"SITE": len}}, "Give a value of the column"),
        ({"weights_are": "counts"}, "needs --weights"),
        ({"weights": "half", "weights_are": "counts"}, "not a whole number"),
        ({"weights": "huge", "weights_are": "counts"}, "limit of 5,000,000"),
        ({"unit": 7}, "as text"),
    ],
)
def test_bad_keywords(keywords, cause):
    with pytest.raises(InputError, match=cause):
        study(ADTTE.assign(half=0.5, huge=1e300), **keywords)


def test_flags_reach_a_plan_and_a_saved_result(run):
    ADTTE.assign(n=2).to_csv("adtte.csv", index=False)
    given = (
        "--where SITE=1,2 --where SITE=3 --where 'AGEGR1=>=65' --dropout DCSREAS "
        "--dropout-value 'Lost,\"Withdrew, no reason\"' --weights n --weights-are counts --endpoint OS"
    )
    expected = {
        "where": {"SITE": ["1", "2", "3"], "AGEGR1": ">=65"},
        "dropout_value": ["Lost", "Withdrew, no reason"],
        "weights_are": "counts",
        "endpoint": "OS",
        "unit": "days",
        "subjects": 14,
    }
    first = run(f"{FLAGS} {given} --write-plan plan.toml --save km.nc --format json").json["study"]
    loaded = br.load("km.nc")
    br.write_plan(loaded, "again.toml", data="adtte.csv")
    for record in (
        first,
        loaded.source.describe(),
        br.run_plan("plan.toml").study,
        br.run_plan("again.toml").study,
    ):
        assert {key: record[key] for key in expected} == expected
    assert "Up to 3 days" in run("show km.nc").out
    assert "only for equality" in run(f"{FLAGS} --where 'SITE>=2'").err


def counted_rows():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"arm": np.tile([0, 1], 30), "x": rng.normal(size=60), "n": rng.integers(0, 5, 60)})
    table = table.assign(t=rng.integers(1, 9, 60), d=rng.integers(0, 2, 60), site=np.arange(60) // 4)
    return table.assign(x=table.x.mask(table.index == 7), n=table.n.mask(table.index == 7, 3))


def histories(table):
    table = table.assign(id=np.arange(len(table)))
    return pd.concat([table.assign(start=0, t=0.5, d=0, z=0), table.assign(start=0.5, z=table.site % 2)])


@pytest.mark.parametrize(
    ("shape", "design", "estimators", "options"),
    [
        (
            pd.DataFrame,
            {},
            ["km", "tmle", "aipcw", "bayes", "bayes_dr"],
            {"draws": 50, "tune": 50, "chains": 1},
        ),
        (pd.DataFrame, {"cluster": "site"}, ["km", "aipw", "gformula"], {"bootstrap": 20}),
        (histories, {"id": "id", "start": "start", "time_varying": "z"}, ["sequential_aipw"], {}),
    ],
)
def test_counts_give_what_repeated_rows_give(shape, design, estimators, options):
    table = counted_rows()
    roles = {"time": "t", "event": "d", "arm": "arm", "tau": 6, "covariates": "x", "missing": "drop"} | design
    repeated = Study(shape(table.loc[table.index.repeat(table.n)]), **roles)
    counts = Study(shape(table), **roles, weights="n", weights_are="counts")
    for key in ("subjects", "arms", "subjects_left_out"):
        assert counts.describe()[key] == repeated.describe()[key]
    found, expected = (
        br.compare(each, estimators, seed=1, **options).to_dict() for each in (counts, repeated)
    )
    assert found["results"] == expected["results"]
