"""Where a run's data came from."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from bayes_rmst.models.support.messages import Message

if TYPE_CHECKING:
    from bayes_rmst.results.base import BaseResult

AnyResult = TypeVar("AnyResult", bound="BaseResult")


@dataclass
class Provenance:
    """The files that were read, by their role, and what reading them had to say."""

    files: dict[str, dict[str, str]] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)

    def stamped(self, result: AnyResult) -> AnyResult:
        """The result, telling also of its files and of their reading."""
        result = result.with_messages([*self.messages, *result.messages])
        return result.with_record(files=self.files) if self.files else result
