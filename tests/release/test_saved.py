"""Files that the first release saved give its numbers again, to 1e-9 and without sampling."""

import pytest
from release.mended import assert_unchanged
from release.recordings import analysis_warnings, differences, read
from release.saved_cases import FOLDER, PARTS, analysis, part_of

import bayes_rmst as br
from helpers.sampling import SamplerCalledError, forbid_sampling


@pytest.fixture(autouse=True)
def no_sampling(monkeypatch):
    forbid_sampling(monkeypatch)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("name", read("saved"))
def test_a_loaded_result_gives_the_numbers_of_the_release(name, part):
    with analysis_warnings():
        loaded = br.load(FOLDER / f"{name}.nc")
    assert_unchanged(f"saved/{name}-{part}", differences(read("saved")[name][part], part_of(loaded, part)))


@pytest.mark.parametrize("name", ["plain", "time_varying"])
def test_the_guard_against_sampling_stops_a_fresh_analysis(name):
    with analysis_warnings(), pytest.raises(SamplerCalledError):
        analysis(name)


def test_every_saved_file_is_loaded():
    assert {path.stem for path in FOLDER.glob("*.nc")} == set(read("saved"))
