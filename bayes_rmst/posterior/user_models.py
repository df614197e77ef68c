"""What is said of an analysis with a user's model: which keywords it cannot honour, and what it costs."""

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user.draws import UserDraws
from bayes_rmst.models.bayes.user.model import UserModel
from bayes_rmst.models.support.errors import flag, quoted
from bayes_rmst.models.support.messages import Message, note, warning

# With more distinct rows than this, the default chains take about a minute or longer.
MANY_ROWS = 100_000


def user_model_messages(draws: HazardPosterior, options: BayesOptions) -> list[Message]:
    """The notes and warnings on a user's model; none on a built-in one."""
    if not isinstance(draws, UserDraws):
        return []
    model = draws.model
    if model.has_no_dropouts:
        text = f"Nobody dropped out before tau, so {model.function.keyword}= is not used."
        return [note("user_model_unused", text)]
    columns = model.subject_table.columns[1:]
    text = f"The {model.process} model is the user's function {model.function.name}"
    text += f", which is given {quoted(columns, 12)}." if len(columns) else "."
    messages = [note(f"user_{model.process}_model", text), *_many_rows(model), *_unused_formula(model)]
    if model.process == "event":
        messages += [*_same_in_all_arms(model), *_unused_groups(model), *_only_for_censoring(options)]
    return messages


def _many_rows(model: UserModel) -> list[Message]:
    count = len(model.distinct_rows[0])
    if count <= MANY_ROWS:
        return []
    text = (
        f"{model.function.title} is fitted to {count:,} distinct rows on {model.last:,} intervals, which is "
        f"slow. A wider {flag('step')} makes it quicker in proportion."
    )
    return [note("many_rows", text)]


def _unused_formula(model: UserModel) -> list[Message]:
    keyword = "formula" if model.process == "event" else "censoring_formula"
    if model.study.keywords[keyword] is None:
        return []
    text = (
        f"{flag(keyword)} is not used by {model.function.keyword}=, which gets the formula's columns and not "
        "its terms. Write those in the function."
    )
    return [warning("unused_formula", text)]


def _same_in_all_arms(model: UserModel) -> list[Message]:
    """As when the labels "0" and "1" are compared with numbers."""
    areas = model.trial_areas
    if not np.all(areas == areas[:, :1]):
        return []
    text = (
        f"{model.function.title} gives the same hazards under every arm, so its own contrast is 0. "
        f"rows['arm'] holds the labels {quoted(model.sample.arms)}, as text."
    )
    return [warning("same_in_all_arms", text)]


def _unused_groups(model: UserModel) -> list[Message]:
    keywords, messages = model.study.keywords, []
    if keywords["cluster"] is not None:
        text = (
            f"{flag('cluster')} adds no random intercept to event_model=. A cluster's subjects share a "
            "bootstrap weight, which serves bayes_dr; the interval of bayes may be too narrow."
        )
        messages.append(warning("unused_cluster", text))
    if keywords["by"] is not None and keywords["by"] not in model.subject_table:
        text = (
            f"event_model= does not see {keywords['by']!r}, the column of {flag('by')}, so in bayes the "
            f"subgroups differ by their covariates alone. Add it to {flag('covariates')}, or read bayes_dr."
        )
        messages.append(warning("unused_by", text))
    return messages


def _only_for_censoring(options: BayesOptions) -> list[Message]:
    changed = {"link": options.link != "cloglog", "priors": options.priors != Priors()}
    return [
        warning(
            "censoring_model_only", f"{flag(name)} applies to the censoring model, and not to event_model=."
        )
        for name, is_changed in changed.items()
        if is_changed
    ]
