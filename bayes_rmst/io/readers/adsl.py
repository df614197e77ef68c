"""Join CDISC ADaM's subject-level file to an analysis file."""

import pandas as pd

from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.models.support.errors import InputError, flag, quoted

KEY = "USUBJID"


def join(table: pd.DataFrame, subjects: pd.DataFrame, log: FileLog, name: str) -> pd.DataFrame:
    """The table with those columns of the subject-level file that it lacks. No row is lost or repeated."""
    wanted, known = _key(table, log.name), _key(subjects, name)
    if known.duplicated().any():
        twice = known[known.duplicated()]
        raise InputError(
            f"{name}, {twice.index.name} {twice.index[0]}: duplicate {KEY} {quoted(twice.unique())}. "
            f"The file given as {flag('adsl')} must have one row per subject."
        )
    if (absent := ~wanted.isin(known)).any():
        raise log.error(
            f"{KEY} {quoted(wanted[absent].unique())} (first on {table.index.name} {absent.idxmax()}) is not "
            f"in {name}. Give the subject-level file of the same study and data cut."
        )
    matched = subjects.set_axis(known).loc[wanted].set_axis(table.index)
    present = {column.casefold(): column for column in table}
    shared = [column for column in matched if column.casefold() in present]
    differing = [column for column in shared if _differ(table[present[column.casefold()]], matched[column])]
    if differing:
        log.warn(
            "adsl_differs",
            f"Its values of {quoted(differing)} differ from those in {name}. Its own were kept.",
        )
    log.note("adsl_joined", f"Joined {matched.shape[1] - len(shared)} columns of {name} by {KEY}.")
    return pd.concat([table, matched.drop(columns=shared)], axis=1)


def _key(table: pd.DataFrame, name: str) -> pd.Series:
    column = next((column for column in table if column.upper() == KEY), None)
    if column is None:
        raise InputError(f"{name} has no column {KEY}, by which {flag('adsl')} joins the two files.")
    if (gap := table[column].isna()).any():
        raise InputError(f"{name}, {table.index.name} {gap.idxmax()}: {KEY} is missing. Fill it in.")
    return _spelling(table[column])


def _spelling(column: pd.Series) -> pd.Series:
    """One spelling for a value that one file holds as a number and the other as text."""
    return column.astype(object).map(lambda value: "" if pd.isna(value) else str(value).removesuffix(".0"))


def _differ(first: pd.Series, second: pd.Series) -> bool:
    return bool((_spelling(first) != _spelling(second)).any())
