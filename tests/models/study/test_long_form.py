"""The person-period table, against tables written out by hand."""

import pandas as pd
import pytest

from bayes_rmst import InputError, Study

COLUMNS = ["subject", "time", "event", "at_risk_censoring", "censored"]


def test_ties_time_zero_and_tau():
    table = pd.DataFrame(
        {"t": [2, 2, 0, 0, 5, 7], "d": [1, 0, 1, 0, 1, 0], "arm": list("ababab")}, index=list("uvwxyz")
    )
    long = Study(table, time="t", event="d", arm="arm", tau=5).long_form()
    assert list(long[COLUMNS].itertuples(index=False, name=None)) == [
        ("u", 0, 0, 1, 0),
        ("u", 2, 1, 0, 0),  # the event comes before any censoring at that time
        ("v", 0, 0, 1, 0),
        ("v", 2, 0, 1, 1),
        ("w", 0, 1, 0, 0),  # an event at time 0 counts
        ("x", 0, 0, 1, 1),
        ("y", 0, 0, 1, 0),
        ("y", 2, 0, 1, 0),
        ("y", 5, 1, 0, 0),  # so does one at tau
        ("z", 0, 0, 1, 0),
        ("z", 2, 0, 1, 0),
        ("z", 5, 0, 0, 0),  # follow-up that reaches tau is complete
    ]
    assert list(long.width[long.subject == "z"]) == [0, 2, 3]


def test_a_coarse_grid_rounds_events_up_and_keeps_the_censorings_that_tie_or_follow():
    table = pd.DataFrame({"t": [2.2, 2.2, 3.4, 9, 9], "d": [1, 0, 0, 0, 0], "arm": list("aabab")})
    long = Study(table, time="t", event="d", arm="arm", tau=6, step=2).long_form()
    assert list(long.groupby("subject").time.max()) == [4, 4, 4, 6, 6]


def test_a_time_varying_covariate_comes_from_the_row_that_covers_the_time():
    table = pd.DataFrame(
        [
            ("ann", 2, 6, 0, "a", 20),
            ("bob", 0, 2, 1, "b", 30),
            ("ann", 0, 2, 0, "a", 10),
            ("cy", 0, 2.5, 0, "b", 40),
            ("cy", 2.5, 3, 1, "b", 50),
        ],
        columns=["who", "start", "stop", "d", "arm", "width"],
    )
    study = Study(
        table, id="who", start="start", time="stop", event="d", arm="arm", tau=4, time_varying="width"
    )
    values = study.long_form().groupby("subject").width_.agg(list).to_dict()
    assert values == {"ann": [10, 10, 20, 20], "bob": [30, 30], "cy": [40, 40, 50]}  # at the times 0, 2, 3, 4


def test_nobody_is_at_risk_of_censoring_in_a_row_that_is_not_censorable():
    table = pd.DataFrame(
        [
            ("cy", 0, 3, 0, "a", 1),
            ("ann", 0, 1, 0, "a", 1),
            ("ann", 1, 2, 0, "a", 0),
            ("ann", 2, 6, 0, "a", 1),
            ("bob", 0, 2, 1, "b", 0),
        ],
        columns=["who", "start", "stop", "d", "arm", "active"],
    )
    keywords = {"id": "who", "start": "start", "time": "stop", "event": "d", "arm": "arm", "tau": 4}
    study = Study(table, **keywords, censorable="active")
    exposed = study.long_form().groupby("subject").at_risk_censoring.agg(list).to_dict()
    assert exposed == {"ann": [1, 0, 1, 0], "bob": [0, 0], "cy": [1, 1, 1]}  # at the times 0, 2, 3, 4
    assert list(study.subject_ids) == ["cy", "ann", "bob"]
    assert list(study.sample.history.censorable) == [True, True, False, True, False]
    with pytest.raises(InputError, match=r"subject 'cy'.*drop-out"):
        Study(table.assign(active=[0, 1, 0, 1, 0]), **keywords, censorable="active")
