"""Generated input to the parsers written here gives a result or an InputError, and nothing else.

For a long run with new input: pytest tests/test_fuzz.py --hypothesis-profile=long
"""

import json
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bayes_rmst import AnalysisWarning, InputError, Study, read_table
from bayes_rmst.plans.plan import parse_plan, plan_text
from bayes_rmst.plans.schema import SECTIONS
from helpers.files import dataset_json, r_frame, r_sequence, r_texts, r_vector, rds


@contextmanager
def result_or_refusal():
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", AnalysisWarning)
        yield


def words(text):
    return st.sampled_from([word.replace("_", " ") for word in text.split()])


def joined(pieces, most):
    return st.lists(pieces, max_size=most).map("".join)


@st.composite
def damaged(draw, whole, pieces):
    """The text or the bytes, with up to three stretches replaced."""
    content = draw(whole)
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(pieces) + content[start + draw(st.integers(0, 4)) :]
    return content


@pytest.fixture(scope="module")
def analyse(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "data"

    def analyse(content, **options):
        path.write_bytes(content)
        with result_or_refusal():
            table = read_table(path, **options)
            assert table.columns.is_unique
            Study(
                table, time="t", event="d", arm="arm", tau=2, covariates="x", missing="indicator"
            ).describe()

    return analyse


ODD_CELLS = words(
    '0 1 -1 1,5 1.5 1.234 1,234 1_234 1e400 1e308 1e-320 -0 007 99999999999999999999 NA . _ inf nan é " "" '
    "² ٣ \u2212 Total 2024-01-31 3_days 999 -99 TRUE \\\" ' sep=; \x00 \ufeff"
) | st.text(max_size=3)
ROWS = [["t", "d", "arm", "x"], *([str(k + 1), str(k % 2), "AB"[k // 3], f"{k}.5"] for k in range(6))]


@st.composite
def text_tables(draw):
    rows = [
        row[: draw(st.sampled_from([4, 4, 4, 4, 4, 4, 4, 1]))] for row in ROWS[: draw(st.integers(1, 20))]
    ]
    for _ in range(draw(st.integers(0, 4))):
        row = draw(st.sampled_from(rows))
        row[draw(st.integers(0, len(row) - 1))] = draw(ODD_CELLS)
    if draw(st.booleans()):
        rows = [[f'"{name}"' for name in rows[0]], *([f'"{k}"', *row] for k, row in enumerate(rows[1:]))]
    separator, line_end = draw(st.sampled_from(",;\t| ")), draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"]))
    return line_end.join(separator.join(row) for row in rows)


READING = st.fixed_dictionaries(
    {},
    optional={
        "header_row": st.integers(1, 3),
        "decimal": st.sampled_from(".,"),
        "separator": st.sampled_from(",; "),
        "gaps": st.lists(ODD_CELLS, max_size=2),
        "encoding": words("utf-8 utf-16 cp1251 utf-7 idna unicode_escape punycode"),
    },
)


@given(
    damaged(text_tables(), ODD_CELLS | st.sampled_from(',;\t\n" ')),
    words("utf-8 utf-8 utf-8 utf-16 cp1252"),
    st.just({}) | READING,
)
@example("t,d", "utf-8", {"encoding": "punycode"})
@example("t,d\n+2AA-,1", "utf-8", {"encoding": "utf-7"})
def test_text_tables(analyse, text, encoding, options):
    analyse(text.encode(encoding, "replace"), **options)


DATE_PARTS = words(
    "2024 1899 9999 0000 68 01 02 12 13 31 00 60 - / . , _ : T Z +01:00 -23:59 jan Sept MAY pm W01 .5 ٣ ² 1e9"
)
DATES = st.builds(
    lambda moment, style: moment.strftime(style),
    st.datetimes(pd.Timestamp("1790").to_pydatetime(), pd.Timestamp("2210").to_pydatetime()),
    words("%Y-%m-%d %d/%m/%Y %m/%d/%y %d%b%Y %Y%m%d %Y-%m-%dT%H:%M:%S+02:00 %d.%m.%Y_%I:%M_%p %B_%d,_%Y"),
)
DATE_CELLS = DATES | damaged(DATES, DATE_PARTS) | joined(DATE_PARTS, 8) | st.none() | st.floats() | st.dates()


@given(
    st.lists(DATE_CELLS, min_size=3, max_size=3), st.sampled_from([None, "dmy", "mdy", "ymd"]), st.booleans()
)
def test_dates(cells, order, has_origin):
    first, last = ["1801-01-01", "1801-01-01", "1801-01-01", cells[0]], [*cells[1:], *["2199-01-01"] * 2]
    table = pd.DataFrame({"first": first, "last": last, "d": 1, "arm": [0, 1, 0, 1]})
    dating = {"origin": "first", "date_order": order} if has_origin else {}
    with result_or_refusal():
        assert np.isfinite(Study(table, time="last", event="d", arm="arm", tau=1, **dating).sample.time).all()


JSON_VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | ODD_CELLS
    | st.sampled_from(["\ud800", 10**400]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(words("name dataType rows"), inner, max_size=2)
    ),
    max_leaves=5,
)


@st.composite
def json_files(draw):
    types = {name: draw(words("integer decimal string double boolean date")) for name in ROWS[0]}
    about = json.loads(dataset_json(types, ROWS[1:]))
    for _ in range(draw(st.integers(0, 3))):
        holder = draw(st.sampled_from([about, *about["columns"], *about["rows"]]))
        key = draw(st.sampled_from(sorted(holder) if isinstance(holder, dict) else range(len(holder))))
        holder[key] = draw(JSON_VALUES)
        if holder is about:
            break
    rows = about["rows"]
    if isinstance(rows, list) and draw(st.booleans()):
        return "\n".join(map(json.dumps, [{key: about[key] for key in about if key != "rows"}, *rows]))
    return json.dumps(about)


@given(
    json_files() | damaged(json_files(), words('[ ] { } , : " \\ null 1e999 - \n')),
    st.sampled_from([None, "1"]),
)
def test_dataset_json(analyse, text, gaps):
    analyse(text.encode(), gaps=gaps)


R_FILE = rds(
    r_frame(
        4,
        t=r_sequence(4),
        d=r_vector(
            "double",
            [1, 0, 1, 0],
            labels=r_vector("double", [1], names=r_texts("Dead")),
            class_=r_texts("labelled"),
        ),
        arm=r_vector("integer", [1, 1, 2, 2], levels=r_texts("A", "B"), class_=r_texts("factor")),
        x=r_vector("double", [1, 2, 3, 5]),
        day=r_vector("double", [1, 2, 3, 5], class_=r_texts("Date")),
    )
)


@given(st.lists(st.tuples(st.integers(0, len(R_FILE) - 1), st.integers(0, 255)), max_size=3))
def test_r_files(analyse, changes):
    content = bytearray(R_FILE)
    for place, byte in changes:
        content[place] = byte
    analyse(bytes(content))


TRIAL = pd.DataFrame(
    {"t": range(1, 13), "d": 1, "arm": [0, 1] * 6, "x": np.arange(12) % 5, "g": list("abc") * 4}
)
TRIAL = TRIAL.assign(**{"class": TRIAL.x**2, "a.b": np.sqrt(TRIAL.t)})
ATOMS = words(
    "x x g a.b `a.b` `class` 0 1 2 50 -1 1e308 0.5 'a' [1,2] True None . df=3 degree=2 knots=[1,2] C"
)
FUNCTIONS = words("I I C bs cr poly log exp sqrt abs center scale np.log")
OPERATORS = words("+ + - * : / ** ^ %in% ~ | > == % // << & @ ,")
FORMULAS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("{} {} {}".format, inner, OPERATORS, inner)
        | st.builds("{}({})".format, FUNCTIONS, inner)
        | st.builds("{}(x, {})".format, FUNCTIONS, inner)
        | st.builds("({})".format, inner)
        | st.builds("{{{}}}".format, inner)
    ),
    max_leaves=6,
)


@given(FORMULAS | damaged(FORMULAS, words("( ) ` ' \" \\ # { [ _ \n \x00 é = 9")))
@example("{1e308}")
def test_formulas(formula):
    with result_or_refusal():
        study = Study(TRIAL, time="t", event="d", arm="arm", tau=5, formula=formula)
        assert np.isfinite(study.sample.designs["event"].matrix).all()


TOML_VALUES = st.recursive(
    words(
        f'1 -1 0.5 1e999 nan true "a" "" "a.csv" "~/" "\\u0000" \'\'\'a\'\'\' 2024-01-31 0x{"f" * 5000} "km"'
    ),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{{ {} = {} }}".format, words('A a.b "" "x_y"'), inner)
    ),
    max_leaves=4,
)


@st.composite
def plans(draw):
    lines = [f"format_version = {draw(st.just('1') | st.just('1') | TOML_VALUES)}"]
    for section in draw(st.lists(st.sampled_from(list(SECTIONS)), max_size=3, unique=True)):
        lines.append(draw(st.sampled_from(["[{}]", "[{}]", "[{}]", "[[{}]]"])).format(section))
        names = st.sampled_from([setting.name for setting in SECTIONS[section]])
        lines += [f"{name} = {draw(TOML_VALUES)}" for name in draw(st.lists(names, max_size=2, unique=True))]
    return "\n".join(lines)


@given(plans() | damaged(plans(), words('[ ] { = . " """ \' # \\ \n')))
@example("format_version = 0x" + "f" * 5000)
def test_plans(text):
    with result_or_refusal():
        plan_text(parse_plan(text, Path()), Path())
