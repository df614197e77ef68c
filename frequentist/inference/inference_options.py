"""How frequentist standard errors are found."""

from dataclasses import dataclass

from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.validation import check_count


@dataclass(frozen=True, kw_only=True)
class Inference:
    """Options of the frequentist standard errors.

    Attributes:
        bootstrap: Bootstrap replicates for every frequentist estimator; 0 for none. By default the influence
            function is used where there is one, and elsewhere 1,000 replicates (100 with flexible learners).
    """

    bootstrap: int | None = None

    def __post_init__(self) -> None:
        if self.bootstrap is not None and check_count("bootstrap", self.bootstrap, least=0, most=10**6) == 1:
            raise InputError(
                f"{flag('bootstrap')} is 1, which gives no standard error. Give 0, or at least 2."
            )
