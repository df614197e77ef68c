"""From covariate columns to a design matrix, in a way that can be repeated on other tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.sample import DesignMatrix
from bayes_rmst.models.study.parsing.columns import (
    factorise,
    find_column,
    match_label,
    parse_numbers,
    refuse_rows,
)
from bayes_rmst.models.study.parsing.dates import looks_like_dates
from bayes_rmst.models.study.parsing.formulas import evaluate_formula
from bayes_rmst.models.study.parsing.spelling import refuse_respellings
from bayes_rmst.models.support.arrays import Bools, Floats
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.limits import MAX_LEVELS

MISSING_LEVEL = "(missing)"
MOST_DOSES = 6  # so few values like "10 mg" are a factor's levels
_DISGUISED = re.compile(r"[-+$€£]?\d[\d,. ]*(%|[^\W\d]{0,6})")
REDUNDANT = 1e-7  # the share of a column's spread that the earlier columns leave unexplained


def is_categorical(column: pd.Series) -> bool:
    """Whether a column holds labels. A few stray texts among numbers are typing errors, not labels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind in "Mm" or looks_like_dates(column):
        raise InputError(f"Column {column.name!r} holds dates or durations. Turn it into numbers first.")
    values, other = parse_numbers(column)
    if other.sum() > np.isfinite(values).sum() and not pd.api.types.is_numeric_dtype(column):
        _refuse_numbers_in_disguise(column)
        return True
    remedy = f"Correct these cells or, if the column holds labels, name it in {flag('categorical')}."
    refuse_rows(column, other, "not a finite number, in a column of numbers", remedy)
    return False


def _refuse_numbers_in_disguise(column: pd.Series) -> None:
    codes, labels = factorise(column)
    disguised = np.array([bool(_DISGUISED.fullmatch(label)) for label in labels] + [False])
    if disguised.sum() > max(len(labels) / 2, MOST_DOSES):
        remedy = f"Make them plain numbers or, if they are labels, name the column in {flag('categorical')}."
        refuse_rows(column, disguised[codes], "numbers with a comma or a unit", remedy)


def columns_behind(terms: Iterable[str], keywords: Mapping[str, Any]) -> list[str]:
    """A model's terms for a reader: levels such as "site[A]" and "site[B]" become their column, once."""
    keys = ("strata", "covariates", "censoring_covariates", "treatment_covariates")
    columns = [column for key in keys for column in keywords[key] or ()]
    named = (next((column for column in columns if term.startswith(f"{column}[")), term) for term in terms)
    return list(dict.fromkeys(named))


def gaps_in(column: pd.Series, categorical: bool) -> Bools:
    """The rows without a value."""
    return factorise(column)[0] < 0 if categorical else np.isnan(parse_numbers(column)[0])


@dataclass(frozen=True)
class Covariate:
    """How one column is read: as numbers, or as `levels` of which the first, the commonest, is the base.

    Where the study has gaps, numbers take the `mean` and an indicator, and labels a level of their own.
    """

    name: str
    levels: tuple[str, ...] | None
    has_gaps: bool
    mean: float = 0.0

    @classmethod
    def learn(cls, column: pd.Series, weight: Floats, categorical: bool) -> "Covariate":
        """The reading that suits the study's own column."""
        name = str(column.name)
        gaps = gaps_in(column, categorical)
        if gaps.all():
            raise InputError(f"Column {name!r} is empty. Leave it out of the covariates.")
        if not categorical:
            mean = _mean(parse_numbers(column)[0][~gaps], weight[~gaps])
            return cls(name, None, bool(gaps.any()), float(mean))
        codes, labels = factorise(column)
        if len(labels) > MAX_LEVELS:
            raise InputError(
                f"Column {name!r} has {len(labels):,} levels; the limit is {MAX_LEVELS}. Merge rare levels, "
                "or leave it out if it identifies subjects."
            )
        refuse_respellings(column, codes, labels)
        base = labels[int(np.bincount(codes[~gaps], weight[~gaps]).argmax())]
        levels = (base, *(label for label in labels if label != base))
        if gaps.any():
            levels += (MISSING_LEVEL,)
        return cls(name, levels, bool(gaps.any()))

    def values(self, column: pd.Series) -> Any:
        """The column as floats or as a categorical, with its gaps filled."""
        if not self.has_gaps:
            gaps = gaps_in(column, self.levels is not None)
            if self.levels is None:
                gaps &= ~parse_numbers(column)[1]  # a stray text has its own message, below
            refuse_rows(column, gaps, "the value is missing", "Fill it in or remove these rows.")
        if self.levels is None:
            numbers, other = parse_numbers(column)
            refuse_rows(column, other, "not a finite number", "Correct these cells.")
            return np.where(np.isnan(numbers), self.mean, numbers)
        codes, labels = factorise(column)
        matches = [match_label(label, self.levels) for label in labels]
        known = np.array(
            [-1 if m is None else self.levels.index(m) for m in matches] + [len(self.levels) - 1]
        )
        remedy = f"The study's levels are {quoted(self.levels, 12)}. Recode or remove these rows."
        refuse_rows(column, known[codes] < 0, "a level that the study does not have", remedy)
        return pd.Categorical.from_codes(known[codes], list(self.levels))

    def terms(self, column: pd.Series, *, main_effect: bool) -> dict[str, Floats]:
        """The column's terms in a design matrix, by name."""
        values = self.values(column)
        if self.levels is not None:
            levels = list(enumerate(self.levels))[1:] if main_effect else []
            return {f"{self.name}[{level}]": (values.codes == k).astype(float) for k, level in levels}
        terms = {self.name: values} if main_effect else {}
        if self.has_gaps:
            terms[f"{self.name}[missing]"] = gaps_in(column, False).astype(float)
        return terms


