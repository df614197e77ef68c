"""The built-in event model's hazard ratios, per unit of the user's own columns."""

import numpy as np

from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.outcomes import slopes_through_subgroups
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import flag, quoted
from bayes_rmst.models.support.messages import Message, warning
from bayes_rmst.models.support.records import Record

COLUMNS = ("term", "arm", "estimate", "lower", "upper")


def covariate_ratios(draws: HazardDraws, level: float) -> list[Record]:
    """exp(slope / scale) for each covariate term, period and arm: its median and equal-tailed interval."""
    sample, terms = draws.sample, draws.model.terms
    design, periods = sample.designs["event"], _period_labels(draws)
    shared, inseparable = slopes_through_subgroups(sample)
    records = []
    for j, name in enumerate(design.names):
        if name in inseparable:
            continue
        for period, label in enumerate(periods):
            for a, arm in enumerate(sample.arms):
                slopes = terms.slope_map[a, period] @ draws.coefficient[:, terms.slopes].T
                slope = slopes[j] + shared[j] @ slopes[len(slopes) - shared.shape[1] :]
                records.append(_record(name + label, arm, slope / design.scales[name], level))
    return records


def arm_ratios(draws: HazardDraws, column: str, level: float) -> list[Record]:
    """Each arm against the reference, at the mean of the covariates, where all arms have one shape."""
    sample = draws.sample
    mean = np.average(draws.model.features, axis=0, weights=sample.weight)
    at = int(np.argmax(draws.model.terms.crude[1:])) + 1  # any time after 0 at which the hazard is not 0
    log_hazard = [np.log(draws.rates(a)[:, at]) + mean @ draws.slopes(a)[0] for a in range(sample.n_arms)]
    return [
        _record(column, arm, log_hazard[a] - log_hazard[0], level) for a, arm in enumerate(sample.arms) if a
    ]


def ratio_warnings(study: Study, draws: HazardDraws) -> list[Message]:
    """What the table is not, or leaves out."""
    messages = []
    if draws.model.terms.link == "logit":
        text = f"Under the logit {flag('link')} these are ratios of the odds of the event in an interval."
        messages.append(warning("odds_ratios", text))
    if inseparable := slopes_through_subgroups(draws.sample)[1]:
        text = (
            f"Left out: {quoted(inseparable)}, whose slope the subgroups of {flag('by')} take the place of."
        )
        messages.append(warning("ratios_left_out", text))
    if "time_varying" in study.design_keywords:
        text = f"These are the hazard ratios of the model without the {flag('time_varying')} covariates."
        messages.append(warning("baseline_ratios", text))
    return messages


def _period_labels(draws: HazardDraws) -> list[str]:
    """What follows a term's name, to say in which stretch of follow-up its slope holds."""
    period, times = draws.model.terms.period, draws.sample.grid.times
    if not period.any():
        return [""]
    ends = [times[period == p].max() for p in range(period.max() + 1)]
    return [f" (time {start:.4g} to {end:.4g})" for start, end in zip([0.0, *ends], ends, strict=False)]


def _record(term: str, arm: str, log_ratio: Floats, level: float) -> Record:
    with np.errstate(over="ignore"):  # a ratio per unit of a column that hardly varies
        estimate, lower, upper = np.exp(np.quantile(log_ratio, [0.5, (1 - level) / 2, (1 + level) / 2]))
    return dict(zip(COLUMNS, (term, arm, float(estimate), float(lower), float(upper)), strict=True))
