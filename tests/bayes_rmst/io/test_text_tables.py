"""A text file as people really save it reads as the clean one does, or the message names the cause."""

import csv
import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_rmst import AnalysisWarning, InputError, Study
from bayes_rmst.io.readers import data_file as reading
from bayes_rmst.io.readers import delimited
from bayes_rmst.io.readers.data_file import read_table
from bayes_rmst.models.support import limits

CLEAN = "rx,time,status,bili\nNone,1521,1,0.5\nLév,963,0,\nNone,2087,0,14.25\nLév,20,1,3\n"
EXPECTED = {
    "rx": ["None", "Lév", "None", "Lév"],
    "time": [1521, 963, 2087, 20],
    "status": [1, 0, 0, 1],
    "bili": [0.5, np.nan, 14.25, 3],
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = CLEAN.splitlines()


@pytest.fixture(params=["small", "large"])
def read(tmp_path, request, monkeypatch):
    if request.param == "large":  # large files take a faster way, which must make no difference
        monkeypatch.setattr(delimited, "_LARGE", 0)

    def read(content, **options):
        path = tmp_path / "trial.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def assert_clean(table):
    pd.testing.assert_frame_equal(table.reset_index(drop=True), pd.DataFrame(EXPECTED))


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1521", "1.521").replace("2087", "2.087"),
    "thousands spaces": GERMAN.replace("1521", "1\u00a0521"),
    "thousands commas": CLEAN.replace("1521", '"1,521"').replace("2087", '"2,087"'),
    "separator line": "sep=;\n" + GERMAN,
    "pipes": CLEAN.replace(",", "|"),
    "spaces as separators": CLEAN.replace(",\n", ",NA\n").replace(",", "  "),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n"),
    "title": "Trial 7, interim data\n\n" + CLEAN,
    "title of as many words": "Trial seven data\n" + CLEAN.replace(",\n", ",NA\n").replace(",", ", "),
    "export details": "Exported,2024-05-01,,\nRows,4,,\n,,,\n" + CLEAN,
    "group names": "Outcome,Outcome,Outcome,Laboratory\n" + CLEAN,
    "empty rows": CLEAN.replace("\nNone", "\n\n  \n,,,\nNone") + ",,,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in LINES),
    "other ways to write a number": CLEAN.replace("0.5", "+.5")
    .replace(",3\n", ",3.\n")
    .replace("14.25", "1.425E+1"),
    "NA": CLEAN.replace(",\n", ",NA\n"),
    "point": CLEAN.replace(",\n", ",.\n"),
    "full-width digits": CLEAN.replace("20,", "\uff12\uff10,"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_a_resaved_file_reads_as_the_clean_one(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (CLEAN.encode("cp1252"), "cp1252.*'é' on line 3"),
        (CLEAN + "Total,4591,2,\n", r"line 6 \('Total'\)"),
        (CLEAN + "\nSource: the registry\n", "line 7"),
        ("\n".join([LINES[0], ",days,code,mg/dl", *LINES[1:]]), "line 2, which holds units"),
    ],
)
def test_what_is_assumed_or_left_out_is_told(read, content, told):
    with pytest.warns(AnalysisWarning, match=told):
        assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (",,\n,,\n", "empty"),
        (LINES[0], "no rows"),
        ("1,1,5\n2,0,7\n", "Add a header"),
        (CLEAN.replace("bili", " time"), "duplicate column names: 'time'.*columns 2, 4"),
        (CLEAN.replace("1521", "1,521"), "Line 2 has 5 fields, but the header has 4"),
        (CLEAN.replace("2087,0", "20870"), "Line 4 has 3 fields"),
        (CLEAN.replace("0.5", '"0.5'), "quotation mark on line 2"),
        (CLEAN.replace("Lév", "Лджц").encode("cp1251"), "Line 3.*--encoding"),
        (CLEAN.encode().replace("é".encode(), b"\xe9", 1), "Line 3.*--encoding"),
        ("rx;time\na;963\nb;1.521\n", "'time', line 3: '1.521' is ambiguous.*--decimal"),
        ("rx\ttime\na\t963\nb\t1,521\n", "ambiguous"),
        ("rx;time\n" + "a;1.521\n" * 5 + "b;1.52\n", "ambiguous"),
        (b"%PDF-1.7", "not a kind of table"),
        (bytes(range(1, 100)), "not a text table"),
    ],
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("rx;time\na;963\nb;1.521\n", decimal="comma").time.tolist() == [963, 1521]
    assert read("rx;time\na;963\nb;1.521\n", decimal=".").time.tolist() == [963, 1.521]
    assert read("rx,t\nЛджц,1\n".encode("cp1251"), encoding="cp1251").rx.tolist() == ["Лджц"]
    assert_clean(read("a,b,c,d\n" + CLEAN, header_row=2))
    regions = read("region,t\nNA,-99\nEU,3\n", gaps=["-99"])
    assert (regions.region.tolist(), regions.t.isna().tolist()) == (["NA", "EU"], [True, False])
    with pytest.raises(InputError, match=r"--sheet.*does not apply"):
        read(CLEAN, sheet="data")


