"""A study's keywords, with every column name resolved against the table."""

from collections.abc import Iterable
from copy import copy
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from bayes_rmst.models.follow_up.sample import ROLES, Role
from bayes_rmst.models.study.declarations import ONE_COLUMN, REQUIRED, SEVERAL_COLUMNS, Names, StudyKeywords
from bayes_rmst.models.study.parsing.columns import columns_among, find_column
from bayes_rmst.models.study.parsing.dates import ORDERS
from bayes_rmst.models.study.parsing.formulas import formula_columns
from bayes_rmst.models.study.parsing.frames import as_frame, is_table
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.validation import check_choice, check_number


class Specification(StudyKeywords):
    """A study's keywords, checked, with each column named as the table spells it."""

    @classmethod
    def resolve(cls, table: pd.DataFrame, given: dict[str, Any]) -> "Specification":
        """The specification that the keywords `given` make for this table."""
        values = dict(given)
        if is_table(values["population"]):
            values["population"] = as_frame(values["population"])
        for role in ("censoring", "treatment"):
            if values[f"{role}_covariates"] is None:
                values[f"{role}_covariates"] = values["covariates"]
                values[f"{role}_formula"] = values[f"{role}_formula"] or values["formula"]
        for keyword in ONE_COLUMN:
            if values[keyword] is not None or keyword in REQUIRED:
                values[keyword] = find_column(table, values[keyword], keyword)
        for keyword in SEVERAL_COLUMNS:
            found = (find_column(table, name, keyword) for name in _names(values[keyword]))
            values[keyword] = tuple(dict.fromkeys(found))
        values["tau"] = check_number("tau", values["tau"], above=0)
        values["missing"] = check_choice(
            "missing", values["missing"] or "refuse", ("refuse", "indicator", "drop")
        )
        if values["step"] is not None:
            values["step"] = check_number("step", values["step"], above=0)
        _check_date_options(values)
        specification = cls(**values)
        for name in specification.baseline_columns:
            if find_column(table, name, "formula") != name:
                raise InputError(
                    f"A formula must spell column {find_column(table, name, 'formula')!r} exactly."
                )
        specification._check_roles()
        if isinstance(population := specification.population, pd.DataFrame):
            used = columns_among(population, specification.baseline_columns)
            return replace(specification, population=population[used].copy())
        return specification

    def main_effects(self, role: Role) -> Names:
        """The columns that enter a model as they are."""
        own = self.covariates if role == "event" else getattr(self, f"{role}_covariates")
        return tuple(dict.fromkeys((*own, *self.strata)))

    def formula_of(self, role: Role) -> str | None:
        """A model's further terms."""
        return self.formula if role == "event" else getattr(self, f"{role}_formula")

    def columns_of(self, role: Role) -> Names:
        """All the columns that a model reads, in its formula too."""
        formula = self.formula_of(role)
        return tuple(
            dict.fromkeys((*self.main_effects(role), *(formula_columns(formula) if formula else ())))
        )

    @property
    def baseline_columns(self) -> Names:
        """The columns that any of the three models reads."""
        return tuple(dict.fromkeys(name for role in ROLES for name in self.columns_of(role)))

    @property
    def used_columns(self) -> list[str]:
        """The columns that the study keeps."""
        single = (getattr(self, keyword) for keyword in ONE_COLUMN)
        named = (*single, *self.baseline_columns, *self.time_varying, *self.categorical)
        return [name for name in dict.fromkeys(named) if name is not None]

    def as_keywords(self) -> dict[str, Any]:
        """A copy of the keywords, as `Study` takes them."""
        return {field.name: copy(getattr(self, field.name)) for field in fields(self)}

    def _check_roles(self) -> None:
        outcome: dict[str, str] = {}
        for keyword in ("time", "event", "arm", "dropout", "start", "origin"):
            name = getattr(self, keyword)
            if name in outcome:
                raise InputError(
                    f"Column {name!r} is both {flag(outcome[name])} and {flag(keyword)}. Give two."
                )
            if name is not None:
                outcome[name] = keyword
        for name in (*self.baseline_columns, *self.time_varying, self.by):
            if name in outcome:
                raise InputError(
                    f"Column {name!r} is {flag(outcome[name])}, so it cannot also be a covariate, a stratum "
                    "or a subgroup. Leave it out there."
                )
        for keyword in ("time_varying", "censorable"):
            if getattr(self, keyword) and self.start is None:
                raise InputError(f"{flag(keyword)} needs start/stop rows. Give --id and --start.")
        for name in self.time_varying:
            if name in self.baseline_columns:
                raise InputError(
                    f"Column {name!r} is named as a baseline and as a time-varying covariate. Choose."
                )


def _check_date_options(values: dict[str, Any]) -> None:
    if values["date_order"] is not None:
        check_choice("date_order", values["date_order"], ORDERS)
    if not isinstance(values["count_first_day"], bool):
        raise InputError(f"{flag('count_first_day')} is {values['count_first_day']!r}. Give True or False.")
    for keyword in ("date_order", "count_first_day"):
        if values[keyword] and values["origin"] is None:
            raise InputError(f"{flag(keyword)} applies to dates. Name the first date with {flag('origin')}.")


def _names(value: object) -> list[object]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
