"""From any result to its report's file."""

from collections.abc import Iterable
from inspect import signature
from pathlib import Path
from typing import Any

from bayes_rmst.analyses.design.design_result import Design
from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.analyses.interim.interim_result import Interim
from bayes_rmst.analyses.simulation.results import Power, Simulation
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.messages import emit
from bayes_rmst.models.support.writing import (
    WORD_SUFFIX,
    OutputKind,
    PathLike,
    check_output,
    report_name_warnings,
    write_output,
)
from bayes_rmst.report.analysis import analysis_page
from bayes_rmst.report.html_form import html_of_page
from bayes_rmst.report.page import Page
from bayes_rmst.report.sequential_pages import design_page, interim_page
from bayes_rmst.report.simulation_page import simulation_page
from bayes_rmst.results.result import Result


def write_report(
    result: Result | Simulation | Power | Design | Interim,
    path: PathLike,
    *,
    sensitivity: Sensitivity | Iterable[Sensitivity] | None = None,
    title: str | None = None,
) -> None:
    """Write a report, atomically: for Word if the path ends in .docx, and else as one HTML file.

    Its first page has the estimand, the first estimator's answer, any failed check, the summary table and the
    Kaplan-Meier figure. The methods, the diagnostics and what is needed to repeat the run form an appendix.

    Args:
        result: What `compare`, `estimate`, `sensitivity`, `simulate`, `power`, `design`, `interim` or `load`
            returned. The report of interim looks is a short one, for a monitoring committee.
        path: The file to write.
        sensitivity: Sensitivity analyses of the same study, to be reported with the analysis. By default
            those of the plan, if the result is a plan's.
        title: The heading, such as the trial's name.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> from pathlib import Path
        >>> br.write_report(br.estimate(study, "km"), "colon.html", title="Colon trial")
        >>> "Colon trial" in Path("colon.html").read_text("utf-8")
        True
    """

    check_output(path, OutputKind.REPORT)
    emit(report_name_warnings(path))
    if sensitivity is None:
        sensitivity = result.sensitivity if isinstance(result, Result) else ()
    page = _page(result, sensitivity, None if title is None else str(title))
    if Path(path).suffix.lower() == WORD_SUFFIX:
        from bayes_rmst.report.word_form import word_of_page  # an HTML report does not wait for python-docx

        write_output(path, OutputKind.REPORT, word_of_page(page))
    else:
        write_output(path, OutputKind.REPORT, html_of_page(page))


def _page(result: object, sensitivity: object, title: str | None) -> Page:

    others: list[Any] = list(sensitivity) if isinstance(sensitivity, Iterable) else [sensitivity]
    if isinstance(result, Simulation | Power):
        if others:
            raise InputError("A simulation's report has no sensitivity analysis. Leave out sensitivity=.")
        return simulation_page(result, title)
    if isinstance(result, Design | Interim):
        if others:
            raise InputError("Only an analysis's report has a sensitivity analysis. Leave out sensitivity=.")
        return design_page(result, title) if isinstance(result, Design) else interim_page(result, title)
    if not isinstance(result, Result):
        raise InputError(
            f"A {type(result).__name__} has no report. Give what compare, sensitivity, simulate, power, "
            "design or interim returned, or a posterior's summary()."
        )
    for other in others:
        if not isinstance(other, Sensitivity):
            raise InputError(f"sensitivity= holds a {type(other).__name__}. Give what sensitivity returned.")
        if differing := _differences(result, other):
            raise InputError(
                f"A sensitivity analysis is of another study than the result: its {differing[0]} differs. "
                "Give it a report of its own."
            )
    return analysis_page(result, others, title)


def _differences(result: Result, other: Result) -> list[str]:

    keys = ["checksum", *signature(Study).parameters]
    return [key for key in keys if result.study.get(key) != other.study.get(key)]
