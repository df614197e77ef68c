"""The keywords of `Study`, each declared once: its type, what it names, and its place in the command's help.

The command reads this for `--help`, so it imports nothing heavy.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, get_type_hints

Names = tuple[str, ...]

OUTCOME = "Outcome and arms"
CAUSES = "Competing risks and intercurrent events"
COVARIATES = "Covariates"
START_STOP = "Start/stop rows"
DESIGN = "Design"
ADAM = "Dates and ADaM"


@dataclass(frozen=True)
class Declared:
    """What the package must know of a keyword besides its type.

    Attributes:
        panel: Its group in the command's help.
        names: Whether its value is the name of a column, or of several.
        labels: Its columns hold labels, so a file's spelling of them is kept: 01 does not become 1.
    """

    panel: str
    names: Literal["column", "columns"] | None = None
    labels: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyKeywords:
    """The keywords of `Study`, which documents them."""

    time: Annotated[str, Declared(OUTCOME, "column")]
    event: Annotated[str, Declared(OUTCOME, "column")]
    arm: Annotated[str, Declared(OUTCOME, "column", labels=True)]
    tau: Annotated[float, Declared(OUTCOME)]
    reference: Annotated[object, Declared(OUTCOME)]
    event_value: Annotated[object, Declared(OUTCOME)]
    competing: Annotated[object, Declared(CAUSES)]
    intercurrent: Annotated[str | None, Declared(CAUSES, "column")]
    strategy: Annotated[str | None, Declared(CAUSES)]
    unit: Annotated[str | None, Declared(OUTCOME)]
    endpoint: Annotated[str | None, Declared(OUTCOME)]
    covariates: Annotated[Names, Declared(COVARIATES, "columns")]
    censoring_covariates: Annotated[Names, Declared(COVARIATES, "columns")]
    treatment_covariates: Annotated[Names, Declared(COVARIATES, "columns")]
    formula: Annotated[str | None, Declared(COVARIATES)]
    censoring_formula: Annotated[str | None, Declared(COVARIATES)]
    treatment_formula: Annotated[str | None, Declared(COVARIATES)]
    categorical: Annotated[Names, Declared(COVARIATES, "columns", labels=True)]
    missing: Annotated[str, Declared(COVARIATES)]
    step: Annotated[float | None, Declared(OUTCOME)]
    dropout: Annotated[str | None, Declared(OUTCOME, "column")]
    dropout_value: Annotated[object, Declared(OUTCOME)]
    id: Annotated[str | None, Declared(START_STOP, "column", labels=True)]
    start: Annotated[str | None, Declared(START_STOP, "column")]
    time_varying: Annotated[Names, Declared(START_STOP, "columns")]
    censorable: Annotated[str | None, Declared(START_STOP, "column")]
    strata: Annotated[Names, Declared(DESIGN, "columns", labels=True)]
    cluster: Annotated[str | None, Declared(DESIGN, "column", labels=True)]
    weights: Annotated[str | None, Declared(DESIGN, "column")]
    weights_are: Annotated[str | None, Declared(DESIGN)]
    population: Annotated[object, Declared(DESIGN)]
    by: Annotated[str | None, Declared(DESIGN, "column", labels=True)]
    origin: Annotated[str | None, Declared(ADAM, "column")]
    date_order: Annotated[str | None, Declared(ADAM)]
    count_first_day: Annotated[bool, Declared(ADAM)]
    param: Annotated[str | None, Declared(ADAM)]
    analysis_set: Annotated[str | None, Declared(ADAM, "column")]
    where: Annotated[dict[str, object] | None, Declared(ADAM)]


DECLARED: dict[str, Declared] = {
    keyword: hint.__metadata__[0]
    for keyword, hint in get_type_hints(StudyKeywords, include_extras=True).items()
}
STRATEGIES = ("treatment_policy", "composite", "hypothetical", "while_on_treatment")
REQUIRED = ("time", "event", "arm", "tau")
ONE_COLUMN = tuple(keyword for keyword, declared in DECLARED.items() if declared.names == "column")
SEVERAL_COLUMNS = tuple(keyword for keyword, declared in DECLARED.items() if declared.names == "columns")
LABEL_COLUMNS = tuple(keyword for keyword, declared in DECLARED.items() if declared.labels)
