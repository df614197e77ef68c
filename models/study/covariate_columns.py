"""The covariates one by one, as the user knows them, for checks that must name a column and a level."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.sample import Role
from bayes_rmst.models.study.covariates import MISSING_LEVEL, Covariate, Encoder, gaps_in
from bayes_rmst.models.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class CovariateColumn:
    """A covariate, the gaps of one, or a term of a formula.

    Attributes:
        codes: Each subject's position in `levels`, or in `numbers`.
        levels: The labels of a factor, or None.
        numbers: The different values of any other column, in increasing order.
        roles: The models that read it.
    """

    name: str
    codes: Ints
    levels: tuple[str, ...] | None = None
    numbers: Floats | None = None
    roles: frozenset[Role] = frozenset()
    from_formula: bool = False

    @classmethod
    def of_numbers(cls, name: str, values: Floats, *, from_formula: bool = False) -> "CovariateColumn":
        numbers, codes = np.unique(values, return_inverse=True)
        return cls(name, codes, numbers=numbers, from_formula=from_formula)

    def label(self, code: int, last: int | None = None) -> str:
        """A level, a value, or the range of values up to the code `last`, within a sentence."""
        if self.levels is not None:
            return (
                "a missing value"
                if self.levels[code] == MISSING_LEVEL
                else f"the level {self.levels[code]!r}"
            )
        assert self.numbers is not None
        if last is None or last == code:
            return f"the value {self.numbers[code]:.4g}"
        return f"a value from {self.numbers[code]:.4g} to {self.numbers[last]:.4g}"


def read_columns(table: pd.DataFrame, order: Ints, encoders: Mapping[Role, Encoder]) -> list[CovariateColumn]:
    """What the models read of the subjects' table, in the sample's order. A formula's terms come last."""
    plain: dict[str, list[CovariateColumn]] = {}
    terms: dict[str, CovariateColumn] = {}
    for encoder in dict.fromkeys(encoders.values()):
        roles = frozenset(role for role, own in encoders.items() if own is encoder)
        for name, covariate in encoder.covariates.items():
            columns = plain.get(name) or _columns_of(covariate, table[name], order)
            plain[name] = [replace(column, roles=column.roles | roles) for column in columns]
        for name, values in encoder.formula_terms(table).items():
            term = terms.get(name) or CovariateColumn.of_numbers(name, values[order], from_formula=True)
            terms[name] = replace(term, roles=term.roles | roles)
    return [*(column for columns in plain.values() for column in columns), *terms.values()]


def _columns_of(covariate: Covariate, column: pd.Series, order: Ints) -> list[CovariateColumn]:
    name, values = covariate.name, covariate.values(column)
    if covariate.levels is not None:
        return [CovariateColumn(name, values.codes.astype(int)[order], covariate.levels)]
    columns = [CovariateColumn.of_numbers(name, values[order])]
    if covariate.has_gaps:
        gaps = gaps_in(column, categorical=False).astype(int)[order]
        columns.append(CovariateColumn(name, gaps, ("(not missing)", MISSING_LEVEL)))
    return columns
