"""A model whose baseline rests on the data's own steps earns no credit for that."""

import numpy as np
import pandas as pd
import pytest

from bayes_rmst.analyses.checks.loo import Scores, compare_models_silently
from helpers.bayes import analysed, study_of

RATE, DAY, MOVED = 0.1, 8.0, 50


def test_the_spline_wins_by_the_heap_and_by_nothing_else():
    time = np.random.default_rng(0).exponential(1 / RATE, 400)
    time[:MOVED] = DAY
    study = study_of(pd.DataFrame({"time": time, "event": 1, "arm": np.arange(400) % 2}), covariates=[])
    fits = {name: analysed(study, ["bayes"], baseline=name) for name in ("spline", "constant")}
    spline, constant = (Scores.of(fit.posterior.event).elpd for fit in fits.values())

    # The true law's own gain: its hazard is RATE but for the day, on which it takes a share of those at risk.
    sample = study.sample
    fitted = (time <= study.tau).sum() / np.minimum(time, study.tau).sum()
    width = sample.grid.widths[sample.grid.times == DAY].item()
    at_the_heap = MOVED * np.log(MOVED / (time >= DAY).sum() / (fitted * width))
    gain, moved = spline - constant, sample.time == DAY
    assert gain[moved].sum() == pytest.approx(at_the_heap, rel=0.1)
    # The others' times are exponential. They pay for the heap's share of the events, and gain nothing.
    assert -1.5 * MOVED < gain[~moved].sum() < 0
    check = compare_models_silently(fits)
    assert check.table().difference.min() == pytest.approx(-gain.sum())
    assert "left_out_of_offset" in [message.code for message in check.messages]
