"""What a further analysis starts from: a study, a posterior or a result, with its options."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from bayes_rmst.models.errors import InputError, flag
from bayes_rmst.models.learners.options import Learners
from bayes_rmst.models.results import Result
from bayes_rmst.models.study import Study
from bayes_rmst.posterior.options import BayesOptions
from bayes_rmst.posterior.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Source:
    """record: the `study` record of the result, if it is one."""

    study: Study
    posterior: Posterior | None = None
    record: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, source: object) -> "Source":
        if isinstance(source, Study):
            return cls(source)
        if isinstance(source, Posterior):
            return cls(source.study, source)
        if isinstance(source, Result) and source.source is not None:
            return cls(source.source, source.posterior, source.study)
        raise InputError(
            f"A {type(source).__name__} cannot be analysed. Give a Study, a posterior or a result."
        )

    def keywords(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given options over the source's own. Those that a posterior has settled cannot change."""
        recorded = self.record.get("options", {})
        own = {name: recorded[name] for name in ("level", "benefit", "margin", "seed") if name in recorded}
        for option in fields(Learners):
            value = recorded.get(option.name)
            # Of a classifier only the description is recorded.
            if isinstance(value, str) and "(" in value and option.name not in given:
                raise InputError(
                    f"The result was made with the classifier {value}. Give it again as {option.name}=."
                )
            own[option.name] = value
        if self.posterior is None:
            return own | dict(given)
        settled = {option.name for option in fields(BayesOptions)}
        for name in sorted(settled & set(given)):
            if name == "historical" or given[name] != getattr(self.posterior.options, name):
                raise InputError(
                    f"{flag(name)} cannot change a posterior that has been sampled. Leave it out, or start "
                    "from the study."
                )
        return (
            own
            | {"seed": self.posterior.seed}
            | {name: v for name, v in given.items() if name not in settled}
        )

    def stamped(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """A new `study` record, which still tells of the files that the source was read from."""
        return dict(record) | {key: self.record[key] for key in ("files",) if key in self.record}
