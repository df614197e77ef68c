"""A study's keywords, with every column name resolved against the table."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any

import pandas as pd
from pandas.api.types import is_scalar

from bayes_rmst.models.follow_up.sample import ROLES, Role
from bayes_rmst.models.study.declarations import (
    ONE_COLUMN,
    REQUIRED,
    SEVERAL_COLUMNS,
    STRATEGIES,
    Names,
    StudyKeywords,
)
from bayes_rmst.models.study.parsing.columns import columns_among, find_column, label_of
from bayes_rmst.models.study.parsing.dates import ORDERS
from bayes_rmst.models.study.parsing.formulas import formula_columns
from bayes_rmst.models.study.parsing.frames import as_frame, is_table
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.validation import as_items, check_choice, check_number


@dataclass(frozen=True, eq=False, kw_only=True)
class Specification(StudyKeywords):
    """A study's keywords, checked, with each column named as the table spells it.

    With `first_release`, the table is that of a result saved by release 0.1.0, and is read as it was then.
    """

    first_release: bool = False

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
        _check_companions(values)
        values["dropout_value"] = _cell_values(values["dropout_value"], "dropout_value")
        values["competing"] = _cell_values(values["competing"], "competing")
        values["where"] = _conditions(table, values["where"])
        for keyword in ("unit", "endpoint"):
            values[keyword] = _label(values[keyword], keyword)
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
        named = (*single, *self.baseline_columns, *self.time_varying, *self.categorical, *(self.where or ()))
        return [name for name in dict.fromkeys(named) if name is not None]

    @property
    def has_sampling_weights(self) -> bool:
        """Whether there are weights, and they are not counts."""
        return self.weights is not None and self.weights_are != "counts"

    def as_keywords(self) -> dict[str, Any]:
        """A copy of the keywords, as `Study` takes them."""
        return {field.name: deepcopy(getattr(self, field.name)) for field in fields(StudyKeywords)}

    def _check_roles(self) -> None:
        outcome: dict[str, str] = {}
        for keyword in ("time", "event", "arm", "dropout", "start", "origin", "intercurrent"):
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
                raise InputError(
                    f"{flag(keyword)} needs start/stop rows. Give {flag('id')} and {flag('start')}."
                )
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


def _check_companions(values: dict[str, Any]) -> None:
    if values["weights_are"] is not None:
        check_choice("weights_are", values["weights_are"], ("sampling", "counts"))
    if values["weights_are"] == "counts" and values["weights"] is None:
        raise InputError(f"{flag('weights_are')} needs {flag('weights')}, the column of the counts.")
    if values["dropout_value"] is not None and values["dropout"] is None:
        raise InputError(f"{flag('dropout_value')} needs {flag('dropout')}, the column that holds it.")
    if values["strategy"] is not None:
        check_choice("strategy", values["strategy"], STRATEGIES)
        if values["intercurrent"] is None:
            raise InputError(
                f"{flag('strategy')} needs {flag('intercurrent')}, the column of the event's time."
            )
    elif values["intercurrent"] is not None:
        raise InputError(
            f"{flag('intercurrent')} needs a {flag('strategy')}, which says what the estimand makes of "
            f"{values['intercurrent']!r}. Choose from {quoted(STRATEGIES)}."
        )


def _label(value: object, keyword: str) -> str | None:
    if value is not None and not (isinstance(value, str) and value.strip()):
        raise InputError(f"{flag(keyword)} is {value!r}. Give a name, as text.")
    return None if value is None else " ".join(value.split())


def _conditions(table: pd.DataFrame, where: object) -> dict[str, object] | None:
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f'{flag("where")} is {where!r}. Give columns and values, as in {{"SAFFL": "Y"}}.')
    conditions: dict[str, object] = {}
    for name, value in (where or {}).items():
        column = find_column(table, name, "where")
        if column in conditions:
            raise InputError(
                f"{flag('where')} names column {column!r} twice. Give it once, with all its values."
            )
        conditions[column] = "" if value is None else _cell_values(value, "where")
    return conditions or None


def _cell_values(value: object, keyword: str) -> object:
    """One value or a tuple of several, in types that a plan and a saved result can hold."""
    if value is None:
        return None
    items = sorted(value, key=str) if isinstance(value, set | frozenset) else as_items(value)
    if not items or not all(is_scalar(item) or isinstance(item, date) for item in items):
        raise InputError(f"{flag(keyword)} has {value!r}. Give a value of the column, or a list of them.")
    cells = [
        "" if pd.isna(item) else item if type(item) in (int, float) else label_of(item) for item in items
    ]
    return cells[0] if len(cells) == 1 else tuple(cells)


def _names(value: object) -> list[object]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
