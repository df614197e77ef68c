"""What a reader has to tell the user, each message under the file's name."""

from dataclasses import dataclass, field

from bayes_rmst.models.support.errors import InputError


@dataclass
class Log:
    """Warnings need a look; notes say what was done."""

    name: str
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.name}: {message}")

    def note(self, message: str) -> None:
        self.notes.append(f"{self.name}: {message}")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}")

    def absorb(self, other: "Log") -> None:
        self.warnings += other.warnings
        self.notes += other.notes
