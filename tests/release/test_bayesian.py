"""Fresh sampling agrees with the first release within Monte Carlo error.

`record.py --compare` does the same with more cases and longer chains.
"""

from copy import deepcopy

import pytest
from release.bayesian_cases import SHORT, USUAL_CASES, differences, summaries
from release.mended import assert_unchanged
from release.recordings import read


@pytest.mark.parametrize("case", USUAL_CASES)
def test_the_posterior_is_that_of_the_release(case):
    assert_unchanged(f"bayesian/{case}", differences(read("bayesian")[case], summaries(case, SHORT)))


def test_the_comparison_sees_a_shift_of_a_fifth_of_a_standard_deviation():
    recorded = read("bayesian")["plain"]
    found = deepcopy(recorded)
    found["results"][0]["estimate"] += found["results"][0]["se"] / 5
    assert [place for place, _ in differences(recorded, found)] == ["results/0/estimate"]
