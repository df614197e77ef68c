"""Workbooks, the statistical packages' files, Parquet, and the join with ADSL."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from bayes_rmst import AnalysisWarning, InputError, Study
from bayes_rmst.io.readers.data_file import read_table

TABLE = pd.DataFrame(
    {
        "USUBJID": ["001", "002", "003"],
        "TRTP": ["None", "1.0", np.nan],
        "AVAL": [1.521, 0.0, np.nan],
        "CNSR": [0, 1, 0],
    }
)
ROWS = [list(TABLE), *TABLE.astype(object).where(TABLE.notna(), None).to_numpy().tolist()]
WRITERS = {
    "xpt": lambda table, path: pyreadstat.write_xport(table, path, file_format_version=5),
    "v8.xpt": pyreadstat.write_xport,
    "dta": lambda table, path: table.fillna({"TRTP": ""}).to_stata(path, write_index=False),
    "sav": pyreadstat.write_sav,
    "parquet": pd.DataFrame.to_parquet,
    "xlsx": lambda table, path: table.to_excel(path, index=False),
}


def assert_is_table(found):
    # Before pandas 3, missing text is None from some formats and NaN from others.
    found = found.reset_index(drop=True)
    pd.testing.assert_frame_equal(found.where(found.notna(), np.nan), TABLE, check_dtype=False)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_gives_the_table_and_refuses_half_a_file(tmp_path, suffix):
    path = tmp_path / f"adtte.{suffix}"
    WRITERS[suffix](TABLE, str(path))
    found = read_table(path)
    assert_is_table(found)
    assert found.AVAL.iloc[1] == 0  # exactly: some readers of transport files give 5.4e-79
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"again"):
        read_table(path)


def test_a_transport_file_that_is_cut_at_a_record_is_refused(tmp_path):
    path = tmp_path / "t.xpt"
    pyreadstat.write_xport(pd.DataFrame(np.ones((100, 3)), columns=list("ABC")), str(path))
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.raises(InputError, match="cut short"):
        read_table(path)


def test_an_event_at_tau_counts_in_single_precision(tmp_path):
    table = pd.DataFrame({"t": np.float32([1.1, 2, 1.1, 2]), "d": [1, 0, 1, 0], "arm": [0, 0, 1, 1]})
    table.to_stata(tmp_path / "t.dta")
    study = Study(read_table(tmp_path / "t.dta"), time="t", event="d", arm="arm", tau=1.1)
    assert [arm["events"] for arm in study.describe()["arms"]] == [1, 1]


def test_value_labels_are_applied_where_every_value_has_one(tmp_path):
    labels = {"arm": {1: "Placebo", 2: "Active"}, "age": {99: "99 or more"}}
    table = pd.DataFrame({"arm": [2, 1], "age": [50, 99]})
    pyreadstat.write_sav(table, str(tmp_path / "t.sav"), variable_value_labels=labels)
    assert read_table(tmp_path / "t.sav").to_dict("list") == {"arm": ["Active", "Placebo"], "age": [50, 99]}


def test_a_transport_file_from_windows(tmp_path):
    path = tmp_path / "t.xpt"
    pyreadstat.write_xport(pd.DataFrame({"ARM": ["Plac#bo"]}), str(path), file_format_version=5)
    path.write_bytes(path.read_bytes().replace(b"Plac#bo", b"Plac\xe9bo"))
    with pytest.warns(AnalysisWarning, match="cp1252"):
        assert read_table(path).ARM.tolist() == ["Placébo"]


def test_a_sheet_with_a_title_and_an_offset_among_notes(tmp_path):
    data = [["Trial 7"], [], *([None, *row] for row in ROWS)]
    found = read_table(workbook(tmp_path / "t.xlsx", notes=[["Read me"], ["Version", 2]], data=data))
    assert_is_table(found)
    assert (found.index.name, list(found.index)) == ("row", [4, 5, 6])


def test_two_sheets_of_data_are_a_question(tmp_path):
    path = workbook(tmp_path / "t.xlsx", interim=ROWS[:3], final=ROWS)
    with pytest.raises(InputError, match=r"'interim', 'final'.*--sheet"):
        read_table(path)
    assert_is_table(read_table(path, sheet="Final"))
    assert_is_table(read_table(path, sheet=2))
    with pytest.raises(InputError, match="Did you mean 'final'"):
        read_table(path, sheet="finale")


def test_a_sheets_numbers_keep_their_value_beside_numbers_typed_as_text(tmp_path):
    day = datetime.date(2024, 1, 2)
    rows = [["x", "seen", "dead"], [1.521, day, True], ["2,5", day, False], ["3,25", day, True]]
    found = read_table(workbook(tmp_path / "t.xlsx", data=rows))
    assert found.iloc[0].tolist() == [1.521, "2024-01-02", "TRUE"]
    assert found.x.tolist() == [1.521, 2.5, 3.25]


def test_a_far_away_cell_is_refused_before_the_sheet_is_laid_out(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", "stray"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="1,048,576 rows and 16,384 columns"):
        read_table(tmp_path / "t.xlsx")


@pytest.fixture
def joined(tmp_path):
    def joined(subjects):
        pyreadstat.write_xport(TABLE, str(tmp_path / "adtte.xpt"))
        (tmp_path / "adsl.csv").write_text(subjects)
        return read_table(tmp_path / "adtte.xpt", adsl=tmp_path / "adsl.csv")

    return joined


def test_adsl_is_joined_by_subject(joined):
    found = joined("usubjid,AGE,CNSR\n003,73,0\n009,79,1\n001,71,0\n002,72,1\n")
    assert found.pop("AGE").tolist() == [71, 72, 73]
    assert_is_table(found)
    with pytest.warns(AnalysisWarning, match="'CNSR' differ"):
        assert joined("USUBJID,CNSR\n001,1\n002,1\n003,1\n").CNSR.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("subjects", "cause"),
    [
        ("USUBJID,AGE\n001,1\n002,2\n", "'003' .first on row 3. is not in adsl.csv"),
        ("USUBJID,AGE\n001,1\n002,2\n003,3\n002,4\n", "line 5: duplicate USUBJID '002'"),
        ("SUBJID,AGE\n001,1\n", "no column USUBJID"),
    ],
)
def test_adsl_must_hold_each_subject_once(joined, subjects, cause):
    with pytest.raises(InputError, match=cause):
        joined(subjects)
