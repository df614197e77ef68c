"""Risk sets that can be counted on paper."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayes_rmst.models.follow_up.risk_sets import RiskSets, administrative_hazard
from helpers.trials import study_of

# Arm a, with tau = 4. At time 2 an event, a drop-out and an administrative censoring tie.
#   time    0      2      2         2       3      4      6
#   end     event  event  drop-out  closed  event  event  closed
#   weight  1      2      1         3       1      1      1
TABLE = {
    "time": [0, 2, 2, 2, 3, 4, 6, 1, 5],
    "event": [1, 1, 0, 0, 1, 1, 0, 0, 1],
    "left": [0, 0, 1, 0, 0, 0, 0, 1, 0],
    "w": [1, 2, 1, 3, 1, 1, 1, 1, 1],
    "arm": ["a"] * 7 + ["b"] * 2,
}
SAMPLE = study_of(TABLE, tau=4, dropout="left").sample
EVENT = RiskSets.of(SAMPLE, "event")


def test_the_event_s_counts_and_curve():
    assert EVENT.at_risk().tolist() == [[7, 6, 6, 3, 2], [2, 2, 1, 1, 1]]
    assert EVENT.events().tolist() == [[1, 0, 1, 1, 1], [0, 0, 0, 0, 0]]
    assert EVENT.survivors().tolist() == [[6, 6, 5, 2, 1], [2, 2, 1, 1, 1]]
    assert EVENT.product_limit()[0] == pytest.approx([6 / 7, 6 / 7, 5 / 7, 10 / 21, 5 / 21])
    assert EVENT.pooled().at_risk().tolist() == [[9, 8, 7, 4, 3]]


def test_at_a_tie_the_event_comes_first_then_drop_out_then_the_close():
    dropout, close = RiskSets.of(SAMPLE, "censoring"), RiskSets.of_administrative_censoring(SAMPLE)
    assert dropout.at_risk().tolist() == [[6, 6, 5, 2, 0], [2, 2, 1, 1, 0]]
    assert dropout.hazard() == pytest.approx(np.array([[0, 0, 1 / 5, 0, 0], [0, 1 / 2, 0, 0, 0]]))
    assert close.at_risk().tolist() == [[6, 6, 4, 2, 0], [2, 1, 1, 1, 0]]
    assert administrative_hazard(SAMPLE).tolist() == [[0, 0, 1 / 4, 0, 0], [0, 0, 0, 0, 0]]
    assert RiskSets.of_any_censoring(SAMPLE).product_limit_before()[0] == pytest.approx([1, 1, 1, 0.6, 0.6])


def test_weights_count_in_the_hazard_but_not_in_the_number_at_risk():
    weighted = RiskSets.of(study_of(TABLE, tau=4, weights="w").sample, "event")
    assert weighted.hazard()[0] == pytest.approx([1 / 10, 0, 2 / 9, 1 / 3, 1 / 2])
    assert weighted.unweighted().hazard()[0] == pytest.approx([1 / 7, 0, 1 / 6, 1 / 3, 1 / 2])
    assert weighted.number_at_risk(np.array([0, 2, 2.5, 5.5])).tolist() == [[7, 6, 3, 1], [2, 1, 1, 0]]


def test_causes_share_one_risk_set():
    causes = replace(EVENT, cause=np.where(EVENT.happened & (EVENT.exit == 3), 2, EVENT.cause))
    assert causes.hazard(1)[0] == pytest.approx([1 / 7, 0, 1 / 6, 0, 1 / 2])
    assert causes.hazard(2)[0] == pytest.approx([0, 0, 0, 1 / 3, 0])
    assert causes.product_limit()[0, -1] == pytest.approx(5 / 21)


@pytest.mark.parametrize(
    ("arm", "expected"),
    [
        (0, [[8, 7, 6.5, 3.5, 2.5], [2, 2, 1, 1, 1]]),
        (2, [[7, 6, 6, 3, 2], [2, 2, 1, 1, 1], [1, 1, 0.5, 0.5, 0.5]]),
    ],
)
def test_historical_controls_join_the_reference_or_form_an_arm(arm, expected):
    past = RiskSets.from_times(SAMPLE.grid, np.array([0.5, 9]), np.ones(2, bool), np.zeros((2, 0)), 0.5, arm)
    both = EVENT.followed_by(past)
    assert both.at_risk().tolist() == expected
    assert both.events()[arm, 1] == 0.5
    assert both.events().sum() == 4.5  # the event after tau does not count


def test_an_external_population_is_never_at_risk():
    study = study_of(TABLE | {"x": range(9)}, tau=4, covariates="x", population=pd.DataFrame({"x": [1, 5]}))
    assert RiskSets.of(study.sample, "event").at_risk().tolist() == [[7, 6, 6, 3, 2], [2, 2, 1, 1, 1]]


def test_start_stop_rows_count_each_subject_once_and_only_censorable_ones_can_drop_out():
    rows = pd.DataFrame(
        [
            (1, 0, 1, 0, 0),  # cannot drop out until after time 1
            (1, 1, 2, 0, 1),
            (2, 0, 0.5, 0, 1),
            (2, 0.5, 0.7, 0, 1),  # covers no grid time
            (2, 0.7, 3, 1, 1),
            (3, 0, 1, 0, 1),
            (4, 0, 2, 0, 1),
            (4, 2, 5, 0, 0),
            (4, 5, 6, 0, 1),  # begins after tau
        ],
        columns=["id", "start", "time", "event", "can"],
    )
    table = pd.concat([rows.assign(arm=0), rows.assign(arm=1, id=rows["id"] + 4)])
    sample = study_of(table, tau=4, id="id", start="start", censorable="can").sample
    event, dropout = (RiskSets.of(sample, process, time_varying=True) for process in ("event", "censoring"))
    assert event.at_risk()[0].tolist() == [4, 4, 3, 2, 1]
    assert event.events()[0].tolist() == [0, 0, 0, 1, 0]
    assert event.is_at_risk(np.flatnonzero(event.arm == 0)).sum(axis=0).tolist() == [4, 4, 3, 2, 1]
    assert dropout.at_risk()[0].tolist() == [3, 3, 3, 0, 0]
    assert dropout.events()[0].tolist() == [0, 1, 1, 0, 0]
