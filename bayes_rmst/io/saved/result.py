"""Save a result with its data and draws, and load it again. Nothing is pickled, and loading never samples."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.io.saved import format_1, netcdf, stored_tables, stored_times
from bayes_rmst.io.saved.netcdf import Groups
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.declarations import DECLARED
from bayes_rmst.models.study.parsing.frames import is_table
from bayes_rmst.models.study.study import saved_study
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.messages import Message, emit
from bayes_rmst.models.support.records import to_jsonable
from bayes_rmst.models.support.writing import OutputKind, PathLike, check_output
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import DeltaRow, Row

if TYPE_CHECKING:
    from bayes_rmst.analyses.posterior import Posterior

_KINDS: dict[str, tuple[type, type]] = {"analysis": (Result, Row), "sensitivity": (Sensitivity, DeltaRow)}
_DRAWS = "model_"  # leads the names of the groups from which a posterior is rebuilt


def save(result: "Result | Posterior", path: PathLike) -> None:
    """Write a result or a posterior to a netCDF file, atomically.

    The file holds patient-level data: the rows and columns that the study uses. If only `bayes` was run,
    the censoring model is sampled now, so that a later sensitivity analysis need not sample.

    Args:
        result: What `compare`, `estimate`, `sensitivity` or `sample_posterior` returned.
        path: The file to write, by custom ending in .nc.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> br.save(br.estimate(study, "km"), "colon.nc")
        >>> br.load("colon.nc").source.tau
        60.0
    """
    check_output(path, OutputKind.SAVED)
    if isinstance(result, Result):
        record = {"kind": "result", "result": _result_record(result)}
        study, posterior = result.source, result.posterior
    else:
        from bayes_rmst.analyses.posterior import Posterior  # a frequentist result need not wait for it

        if not isinstance(result, Posterior):
            raise InputError(f"A {type(result).__name__} cannot be saved. Give a result or a posterior.")
        record, study, posterior = {"kind": "posterior"}, result.study, result
    groups: Groups = {}
    if study is not None:
        record["keywords"], groups = _study_parts(study)
    if posterior is not None:
        groups |= _posterior_groups(posterior)
    netcdf.write(path, to_jsonable(record), groups)


def load(
    path: PathLike,
    *,
    event_model: HazardFunction | None = None,
    censoring_model: HazardFunction | None = None,
) -> Any:
    """The result or the posterior that `save` or `--save` wrote.

    A result has its study as `source` and its draws as `posterior`, so plots, reports and sensitivity
    analyses run from it as they would have from the original.

    Args:
        path: The file.
        event_model: The function that the result was made with, as a file holds no code. Without it the
            result has its rows and its draws of curves and parameters, but no sensitivity analysis or check
            can be added.
        censoring_model: The same for the model of drop-out.

    Raises:
        InputError: The file is missing, damaged, of another kind or of a later format.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> result = br.estimate(study, "km")
        >>> br.save(result, "colon.nc")
        >>> br.load("colon.nc").rows == result.rows
        True
    """
    file = Path(path).expanduser()
    record, groups = netcdf.read(file)
    try:
        study = _study(record, groups) if "keywords" in record else None
        draws = {
            name.removeprefix(_DRAWS): group for name, group in groups.items() if name.startswith(_DRAWS)
        }
        posterior = None
        if study is not None and draws:
            from bayes_rmst.io.saved.posterior import from_datasets

            posterior = from_datasets(
                study, draws, {"event_model": event_model, "censoring_model": censoring_model}
            )
        elif event_model is not None or censoring_model is not None:
            raise InputError("It holds no posterior. Leave out event_model= and censoring_model=.")
        loaded = posterior if record["kind"] == "posterior" else _result(record["result"], study, posterior)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{file.name} is damaged ({error!r}). Copy it again, or repeat the analysis."
        ) from None
    if study is not None:
        emit(message for message in study.messages if message.code == "misread")
        if study.sample.grid.first_release:
            emit(format_1.mended_faults(study, record.get("result", {}), posterior))
    return loaded


def _result_record(result: Result) -> dict[str, Any]:
    record = {name: getattr(result, name) for name in ("study", "warnings", "notes", "diagnostics", "tables")}
    return record | {
        "kind": "sensitivity" if isinstance(result, Sensitivity) else "analysis",
        "rows": [asdict(row) for row in result.rows],
        "sensitivity": [_result_record(each) for each in result.sensitivity],
        "messages": [asdict(message) for message in result.messages],
    }


def _result(record: dict[str, Any], study: Study | None, posterior: Any) -> Any:
    kind, row_kind = _KINDS[record["kind"]]
    return kind(
        study=_with_later_keywords(record["study"], study),
        rows=tuple(row_kind(**row) for row in record["rows"]),
        warnings=tuple(record["warnings"]),
        notes=tuple(record["notes"]),
        diagnostics=record["diagnostics"],
        tables=record["tables"],
        source=study,
        posterior=posterior,
        sensitivity=tuple(_result(each, study, posterior) for each in record["sensitivity"]),
        # Release 0.1.0 saved only the texts.
        messages=tuple(map(Message.from_record, record.get("messages", ()))),
    )


def _with_later_keywords(recorded: dict[str, Any], study: Study | None) -> dict[str, Any]:
    """The record of a study, with the keywords that the release which saved it did not have."""
    absent = [keyword for keyword in DECLARED if keyword not in recorded]
    if study is None or not absent:
        return recorded
    described = study.describe()
    return recorded | {keyword: described[keyword] for keyword in absent}


def _study_parts(study: Study) -> tuple[dict[str, Any], Groups]:
    keywords = study.keywords | {"reference": study.reference}
    if any(message.code == "misread" for message in study.messages):
        del keywords["where"]  # so that it is again read as release 0.1.0 read it
    groups = {"data": stored_tables.to_dataset(study.table), "times": stored_times.to_dataset(study)}
    if is_table(keywords["population"]):
        groups["population"] = stored_tables.to_dataset(keywords.pop("population"))
    return keywords, groups


def _study(record: dict[str, Any], groups: Groups) -> Study:
    keywords = record["keywords"]
    if "population" in groups:
        keywords = keywords | {"population": stored_tables.from_dataset(groups["population"])}
    is_format_1 = record["format_version"] == 1
    rules = format_1.FirstReleaseRules() if is_format_1 else stored_times.StoredTimes(groups["times"])
    table = stored_tables.from_dataset(groups["data"])
    # Release 0.1.0 did not have `where`.
    return saved_study(table, keywords, rules, first_release="where" not in keywords)


def _posterior_groups(posterior: "Posterior") -> Groups:
    from bayes_rmst.io.saved.posterior import arviz_groups, to_datasets

    groups = arviz_groups(posterior)
    return groups | {_DRAWS + name: group for name, group in to_datasets(posterior).items()}
