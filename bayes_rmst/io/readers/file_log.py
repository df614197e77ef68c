"""What a reader has to tell the user, each message under the file's name."""

from dataclasses import dataclass, field

from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.messages import Message, note, warning


@dataclass
class FileLog:
    """The messages that reading one file has given."""

    name: str
    messages: list[Message] = field(default_factory=list)

    def warn(self, code: str, text: str) -> None:
        """Record something that needs a look."""
        self.messages.append(warning(code, text).within(self.name))

    def note(self, code: str, text: str) -> None:
        """Record what was done."""
        self.messages.append(note(code, text).within(self.name))

    def error(self, text: str) -> InputError:
        """The error that refuses the file."""
        return InputError(f"{self.name}: {text}")
