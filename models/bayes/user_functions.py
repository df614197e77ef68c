"""A hazard model that the user gives as a function, and what stands for it once a result is saved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from bayes_rmst.models.support.errors import InputError

# Called inside a pm.Model with rows of the long form, it returns the hazard of each row.
HazardFunction = Callable[[Any], Any]
FUNCTION_OPTIONS = ("event_model", "censoring_model")
# The draws of each free variable of a model, by name.
Values = Mapping[str, Any]
# The one variable that the package adds.
AT_TIME_0 = "hazard_at_time_0"
# A hazard may leave its range by this much, as a difference of two nearly equal numbers does.
ROUNDING_ERROR = 1e-12


@dataclass(frozen=True)
class AbsentFunction:
    """Stands for the function of a saved result, which holds no code."""

    keyword: str
    name: str

    def __call__(self, rows: object = None) -> NoReturn:
        raise InputError(
            f"This needs the function {self.name} again: a saved result holds its draws, but no code. In "
            f"Python, open the file with load(path, {self.keyword}=...)."
        )


@dataclass(frozen=True)
class UserFunction:
    """The function that was given as `keyword`."""

    keyword: str
    call: HazardFunction

    @property
    def name(self) -> str:
        """Its name in a record, which is the same in every process."""
        if isinstance(self.call, AbsentFunction):
            return self.call.name
        return getattr(self.call, "__name__", type(self.call).__name__)

    @property
    def title(self) -> str:
        """How a sentence about it begins."""
        return f"The function {self.name} ({self.keyword}=)"


def draw_count(values: Values) -> int:
    """The number of draws of these variables."""
    return len(next(iter(values.values())))
