"""The four strategies for an intercurrent event."""

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst.analyses.dropout.api import sensitivity_silently
from helpers.causes import TAU, rescue_study, rescued, true_unrescued_rmst
from helpers.trials import run, study_of

# Rescue ties with the event of the second subject, and with the censoring of the third.
BY_HAND = pd.DataFrame(
    {"time": [4, 2, 2, 3, 6, 6] * 2, "event": [1, 1, 0, 1, 0, 0] * 2, "arm": [0] * 6 + [1] * 6}
).assign(rescue=[1, 2, 2, None, None, 4] * 2)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("strategy", "survival"),
    [
        # Events at 2 (of 6 at risk), 3 (of 4) and 4 (of 3).
        ("treatment_policy", [1, 1, 5 / 6, 5 / 8, 5 / 12]),
        # One at 1 (of 6), two at 2 (of 5), one at 3 (of 3) and one at 4 (of 2).
        ("composite", [1, 5 / 6, 1 / 2, 1 / 3, 1 / 6]),
        ("while_on_treatment", [1, 5 / 6, 1 / 2, 1 / 3, 1 / 6]),
        # Events at 2 (of 5) and 3 (of 3).
        ("hypothetical", [1, 1, 4 / 5, 8 / 15, 8 / 15]),
    ],
)
def test_each_strategy_by_hand(strategy, survival):
    result = run(rescue_study(BY_HAND, strategy, tau=5), "km")
    assert result.row("rmst", arm=0).estimate == pytest.approx(sum(survival))
    assert [arm["intercurrent_events"] for arm in result.study["arms"]] == [3, 3]


def test_while_on_treatment_makes_it_a_cause_named_after_its_column():
    result = run(rescue_study(BY_HAND, "while_on_treatment", tau=5), "km")
    # Nobody is censored first, so each of the six carries 1/6: events at 2 and 3, rescue at 1, 2 and 4.
    assert result.row("rmtl", arm=0, cause="1").estimate == pytest.approx((3 + 2) / 6)
    assert result.row("rmtl", arm=0, cause="rescue").estimate == pytest.approx((4 + 3 + 1) / 6)


def test_treatment_policy_warns_where_follow_up_stops_at_the_event():
    def warned(table):
        result = run(rescue_study(table, "treatment_policy", tau=5), "km")
        return [message.text for message in result.messages if message.code == "follow_up_stops"]

    assert "for 2 of the 6 subjects" in warned(BY_HAND)[0]
    assert not warned(BY_HAND[(BY_HAND["time"] > 2) | (BY_HAND["event"] == 1)])


def test_hypothetical_has_a_censoring_model_of_its_own():
    # One model for both kinds of censoring would be wrong, as their hazards add and do not multiply.
    table = rescued(60_000).assign(noise=lambda t: t.index % 7)
    study = rescue_study(table, "hypothetical", covariates="noise", censoring_covariates=["u", "v"])
    result = run(study, ["km", "aipw", "aiptw_aipcw", "tmle", "ipcw_km"])
    reach = 3.5 * result.row("rmst", arm=0, estimator="tmle").se
    for name in result.study["estimators"]:
        errors = [result.row("rmst", arm=a, estimator=name).estimate - true_unrescued_rmst(a) for a in (0, 1)]
        assert (np.abs(errors).max() < reach) == (name != "km"), name


def test_delta_applies_to_the_rescued_and_to_no_other_censoring():
    table = rescued(60_000)
    # Without rescue, the treated who needed it would have had three times the hazard of their like.
    treated = table[table["arm"] == 1]
    left = treated["unrescued"] - treated["needed"]
    truth = np.minimum(treated["needed"] + np.where(left > 0, np.ceil(left / 3), left), TAU)
    study = rescue_study(table, "hypothetical", covariates=["u", "v"])
    result = sensitivity_silently(
        study, delta=[1, 3], delta_estimators="delta_adjusted", assumptions=(), bootstrap=0, seed=1, jobs=1
    )
    ignorable, shifted = (result.row("rmst", arm=1, delta=delta).estimate for delta in (1, 3))
    assert abs(shifted - truth.mean()) < 3 * truth.sem() < (ignorable - truth.mean()) / 5
    assert "would have had without it" in " ".join(result.to_text().split())


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (-1, "negative"),
        (99, "after the end of follow-up"),
        ("soon", "not a finite number"),
        (np.inf, "finite"),
    ],
)
def test_a_bad_time_is_refused_with_its_row(cell, cause):
    table = BY_HAND.astype({"rescue": object})
    table.loc[4, "rescue"] = cell
    with pytest.raises(br.InputError, match=cause) as error:
        rescue_study(table, "composite", tau=5)
    assert "'rescue'" in str(error.value)
    assert "row" in str(error.value) and "4" in str(error.value)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"intercurrent": "rescue"}, "needs a --strategy.*'treatment_policy', 'composite'"),
        ({"strategy": "composite"}, "needs --intercurrent"),
        ({"intercurrent": "rescue", "strategy": "principal_stratum"}, "principal_stratum"),
        ({"intercurrent": "rescue", "strategy": "composite", "covariates": "rescue"}, "'rescue'"),
    ],
)
def test_a_missing_or_unknown_strategy_is_refused(keywords, message):
    with pytest.raises(br.InputError, match=message):
        study_of(BY_HAND, tau=5, **keywords)


def test_zero_for_none_is_refused():
    with pytest.raises(br.InputError, match=r"no cell is blank.*leave the cell blank"):
        rescue_study(BY_HAND.fillna(0), "composite", tau=5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"event_value": 1, "competing": 2}, r"rows? .*3.*none of the lists.*Name it in"),
        ({"event_value": [1, 2], "competing": [2, 3]}, r"rows? .*2.*two lists.*not in both"),
        ({"event_value": 1, "competing": [2, 3, 7]}, "'7'"),
    ],
)
def test_a_code_in_no_list_or_in_two_is_refused(keywords, message):
    with pytest.raises(br.InputError, match=message) as error:
        study_of(BY_HAND.assign(event=[0, 1, 2, 3] * 3), tau=5, **keywords)
    assert "'event'" in str(error.value)
