"""The plan parser takes what a plan may hold, and names whatever else it meets."""

import inspect
from dataclasses import fields
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_rmst import InputError, Study, compare
from bayes_rmst.analyses.compare import OPTION_KINDS
from bayes_rmst.io.readers.data_file import read_table
from bayes_rmst.plans.plan import Plan, parse_plan, plan_text, read_plan
from bayes_rmst.plans.recording import write_plan
from bayes_rmst.plans.running import run_plan
from bayes_rmst.plans.schema import EXTRAS, SECTIONS, SETTINGS

HERE = Path.cwd()
COLON = Path(__file__).parents[3] / "examples/data/colon.csv"
HEAD = "format_version = 1\n"
QUICK = settings(max_examples=100, deadline=None, derandomize=True, database=None)


def test_every_keyword_is_a_documented_setting():
    options = {field.name for kind in OPTION_KINDS for field in fields(kind)} - {
        "priors",
        "event_model",
        "censoring_model",
    }
    assert {setting.name for setting in SETTINGS["analysis"]} == options | {"estimators", *EXTRAS}
    assert {setting.name for setting in SETTINGS["study"]} == set(inspect.signature(Study).parameters) - {
        "table"
    }
    assert [setting.name for section in SETTINGS.values() for setting in section if not setting.help] == []


def test_values_take_their_settings_types():
    plan = parse_plan(
        HEAD + '[data]\nfile = "a/t.csv"\n[study]\ntau = 5\nreference = 0\ncovariates = "age, in years"\n'
        'event_value = [1, 2]\npopulation = "target.csv"\n[analysis]\ntreatment_probability = { A = 0.5 }',
        Path("plans"),
    )
    assert plan.data == {"file": Path("plans/a/t.csv")}
    assert plan.study == {
        "tau": 5.0,
        "reference": "0",
        "covariates": ("age, in years",),
        "event_value": ("1", "2"),
        "population": Path("plans/target.csv"),
    }
    assert plan.analysis == {"treatment_probability": {"A": 0.5}}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "format_version = 1"),
        ("format_version = 2", "upgrade"),
        ("format_version = true", "True"),
        (HEAD + "[studdy]", "Did you mean 'study'"),
        (HEAD + "tau = 5", "belongs in [study]"),
        (HEAD + "study = 5", "must be a section"),
        (HEAD + "[study]\ncovariate = []", "Unknown key 'covariate' in [study]. Did you mean 'covariates'"),
        (HEAD + "[study]\nseed = 1", "belongs in [analysis]"),
        (HEAD + "[analysis.priors]\nslope = 1", "[priors]"),
        (HEAD + '[analysis]\nscheduler = "somewhere"', "only be given as the flag --scheduler"),
        (HEAD + '[study]\ntau = "5"', "[study] tau is '5'. Give a number."),
        (HEAD + "[study]\ntau = true", "Give a number"),
        (HEAD + "[analysis]\nseed = 1.0", "whole number"),
        (HEAD + '[analysis]\ncurves = "no"', "true or false"),
        (HEAD + '[analysis]\nevent_learner = "os.system"', "'logistic', 'cox'"),
        (HEAD + "[study]\ntime = time", "line 3"),
        (HEAD + "x = " + "[" * 5000, "nest deeper than the limit"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_plan_is_explained(text, expected):
    with pytest.raises(InputError) as caught:
        parse_plan(text, HERE)
    assert expected in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_plan_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "p.toml").write_text(HEAD + '[study]\narm = "Bras é"', encoding, newline="\r\n")
    assert read_plan(tmp_path / "p.toml").study == {"arm": "Bras é"}


def values_of(setting):
    shape = setting.shape
    scalar = {
        bool: st.booleans(),
        int: st.integers(-(2**62), 2**62),
        float: st.floats(-1e200, 1e200),
        str: st.sampled_from(shape.choices) if shape.choices else st.text("aé \"'\\\n=#[", max_size=5),
        Path: st.sampled_from([HERE / "a b.csv", HERE.parent / "x" / "é.xpt"]),
    }[shape.scalar]
    if shape.normals:
        scalar = st.tuples(scalar, scalar)
    forms = [scalar] * shape.one + [st.lists(scalar, max_size=3).map(tuple)] * shape.many
    return st.one_of(forms + [st.dictionaries(st.text('a. "', max_size=3), scalar, max_size=2)] * shape.keyed)


def tables_of(section):
    return st.fixed_dictionaries({}, optional={s.name: values_of(s) for s in SECTIONS[section]})


@settings(QUICK, max_examples=30)
@given(
    st.builds(
        Plan,
        **{section: tables_of(section) for section in SECTIONS if section != "sensitivity"},
        sensitivity=st.lists(tables_of("sensitivity"), max_size=2).map(tuple),
    )
)
def test_a_written_plan_reads_back(plan):
    again = parse_plan(plan_text(plan, HERE), HERE)
    for (_, table), (_, original) in zip(again.tables(), plan.tables(), strict=True):
        assert {k: v.resolve() if isinstance(v, Path) else v for k, v in table.items()} == original


ANY_VALUE = st.recursive(
    st.sampled_from(["1", "-0.5", "nan", "inf", "true", '""', '"~/x"', '"\\u0000"', "2024-01-01", "9" * 400]),
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda items: f"[{', '.join(items)}]")
        | inner.map(lambda item: f"{{ a = {item} }}")
    ),
    max_leaves=3,
)


@QUICK
@given(st.sampled_from([s for section in SECTIONS.values() for s in section]), ANY_VALUE)
def test_any_value_is_taken_or_refused_by_its_key(setting, value):
    try:
        plan = parse_plan(f"{HEAD}[{setting.section}]\n{setting.name} = {value}", HERE)
    except InputError as error:
        assert str(error).startswith(f"[{setting.section}] {setting.name} ")
    else:
        assert [list(table) for _, table in plan.tables()] == [[setting.name]]


def test_an_analysis_in_python_writes_a_plan_that_repeats_it(tmp_path):
    data = tmp_path / "colon.csv"
    data.write_text(COLON.read_text().replace(",", ";"))
    table = read_table(data, separator=";")
    roles = {"time": "time", "event": "status", "arm": "rx", "reference": "Obs", "tau": 1000, "step": 25}
    study = Study(table, **roles, covariates=["age"], censoring_covariates=[], population=table)
    known = dict.fromkeys(study.arms, 1 / 3)
    result = compare(study, ["aipw"], bootstrap=5, margin=-10, treatment_probability=known)
    with pytest.raises(InputError, match="population="):
        write_plan(result, tmp_path / "plan.toml", data=data)
    with pytest.raises(InputError, match="overwrite an input"):
        write_plan(result, data, data=data, population=data)
    write_plan(result, tmp_path / "plan.toml", data=data, population=data, separator=";")
    assert run_plan(tmp_path / "plan.toml").rows == result.rows
