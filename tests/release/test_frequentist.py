"""Every frequentist number of the first release comes back to 1e-9, and so do its refusals."""

from copy import deepcopy

import pytest
from release import mended
from release.frequentist_cases import CASES
from release.mended import Mend, assert_unchanged
from release.recordings import differences, outcome, read


@pytest.mark.parametrize("case", CASES)
def test_the_output_is_that_of_the_release(case):
    recorded = read("frequentist")[case]
    assert_unchanged(f"frequentist/{case}", differences(recorded, outcome(CASES[case])))


def test_every_recorded_case_is_run():
    assert set(read("frequentist")) == set(CASES)


def test_the_comparison_sees_numbers_flags_and_refusals_but_not_wording():
    recorded = read("frequentist")["plain-km"]
    found = deepcopy(recorded) | {"notes": ["Other words."], "further": 1}
    assert list(differences(recorded, found)) == []

    found["results"][0]["se"] *= 1 + 1e-8
    found["results"][1]["failed_check"] = "something"
    del found["results"][2]["lower"]
    places = [place for place, _ in differences(recorded, found)]
    assert places == ["results/0/se", "results/1/failed_check", "results/2/lower"]
    assert [place for place, _ in differences(recorded, {"refused": True})] == ["refused"]


def test_a_mend_excuses_only_what_it_names(monkeypatch):
    monkeypatch.setattr(mended, "MENDS", [Mend("a fault", "frequentist/plain-*", "results/*/se")])
    assert_unchanged("frequentist/plain-km", [("results/0/se", "differs")])
    with pytest.raises(AssertionError):
        assert_unchanged("frequentist/plain-km", [("results/0/estimate", "differs")])
    with pytest.raises(AssertionError):
        assert_unchanged("frequentist/step-km", [("results/0/se", "differs")])
