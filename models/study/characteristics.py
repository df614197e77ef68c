"""The table "baseline": each arm's characteristics, as the first table of a trial's report has them."""

import numpy as np
import pandas as pd

from bayes_rmst.models.study.assemble import Assembly
from bayes_rmst.models.study.parsing.columns import factorise, parse_numbers
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Subjects
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.records import Record

_OF_LEVELS = ("count", "percent")
_OF_NUMBERS = ("mean", "sd", "min", "q1", "median", "q3", "max")


def baseline_characteristics(assembly: Assembly, subjects: Subjects, spec: Specification) -> list[Record]:
    """A record per covariate, level and arm, without sampling weights.

    `n` counts the arm's subjects with a value, and `missing` the others. A column of labels, or of just two
    numbers, has a `count` and a `percent` of `n` for each level. Any other has the mean, SD and quartiles.
    """
    sample = assembly.sample
    members = {arm: assembly.order[rows] for arm, rows in zip(sample.arms, sample.members, strict=True)}
    records = []
    for name in dict.fromkeys(filter(None, (*spec.baseline_columns, spec.by))):
        column = subjects.baseline[name]
        numbers = None if name == spec.by or subjects.categorical[name] else parse_numbers(column)[0]
        if numbers is None or len(pd.unique(numbers[~np.isnan(numbers)])) <= 2:
            own = _levels(column, members)
        else:
            own = [{"arm": arm} | _numbers(numbers[rows]) for arm, rows in members.items()]
        blank = dict.fromkeys(("level", "arm", "n", "missing", *_OF_LEVELS, *_OF_NUMBERS))
        records += [{"variable": name} | blank | record for record in own]
    return records


def _levels(column: pd.Series, members: dict[str, Ints]) -> list[Record]:
    codes, levels = factorise(column)
    # A gap has the code -1, so gaps are counted first.
    counts = {
        arm: np.bincount(codes[rows] + 1, minlength=len(levels) + 1).tolist() for arm, rows in members.items()
    }
    records = []
    for k, level in enumerate(levels):
        for arm, (missing, *of_levels) in counts.items():
            n = sum(of_levels)
            percent = 100 * of_levels[k] / n if n else None
            records.append(
                {
                    "level": level,
                    "arm": arm,
                    "n": n,
                    "missing": missing,
                    "count": of_levels[k],
                    "percent": percent,
                }
            )
    return records


def _numbers(values: Floats) -> Record:
    """The quartiles are SAS's default: an observed value, or the mean of two (Hyndman and Fan's type 2)."""
    known = np.sort(values[~np.isnan(values)])
    n = len(known)
    record: Record = {"n": n, "missing": len(values) - n}
    if n:
        record |= {"mean": float(known.mean()), "min": float(known[0]), "max": float(known[-1])}
        for quarter, name in enumerate(("q1", "median", "q3"), start=1):
            record[name] = float(known[(quarter * n - 1) // 4] + known[quarter * n // 4]) / 2
    if n > 1:
        record["sd"] = float(known.std(ddof=1))
    return record
