"""Reports in headless Chromium: no errors, no requests, every figure drawn, and labels as text."""

import os
import shutil

import pytest

import bayes_rmst as br
from helpers import shown
from helpers.bayes import analysed, study_of, trial

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PRINTED_WIDTH = 658  # A4 less the margins, in CSS pixels


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on PATH.")
    # Imported here, so that the quick tests can be collected without it.
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield launched
        launched.close()


def opened(browser, path):
    """The page, and whatever it logged or asked for."""
    page, events = browser.new_page(), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
    page.goto(path.as_uri())
    events.remove(path.as_uri())
    return page, events


def assert_sound(page, events, figures):
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == figures and min(widths) > 0
    assert events == [] and page.locator("script, b").count() == 0
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED_WIDTH


def test_an_analysis_with_its_checks_and_sensitivity(browser, tmp_path):
    title = "</title><script>console.error(2)</script>"
    br.write_report(shown.analysis(), tmp_path / "r.html", sensitivity=[shown.dropout()], title=title)
    page, events = opened(browser, tmp_path / "r.html")
    assert page.title() == title
    for place in ("#answer", "table >> nth=0", "pre"):
        assert shown.SCRIPT in page.locator(place).inner_text()
    assert_sound(page, events, figures=16)


def test_labels_in_another_script_or_with_control_characters(browser, tmp_path):
    table = trial().assign(arm=lambda t: t["arm"].map({0: "対照群", 1: "new\x1b[31m" + "x" * 300}))
    br.write_report(analysed(study_of(table), ["km"]), tmp_path / "r.html")
    page, events = opened(browser, tmp_path / "r.html")
    assert "対照群" in page.locator("#answer").inner_text()
    assert_sound(page, events, figures=3)


@pytest.mark.parametrize(("result", "figures"), [(shown.simulation, 4), (shown.power, 3)])
def test_simulations(browser, tmp_path, result, figures):
    br.write_report(result(), tmp_path / "r.html")
    assert_sound(*opened(browser, tmp_path / "r.html"), figures)


def test_a_page_that_loads_a_file_or_logs_an_error_would_be_noticed(browser, tmp_path):
    (tmp_path / "bad.html").write_text(f'<img src="missing.png">{shown.SCRIPT}')
    _, events = opened(browser, tmp_path / "bad.html")
    assert {"1", (tmp_path / "missing.png").as_uri()} <= set(events)
