"""From a plan to the study and the keywords that the Python interface takes."""

from pathlib import Path

import pandas as pd

from bayes_rmst.analyses.interim.interim_options import StoppingRule
from bayes_rmst.io.readers.data_file import read_data_file
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.reporting import one_sided_alpha
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.declarations import LABEL_COLUMNS, REQUIRED
from bayes_rmst.models.support.errors import InputError, listing
from bayes_rmst.models.support.keywords import given_options
from bayes_rmst.options import OPTION_KINDS
from bayes_rmst.plans.plan import Plan, Values
from bayes_rmst.plans.provenance import Provenance


def build_study(plan: Plan, provenance: Provenance) -> Study:
    """Read the plan's data and check them."""
    return table_and_study(plan, provenance)[1]


def table_and_study(plan: Plan, provenance: Provenance) -> tuple[pd.DataFrame, Study]:
    """The plan's whole table, and the study of it."""
    absent = [f"--{name}" for name in REQUIRED if name not in plan.study]
    if "file" not in plan.data:
        absent.insert(0, "a data file")
    if absent:
        raise InputError(
            f"Required, but missing: {listing(absent)}. For example: trial.csv --time time --event status "
            "--arm rx --tau 1825. A plan gives them in [data] and [study]."
        )
    keywords = dict(plan.study)
    table = _table(plan, "data", plan.data["file"], provenance)
    if isinstance(keywords.get("population"), Path):
        keywords["population"] = _table(plan, "population", keywords["population"], provenance)
    return table, Study(table, **keywords)


def analysis_keywords(plan: Plan, provenance: Provenance) -> Values:
    """The options of `compare` that the plan gives."""
    keywords = given_options(plan.analysis, *OPTION_KINDS)
    if plan.priors:
        keywords["priors"] = _priors(plan.priors)
    if "historical" in keywords:
        keywords["historical"] = _table(plan, "historical", keywords["historical"], provenance)
    return keywords


def stopping_rule(plan: Plan, command: str) -> Values:
    """The rule of a design or of interim looks, which inherit the design's.

    Without an alpha of its own it has that of the analysis's two-sided level.
    """
    rule = given_options(plan.design | getattr(plan, command), StoppingRule)
    if "level" in plan.analysis:
        rule.setdefault("alpha", one_sided_alpha(plan.analysis["level"]))
    return rule


def _priors(values: Values) -> Priors:
    """The priors, where a sceptical or an enthusiastic one stands for a mean and an SD of the difference."""
    stances = [name for name in ("sceptical", "enthusiastic") if name in values]
    if not stances and "probability" not in values:
        return Priors(**values)
    if len(stances) != 1 or values.keys() & {"difference_mean", "difference_sd"}:
        raise InputError(
            "Give the prior on the difference in one way: --priors.sceptical or --priors.enthusiastic, "
            "either with --priors.probability if wanted, or else --priors.difference-sd and its mean."
        )
    scales = dict(values)
    return getattr(Priors, stances[0])(scales.pop(stances[0]), **scales)


def _table(plan: Plan, role: str, path: Path, provenance: Provenance) -> pd.DataFrame:
    options = {name: value for name, value in plan.data.items() if name != "file"}
    labels = [name for keyword in LABEL_COLUMNS for name in _as_tuple(plan.study.get(keyword, ()))]
    if role == "data":
        source = read_data_file(path, Reading(**options), labels)
    else:
        source = read_data_file(path, Reading(**options).for_other_files(), labels, strict=False)
    provenance.files[role] = {"name": path.name, "sha256": source.checksum}
    if source.adsl_checksum is not None:
        provenance.files["adsl"] = {"name": options["adsl"].name, "sha256": source.adsl_checksum}
    provenance.messages += source.log.messages
    return source.table


def _as_tuple(value: str | tuple[str, ...]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else value
