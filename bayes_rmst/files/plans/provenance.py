"""Where a run's data came from."""

from dataclasses import dataclass, field, replace
from typing import Any


@dataclass
class Provenance:
    """The files that were read, by their role, and what reading them had to say."""

    files: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def stamped(self, result: Any) -> Any:
        """An analysis, a sensitivity analysis or a simulation that also tells of its files."""
        record = "study" if hasattr(result, "study") else "settings"
        files = {"files": self.files} if self.files else {}
        return replace(
            result,
            warnings=tuple(dict.fromkeys((*self.warnings, *result.warnings))),
            notes=tuple(dict.fromkeys((*self.notes, *result.notes))),
            **{record: {**getattr(result, record), **files}},
        )