class Encoder:
    """One model's covariates and formula as a design matrix.

    Terms are sorted by name, centred, and scaled by their SD, or by half their range if two-valued, so that
    neither order nor unit changes a penalised fit. Constant and redundant terms are `left_out`.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        weight: Floats,
        covariates: Mapping[str, Covariate],
        main_effects: Sequence[str],
        formula: str | None = None,
    ) -> None:
        self.covariates, self._main_effects, self._formula = dict(covariates), set(main_effects), formula
        self._spec: Any = None
        terms = self._terms(table)
        # Plain columns come first, so that a formula's restatement of one is what gets left out.
        names = sorted(terms, key=lambda name: (name not in self._plain, name))
        varying = [name for name in names if np.ptp(terms[name]) > 1e-12 * np.abs(terms[name]).max()]
        raw = _stack(terms, varying, len(table))
        centre = np.array([_mean(column, weight) for column in raw.T])
        scale = np.array([_scale(raw[:, j] - centre[j], weight) for j in range(len(varying))])
        keep = _independent((raw - centre) / scale)
        self.names = tuple(name for name, kept in zip(varying, keep, strict=True) if kept)
        self.left_out = tuple(name for name in names if name not in self.names)
        self.left_out += tuple(
            name for name, c in self.covariates.items() if c.levels is not None and len(c.levels) == 1
        )
        self._centre, self._scale = centre[keep], scale[keep]

    def transform(self, table: pd.DataFrame) -> DesignMatrix:
        """The design matrix of any table that has the study's columns and levels."""
        raw = _stack(self._terms(table), self.names, len(table))
        scales = dict(zip(self.names, self._scale.tolist(), strict=True))
        return DesignMatrix((raw - self._centre) / self._scale, self.names, scales)

    def formula_terms(self, table: pd.DataFrame) -> dict[str, Floats]:
        """The terms in use that the formula adds to the plain columns, neither centred nor scaled."""
        if self._formula is None:
            return {}
        terms = self._terms(table)
        return {name: terms[name] for name in self.names if name not in self._plain}

    def _terms(self, table: pd.DataFrame) -> dict[str, Floats]:
        if not all(isinstance(name, str) for name in table.columns):
            table = table.rename(columns=str)
        columns = {name: table[find_column(table, name, "covariates")] for name in self.covariates}
        terms: dict[str, Floats] = {}
        for name, covariate in self.covariates.items():
            terms |= covariate.terms(columns[name], main_effect=name in self._main_effects)
        self._plain = set(terms)
        if self._formula is not None:
            read = {name: covariate.values(columns[name]) for name, covariate in self.covariates.items()}
            values = pd.DataFrame(read, index=pd.RangeIndex(len(table)))
            matrix, self._spec = evaluate_formula(self._formula, values, self._spec)
            for name, term in matrix.set_axis(table.index).items():
                remedy = "Change the formula, for example to log1p for a column with zeros."
                refuse_rows(term, ~np.isfinite(term.to_numpy()), "the formula's term is undefined", remedy)
                terms.setdefault(str(name), term.to_numpy())
        return terms


def _stack(terms: Mapping[str, Floats], names: Sequence[str], rows: int) -> Floats:
    return np.column_stack([terms[name] for name in names]) if names else np.zeros((rows, 0))


def two_valued(values: Floats) -> bool:
    """Whether there are at most two different values."""
    return bool(((values == values.min()) | (values == values.max())).all())


def _mean(values: Floats, weight: Floats) -> float:
    """The weighted mean, the same to the last bit in any order of the rows: a sampler magnifies that bit."""
    return float(np.sort(values * weight).sum() / np.sort(weight).sum())


def _scale(centred: Floats, weight: Floats) -> float:
    if two_valued(centred):
        return float(np.ptp(centred) / 2)
    return float(np.sqrt(_mean(centred**2, weight)))


def _independent(matrix: Floats) -> Bools:
    """The columns that are no linear combination of earlier ones, by Gram-Schmidt on their products."""
    gram = matrix.T @ matrix
    spread = np.diag(gram).copy()
    keep = np.zeros(len(gram), bool)
    for j in range(len(gram)):
        keep[j] = gram[j, j] > REDUNDANT * spread[j]
        if keep[j]:
            gram = gram - np.outer(gram[j], gram[j]) / gram[j, j]
    return keep
