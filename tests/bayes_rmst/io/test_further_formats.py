"""Dataset-JSON, R's files, packed files, dates that are stored as numbers, gaps, and the limits."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import struct
import tarfile
import zipfile
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from bayes_rmst import AnalysisWarning, InputError, Study, read_table
from bayes_rmst.models.support import limits
from helpers.files import (
    R_NA,
    dataset_json,
    ods,
    r_frame,
    r_sequence,
    r_texts,
    r_vector,
    rdata,
    rds,
    xlsb,
    zipped,
)

CSV = b"arm,time,bmi\nA,5,20.5\nB,7,\nB,9,-99\n"
EXPECTED = {"arm": ["A", "B", "B"], "time": [5, 7, 9], "bmi": [20.5, None, -99]}
TYPES = {"arm": "string", "time": "integer", "bmi": "decimal"}
ROWS = [["A", 5, "20.5"], ["B", 7, None], ["B", 9, "-99.0"]]
FRAME = r_frame(
    3, arm=r_texts("A", "B", "B"), time=r_sequence(3, 5, 2), bmi=r_vector("double", [20.5, np.nan, -99])
)
CELLS = {(0, j): name for j, name in enumerate(EXPECTED)} | {
    (i, j): value
    for j, column in enumerate(EXPECTED.values())
    for i, value in enumerate(column, 1)
    if value is not None
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data"
        if callable(content):
            content(str(path))
        else:
            path.write_bytes(content)
        return read_table(path, **options)

    return read


def columns(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


def xlsx(cells):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for (row, column), value in cells.items():
        book.active.cell(row + 1, column + 1, value)
    book.save(out)
    return out.getvalue()


def with_sheet_changed(workbook, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(members | {sheet: re.sub(pattern, replacement, members[sheet])})


def tar():
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("trial.csv"))
    return out.getvalue()


FORMS = {
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip from a Mac": zipped(
        {"trial/a.csv": CSV, "__MACOSX/trial/._a.csv": "x", "trial/README.txt": "Notes"}
    ),
    "zipped workbook": zipped({"a.xlsx": xlsx(CELLS)}),
    "zipped rds": zipped({"a.rds": gzip.compress(rds(FRAME))}),
    "json": dataset_json(TYPES, ROWS),
    "json with a byte-order mark": b"\xef\xbb\xbf" + dataset_json(TYPES, ROWS),
    "ndjson": dataset_json(TYPES, ROWS, lines=True),
    "ndjson from Windows": dataset_json(TYPES, ROWS, lines=True).replace(b"\n", b"\r\n"),
    "dsjc by gzip": gzip.compress(dataset_json(TYPES, ROWS, lines=True)),
    **{f"dsjc by zlib {k}": zlib.compress(dataset_json(TYPES, ROWS, lines=True), k) for k in (1, 3, 6, 9)},
    "rds": lzma.compress(rds(FRAME)),
    "RData": bz2.compress(rdata(tau=r_vector("double", [5]), trial=FRAME)),
    "xlsb with a chart sheet": xlsb(CELLS),
    "xlsx that overstates its size": with_sheet_changed(xlsx(CELLS), rb'ref="A1:C4"', b'ref="A1:XFD1048576"'),
    "parquet": lambda path: pd.DataFrame(EXPECTED).to_parquet(path),
    "sav": lambda path: pyreadstat.write_sav(pd.DataFrame(EXPECTED), path),
    "xpt": lambda path: pyreadstat.write_xport(pd.DataFrame(EXPECTED), path),
    "dta": lambda path: (
        pd.DataFrame(EXPECTED).astype({"bmi": "float32"}).to_stata(path, write_index=False, version=118)
    ),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_table_and_takes_gaps(read, content):
    assert columns(read(content)) == EXPECTED
    assert columns(read(content, gaps=[-99, "A"])) == EXPECTED | {
        "arm": [None, "B", "B"],
        "bmi": [20.5, None, None],
    }
    with pytest.warns(AnalysisWarning, match="'999', which no cell holds"):
        read(content, gaps=999)


@pytest.mark.parametrize("name", [name for name, content in FORMS.items() if not callable(content)])
def test_half_a_file_is_refused(read, name):
    with pytest.raises(InputError, match="again"):
        read(FORMS[name][:-12])


def test_a_gap_leaves_an_identifier_alone_and_knows_decimal_commas(read):
    found = read(b"site;bmi\n09;9,0\n9;20,5\n", gaps="9")
    assert columns(found) == {"site": ["09", None], "bmi": [None, 20.5]}


REFUSED = {
    "two files": (zipped({"adsl.csv": CSV, "adtte.csv": CSV}), "several files .'adsl.csv', 'adtte.csv'"),
    "tar": (tar(), "tar archive"),
    "packed often": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "more than 3 times"),
    "html": ("<html><body><table>".encode("utf-16"), "web page"),
    "mhtml": (b"MIME-Version: 1.0\r\n", "web page"),
    "Excel's XML": (b'<?xml version="1.0"?>\n<Workbook>', "XML"),
    "pickle": (b"\x80\x04\x95", "pickle"),
    "other json": (b'[{"time": 1}]', "not CDISC Dataset-JSON"),
    "version 1.0": (b'{"datasetJSONVersion": "1.0.0", "clinicalData": {}}', "Dataset-JSON 1.0"),
    "lost row": (dataset_json(TYPES, ROWS, lines=True, records=4), "states 4 records but has 3 rows"),
    "short row": (dataset_json(TYPES, [*ROWS, ["A", 1]]), "Row 4 is not a list of 3 values"),
    "nested cell": (dataset_json(TYPES, [["A", [1], 2]]), "'time', row 1"),
    "deep json": (b'{"a":' + b"[" * 100_000, "nest deeper"),
    "no frame": (rds(r_texts("a")), "no data frame"),
    "two frames": (rdata(adsl=FRAME, adtte=FRAME), "'adsl', 'adtte'. Choose with --sheet"),
    "long sequence": (rds(r_frame(2 * 10**9, id=r_sequence(2e9))), "2,000,000,000 rows"),
    "long line": (b"a," * 9_000_000, "line of more than 16 MiB"),
    "far cell in xlsb": (xlsb(CELLS | {(1_000_000, 16_000): "x"}), "1,000,001 rows and 16,001 columns"),
    "far cell in an xlsx that states no size": (
        with_sheet_changed(xlsx(CELLS | {(1_000_000, 16_000): "x"}), rb"<dimension [^>]*>", b""),
        "1,000,001 rows and 16,001 columns",
    ),
    "repeated cells": (
        ods(
            '<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
            'office:value-type="float" office:value="1" table:number-columns-repeated="1000"/>'
            "</table:table-row>"
        ),
        "1,000,000 rows and 1,000 columns",
    ),
    "repeated spaces": (
        ods(
            '<table:table-row><table:table-cell office:value-type="string"><text:p>'
            '<text:s text:c="3000000000"/></text:p></table:table-cell></table:table-row>'
        ),
        "unpacks to more than",
    ),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_names_the_true_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "pack", [gzip.compress, zlib.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.csv": data})]
)
def test_no_packing_passes_the_limit(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_SLOWLY_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(pack(b"a,b\n" + b"1,2\n" * 500_000))


def test_a_large_file_that_shrinks_as_tables_do_is_read(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SLOWLY_UNPACKED_BYTES", 1000)
    text = "a,b\n" + "".join(f"{k},{k * k}\n" for k in range(1000))
    assert read(gzip.compress(text.encode())).b.sum() == 999 * 1000 * 1999 // 6


@pytest.mark.parametrize("nested", [False, True])
def test_parquet_is_measured_before_its_texts_are_written_out(read, nested):
    texts = pa.DictionaryArray.from_arrays(np.zeros(30_000, np.int32), ["x" * 100_000])
    column = pa.ListArray.from_arrays([0, 30_000], texts) if nested else texts
    with pytest.raises(InputError, match="unpacks to more than 2,048 MiB"):
        read(
            lambda path: pq.write_table(
                pa.table({"note": column}), path, store_schema=False, write_statistics=False
            )
        )


def test_the_types_of_dataset_json(read):
    types = {"id": "string", "day": "date", "dose": "decimal", "died": "boolean", "age": "integer"}
    rows = [["007", "2024-01-31", "1,250.5", True, 60], ["", "", "", False, "6O"]]
    assert columns(read(dataset_json(types, rows))) == {
        "id": ["007", None],
        "day": ["2024-01-31", None],
        "dose": [1250.5, None],
        "died": [True, False],
        "age": ["60", "6O"],
    }


def test_the_types_of_r(read):
    labels = r_vector("double", [0, 1], names=r_texts("Dead", "Alive"))
    as_double = [struct.unpack(">d", struct.pack(">q", number))[0] for number in (7, -(2**63))]
    frame = r_frame(
        2,
        arm=r_vector("integer", [2, R_NA], levels=r_texts("Placebo", "Lév"), class_=r_texts("factor")),
        day=r_vector("double", [19_753, np.nan], class_=r_texts("Date")),
        seen=r_vector(
            "double", [0, 3600], class_=r_texts("POSIXct", "POSIXt"), tzone=r_texts("Europe/Paris")
        ),
        weeks=r_vector("double", [1.5, 2], class_=r_texts("difftime"), units=r_texts("weeks")),
        status=r_vector("double", [0, 1], labels=labels, class_=r_texts("haven_labelled", "double")),
        died=r_vector("logical", [1, R_NA]),
        count=r_vector("double", as_double, class_=r_texts("integer64")),
        name=r_texts("NA", None),
        down=r_sequence(2, 2, -1),
        outcome=r_vector("double", [1, 2, 0, 1], dim=r_vector("integer", [2, 2]), class_=r_texts("Surv")),
    )
    assert columns(read(rdata(other=FRAME, trial=frame), sheet="trial")) == {
        "arm": ["Lév", None],
        "day": [datetime.date(2024, 1, 31), None],
        "seen": [pd.Timestamp(f"1970-01-01 {hour}:00", tz="Europe/Paris") for hour in (1, 2)],
        "weeks": [1.5, 2],
        "status": ["Dead", "Alive"],
        "died": [True, None],
        "count": [7, None],
        "name": ["NA", None],
        "down": [2, 1],
    }


@pytest.mark.parametrize(
    "text",
    [
        '"arm" "time" "bmi"\n"7" "A" 5 20.5\n"2" "B" 7 NA\n"2.1" "B" 9 -99\n',
        '"arm" "time" "bmi"\n"ann" "A" 5 20,5\n"bob" "B" 7 NA\n"cy \\"c\\", jr" "B" 9 -99\n',
        '"arm";"time";"bmi"\n"7";"A";5;20,5\n"2";"B";7;NA\n"4";"B";9;-99\n',
        "arm time bmi\n1 A 5 20.5\n2 B 7 NA\n3 B 9 -99\n",
        "arm time bmi\n1 A 5 20,5\n2 B 7 NA\n3 B 9 -99\n",
    ],
)
def test_write_table(read, text):
    assert columns(read(text.encode()).drop(columns="column 1")) == EXPECTED


def test_row_names_that_could_be_data_are_warned_of(read):
    with pytest.warns(AnalysisWarning, match="last column lacks its name"):
        assert columns(read(b"arm\ttime\n7\tA\t5\n2\tB\t7\n"))["time"] == [5, 7]
    with pytest.raises(InputError, match="Line 2 has 3 fields"):
        read(b"time,arm\n7,5,A\n2,5,B\n")


@pytest.mark.parametrize(
    ("content", "values"),
    [
        (b"age\n61.5\n70\n", [61.5, 70]),
        (b"age\n61,5\n70\n", [61.5, 70]),
        (b"age\nNA\n70\n", [None, 70]),
        (b"Registry\nage\n61\n70\n", [61, 70]),
        (b"age\nold\nyoung\n", ["old", "young"]),
        (xlsx({(0, 0): "age", (1, 0): 61, (2, 0): 70}), [61, 70]),
    ],
)
def test_a_table_of_one_column(read, content, values):
    assert columns(read(content)) == {"age": values}


def test_a_blank_in_a_table_of_one_column_is_told(read):
    with pytest.warns(AnalysisWarning, match="1 blank row"):
        read(b"age\n61\n\n70\n")


SAS_DAY, SPSS_SECOND = 23_406, 13_926_038_400  # 31 January 2024, from 1960 and from 14 October 1582


@pytest.mark.parametrize(
    ("write", "shown", "stored"),
    [
        *(
            (pyreadstat.write_xport, shown, SAS_DAY)
            for shown in ("DATE11.", "MONYY7.", "NLDATE20.", "E8601DA10.")
        ),
        *(
            (pyreadstat.write_xport, shown, SAS_DAY * 86_400)
            for shown in ("DATETIME22.3", "E8601DZ25.", "DTDATE9.")
        ),
        *((pyreadstat.write_dta, shown, SAS_DAY) for shown in ("%td", "%-tdnn/dd/YY", "%dD_m_Y")),
        (pyreadstat.write_dta, "%tcDDmonCCYY_HH:MM", SAS_DAY * 86_400_000),
        *((pyreadstat.write_sav, shown, SPSS_SECOND) for shown in ("EDATE10", "ADATE8", "DATETIME20")),
    ],
)
def test_a_date_under_any_display_format(read, write, shown, stored):
    table = pd.DataFrame({"day": [stored, np.nan, 1e17]})
    found = read(lambda path: write(table, path, variable_format={"day": shown})).day
    assert (str(found.iloc[0])[:10], pd.isna(found.iloc[1]), found.iloc[2]) == ("2024-01-31", True, 1e17)


def labelled(read, labels, codes, name="status"):
    table = pd.DataFrame({"t": [1, 2, 3, 4], "arm": [0, 0, 1, 1], name: codes})
    return read(lambda path: pyreadstat.write_sav(table, path, variable_value_labels={name: labels}))


def events(table, name="status", **keywords):
    study = Study(table, time="t", event=name, arm="arm", tau=2, **keywords)
    codes = [message.code for message in study.messages if message.severity == "warning"]
    return study.sample.event.tolist(), [code for code in codes if "label" in code or "censoring" in code]


@pytest.mark.parametrize(
    ("name", "labels", "codes", "keywords", "warned"),
    [
        ("status", {0: "No", 1: "Yes"}, [1, 0, 0, 0], {}, []),
        ("status", {1: "Yes", 2: "No"}, [1, 2, 2, 2], {}, []),
        ("status", {1: "No", 2: "Yes"}, [2, 1, 1, 1], {}, ["labels_against_codes"]),
        ("status", {0: "No progression", 1: "Progression"}, [1, 0, 0, 0], {}, []),
        ("status", {0: "Censored", 1: "Not censored"}, [1, 0, 0, 0], {}, []),
        ("status", {0: "Elossa", 1: "Kuollut"}, [1, 0, 0, 0], {}, ["labels_unconfirmed"]),
        ("status", {1: "Dead"}, [1, 0, 0, 0], {"event_value": "Dead"}, []),
        ("status", {0: "Alive", 1: "Dead", 2: "Dead"}, [2, 0, 0, 0], {"event_value": 2}, []),
        (
            "CNSR",
            {0: "Event", 1: "Censored", 2: "Lost"},
            [0, 1, 2, 1],
            {"event_value": 0},
            ["several_censoring_codes"],
        ),
        ("CNSR", {0: "No", 1: "Yes"}, [0, 1, 1, 1], {}, []),
        ("alive", {0: "Yes", 1: "No"}, [1, 0, 0, 0], {}, ["named_like_censoring"]),
    ],
)
def test_the_event_under_value_labels(read, name, labels, codes, keywords, warned):
    assert events(labelled(read, labels, codes, name), name, **keywords) == (
        [True, False, False, False],
        warned,
    )


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("status", {0: "Event", 1: "Censored"}),
        ("status", {0: "Verstorben", 1: "Lebend"}),
        ("status", {1: "Event-free"}),
        ("CNSR", {0: "Censored", 1: "Event"}),
    ],
)
def test_labels_against_their_codes_are_a_question(read, name, labels):
    with pytest.raises(InputError, match="go against its codes"):
        events(labelled(read, labels, [1, 0, 0, 0], name), name)


def test_labels_do_not_outlive_a_recoding(read):
    table = labelled(read, {0: "Yes", 1: "No"}, [0, 1, 1, 1])
    table["status"] = (table.status == "Yes").astype(int)
    assert events(table) == ([True, False, False, False], [])
