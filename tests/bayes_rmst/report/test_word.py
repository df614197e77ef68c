"""The Word report: the content of the HTML one, in Word's own tables and headings, with labels as text."""

import html
import re
import zipfile
from functools import cache

import docx
import pytest

import bayes_rmst as br
from bayes_rmst.report import html_form, pictures
from helpers.trials import ROOT, run, study_of, trial

LABELS = ['=HYPERLINK("x")', "</w:t><b>'new'</b> &amp; {{ 1 }}", "tab\tand\x00"]
SHOWN = [*LABELS[:2], "tab\\tand\\x00"]
ENDPOINT = "<i>PFS</i> & " + "long " * 60


@cache
def analysis():
    table = trial(150, arms=3).assign(arm=lambda t: t["arm"].map(dict(enumerate(LABELS))))
    study = study_of(table, tau=20, reference=LABELS[0], covariates="x", unit="days", endpoint=ENDPOINT)
    return run(study, ["km", "tian"], cox=True)


@pytest.fixture(autouse=True)
def coarse_figures(monkeypatch):
    monkeypatch.setattr(pictures, "DOTS_PER_INCH", 20)


def cells_of(table):
    """A merged row once, as in HTML."""
    return [[cell.text for cell in dict.fromkeys(row.cells)] for row in table.rows]


def test_word_has_the_content_of_the_html_in_real_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(html_form, "image_of", lambda *_: b"")
    for name in ("r.docx", "r.html"):
        br.write_report(analysis(), tmp_path / name)
    document, page = docx.Document(tmp_path / "r.docx"), (tmp_path / "r.html").read_text("utf-8")

    def in_html(tag, text=page):
        return re.findall(f"(?s)<{tag}(?: [^>]*)?>(.*?)</{tag}>", text)

    assert [cells_of(table) for table in document.tables] == [
        [[html.unescape(cell).lstrip() for cell in in_html("t[hd]", row)] for row in in_html("tr", table)]
        for table in in_html("table")
    ]
    headings = [p.text for p in document.paragraphs if p.style.name.startswith("Heading")]
    assert headings == in_html("h[234]") and headings[:2] == ["Estimand", "Result"]
    assert len(document.inline_shapes) == page.count("<figure>") == 4
    summary = analysis().summary_table()
    assert list(summary.columns) == [LABELS[0], *sorted(LABELS[1:])]
    assert cells_of(document.tables[0]) == [["", *SHOWN], *summary.reset_index().to_numpy().tolist()]
    assert document.paragraphs[0].text.startswith(ENDPOINT.strip())
    with zipfile.ZipFile(tmp_path / "r.docx") as archive:
        fields = re.findall("<w:instrText>(.*?)<", archive.read("word/document.xml").decode())
    assert set(fields) == {r"SEQ Table \* ARABIC", r"SEQ Figure \* ARABIC"}


def test_a_word_report_replaces_its_like_but_not_an_edited_one(tmp_path):
    path, result = tmp_path / "r.DOCX", run(study_of(trial(), tau=20), ["ipw"])
    br.write_report(result, path)
    first = path.read_bytes()
    br.write_report(result, path)
    assert path.read_bytes() == first
    document = docx.Document(path)
    document.core_properties.last_modified_by = "A. Statistician"  # as Word does on saving
    document.save(path)
    (tmp_path / "broken.docx").write_bytes(first[:200])
    for kept in (path, tmp_path / "broken.docx"):
        with pytest.raises(br.InputError, match="would overwrite"):
            br.write_report(result, kept)


def test_a_label_that_no_font_can_draw_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "_installed_fonts", lambda: ["DejaVu Sans"])
    table = trial().assign(arm=lambda t: t["arm"].map({0: "対照群", 1: "new"}))
    with pytest.warns(br.AnalysisWarning, match="no installed font"):
        br.write_report(run(study_of(table, tau=20), ["ipw"]), tmp_path / "r.docx")
    assert "対照群" in cells_of(docx.Document(tmp_path / "r.docx").tables[0])[0]


@pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")
def test_a_result_of_the_first_release_gets_its_baseline_table(tmp_path):
    result = br.load(ROOT / "tests" / "data" / "release" / "saved" / "strata_cluster_weights.nc")
    br.write_report(result, tmp_path / "r.docx")
    summary, baseline = map(cells_of, docx.Document(tmp_path / "r.docx").tables[:2])
    assert summary[1] == ["Subjects", *(str(arm["subjects"]) for arm in result.study["arms"])]
    assert "Mean (SD)" in [row[0] for row in baseline]