def test_labels_keep_their_spelling(read):
    table = read("site,dose,id\n01,1.0,12345678901234567\n02,2.50,12345678901234568\n", text=["Dose"])
    assert table.to_numpy().tolist() == [
        ["01", "1.0", "12345678901234567"],
        ["02", "2.50", "12345678901234568"],
    ]


def test_digits_of_another_script_stay_text(read):
    assert read("t,d\n1\u0663,1\n20,0\n").t.tolist() == ["1\u0663", "20"]


def test_row_names_as_r_writes_them(read):
    rows = "".join(f"{k},{line}\n" for k, line in enumerate(LINES[1:], 1))
    for header in (LINES[0], f'"",{LINES[0]}'):
        assert_clean(read(f"{header}\n{rows}").drop(columns="column 1"))


@pytest.mark.parametrize(
    ("content", "typo"),
    [
        (CLEAN.replace("14.25", "14.2S"), "14.2S"),
        (GERMAN.replace("14,25", "14,,25"), "14,,25"),
        (CLEAN.replace("0.5", "0.512").replace("14.25", '"14,250"'), "14,250"),
    ],
)
def test_a_typo_is_named_by_the_line_in_the_file(read, content, typo):
    table = read("A title\n\n" + content.replace("Lév", '"Lév\n"', 1))
    with pytest.raises(InputError, match=f"'bili', line 7: .*'{typo}'"):
        Study(table, time="time", event="status", arm="rx", tau=10, covariates="bili", missing="drop")


def test_a_missing_file_suggests_the_nearest(read, tmp_path):
    read(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean .*trial\.csv"):
        read_table(tmp_path / "trail.csv")


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="20,001 columns"):
        read("a," * 20_000 + "a\n")
    monkeypatch.setattr(reading, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    for content in (CLEAN * 100, gzip.compress(CLEAN.encode() * 100)):
        with pytest.raises(InputError, match="the limit for a data file"):
            read(content)


LABELS = st.text("abé漢 ,;\"'=", max_size=6).map(lambda text: f"x{text}x")
ROWS = st.lists(st.tuples(LABELS, st.integers(-(10**9), 10**9), st.floats(-1e9, 1e9)), min_size=1, max_size=8)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    ROWS,
    st.sampled_from([",.", "\t.", ";,", ";.", "|."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_table_comes_back_exactly(tmp_path_factory, rows, marks, encoding, line_end, quoting):
    rows = [("xx", 0, 0.5), ("xx", 0, 0.25), *rows]  # these show which mark is the decimal one
    out = io.StringIO()
    writer = csv.writer(out, delimiter=marks[0], lineterminator=line_end, quoting=quoting)
    writer.writerows([("arm", "n", "x"), *((a, n, repr(x).replace(".", marks[1])) for a, n, x in rows)])
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(out.getvalue().encode(encoding))
    assert list(read_table(path).itertuples(index=False, name=None)) == rows


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.binary(max_size=40) | st.text('a1,;.\t\n\r" \0é-', max_size=40).map(str.encode), st.integers(0, 60))
def test_damage_gives_a_table_or_an_input_error(tmp_path_factory, damage, place):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(CLEAN.encode()[:place] + damage + CLEAN.encode()[place:] * (place % 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)
        try:
            assert read_table(path).columns.is_unique
        except InputError as error:
            assert str(error).startswith("damaged.csv: ")
