"""The recursion, against paper and pencil and against a plain loop over subjects and times."""

import numpy as np
import pandas as pd
import pytest

from bayes_rmst.analyses.dropout.api import sensitivity_silently
from bayes_rmst.delta.shifts import KNOTS
from bayes_rmst.delta.surface import interpolation
from bayes_rmst.models.bayes.factored_dropout import subject_by_subject
from bayes_rmst.models.bayes.recursion import added_by_deltas, dropping_chances, leaving_chances
from helpers.bayes import random_draws, study_of, trial

DELTAS = np.array([0.0, 0.3, 1.0, 3.0, 200.0, np.inf])


def test_delta_first_applies_in_the_interval_after_the_drop_out():
    # Times 0, 1, 2, 3 = tau. The hazard is 1/2 at each of 1, 2 and 3, and half of the survivors leave at 1.
    # So 1/4 leave, having come through time 1 like everybody. Of them (1/2)^delta are alive at 2.
    # delta = 2:  off = 1/16 at 2 and 1/64 at 3, where delta = 1 has 1/8 and 1/16.
    with np.errstate(divide="ignore"):
        event, dropout = -np.log1p(-np.array([[0, 0.5, 0.5, 0.5], [0, 0.5, 0, 0]]))[:, None, :, None]
    leaving = leaving_chances(event, dropping_chances(dropout))
    assert leaving.ravel() == pytest.approx([0, 1 / 4, 0, 0])
    for weights, expected in [
        ([0, 1, 0, 0], 0),
        ([0, 0, 1, 0], 1 / 16 - 1 / 8),
        ([0, 0, 0, 1], 1 / 64 - 1 / 16),
    ]:
        at_time, at_tau = added_by_deltas(leaving, event, np.array(weights, float), np.array([2.0])).ravel()
        assert (at_time, at_tau) == pytest.approx((expected, 1 / 64 - 1 / 16), abs=1e-9)


def test_a_drop_out_tied_with_an_event_is_shifted_from_the_next_time():
    # Arm b:  t  at risk  events  drop-outs     on     off
    #         1     4       1        1          3/4    0
    #         2     2       1        0          1/4    1/4 x q, where q is a drop-out's chance of passing 2
    # RMST to 3 = 1 + 3/4 + 1/4 + q/4. Arm a loses a third at 2.
    # A Cox fit has 1 - h = exp(-events / at risk) in place of these fractions.
    table = {"time": [1, 1, 2, 3, 2, 3, 3], "event": [1, 0, 1, 0, 1, 0, 0], "arm": list("bbbbaaa")}
    study = study_of(pd.DataFrame(table), tau=3, covariates=[])
    result = sensitivity_silently(study, delta=[1, 2], delta_estimators="delta_adjusted", bootstrap=0)
    first, second, leave = np.exp(-1 / 4), np.exp(-1 / 2), 1 - np.exp(-1 / 3)

    def rmst(q):
        return 1 + first + first * ((1 - leave) * second + leave * q)

    for name, delta, q in [
        ("delta_adjusted", 1, second),
        ("delta_adjusted", 2, second**2),
        ("delta_adjusted_worst_case", None, 0),
        ("delta_adjusted_best_case", None, 1),
        ("delta_adjusted_jump_to_reference", None, np.exp(-1 / 3)),
    ]:
        assert result.row("rmst", arm="b", estimator=name, delta=delta).estimate == pytest.approx(rmst(q))


def survival_by_loop(h, g, after, delta):
    """The recursion as it is printed, for hazards of shape (..., times)."""
    on, off, curve = 1 - h[..., 0], 0.0, [1 - h[..., 0]]
    for k in range(1, h.shape[-1]):
        off = (off + on * g[..., k - 1]) * (0.0 if delta == np.inf else (1 - after[..., k]) ** delta)
        on = on * (1 - g[..., k - 1]) * (1 - h[..., k])
        curve.append(on + off)
    return np.stack(curve, axis=-1)


def hazards_within_cluster(draws, arm, frailty):
    x = draws.risks(arm)[draws.model.terms.period].T * (draws.rates(arm) * frailty[:, None])[:, None]
    return x / (1 + x) if draws.model.terms.link == "logit" else -np.expm1(-x)


@pytest.mark.parametrize(
    ("keywords", "options"),
    [
        ({}, {}),
        ({"covariates": []}, {}),
        ({"step": 2.5}, {"link": "logit"}),
        ({}, {"time_varying_effects": True}),
        ({}, {"time_varying_effects": True, "link": "logit"}),
        ({"cluster": "site"}, {}),
    ],
)
def test_the_fast_paths_agree_with_the_plain_loop(keywords, options):
    table = trial(80, dropout=0.04).assign(site=np.arange(80) % 7)
    table.loc[:1, "time"] = 0
    table.loc[:1, "event"] = [0, 1]
    study = study_of(table, **keywords)
    event, dropout = (random_draws(study, process, **options) for process in ("event", "censoring"))
    weights = np.random.default_rng(0).dirichlet(np.ones(80), len(event)).T
    at_tau = event.grid.functionals(np.array([study.tau]))[:, 0]

    def expected(after, deltas):
        total, g = 0.0, dropout.hazards(1)
        for node, share in enumerate(event.frailties(1)[1]):
            h, later = (hazards_within_cluster(event, a, event.frailties(a)[0][node]) for a in (1, after))
            curves = np.array([survival_by_loop(h, g, later, d) - np.cumprod(1 - h, axis=-1) for d in deltas])
            total = total + share * np.einsum("jdik,id,mk->jmd", curves, weights, at_tau)
        return total

    everybody, truth, own = np.arange(80), expected(1, DELTAS), event.factored(1)
    assert np.abs(truth[-1, 0]).min() > 0.01
    assert subject_by_subject(own, dropout.factored(1), own, weights, at_tau[0], DELTAS) == pytest.approx(
        truth, abs=1e-7
    )
    assert event.summed_jump(dropout, 1, everybody, weights) == pytest.approx(expected(0, [1]), abs=1e-7)
    span = np.array([study.tau, 1])[:, None]
    assert event.summed_shifts(dropout, 1, everybody, weights, DELTAS) / span == pytest.approx(
        truth / span, abs=1e-5
    )


@pytest.mark.parametrize("cumulative_hazard", [0.01, 0.3, 3])
def test_interpolation_in_delta_follows_an_exponential_rmst(cumulative_hazard):
    def rmst(delta):
        return -np.expm1(-delta * cumulative_hazard) / (delta * cumulative_hazard)

    deltas = np.geomspace(1e-4, 1e6, 301)
    assert interpolation(deltas) @ [1, *rmst(KNOTS), 0] == pytest.approx(rmst(deltas), abs=5e-4)
