"""What a further analysis starts from: a study, a posterior or a result, with its options."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_rmst.analyses.posterior import Posterior, new_workspace
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.learners.learner_options import Learners, recorded_classifiers
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.keywords import option_names
from bayes_rmst.models.support.records import Record
from bayes_rmst.options import AnalysisOptions
from bayes_rmst.results.result import Result
from bayes_rmst.workspace import Workspace

_INHERITED_FROM_RESULT = ("level", "benefit", "margin", "seed", *option_names(Learners))


@dataclass(frozen=True, eq=False)
class StartingPoint:
    """A study, with the posterior and the record of a result if there are any."""

    study: Study
    posterior: Posterior | None = None
    record: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, source: object) -> "StartingPoint":
        if isinstance(source, Study):
            return cls(source)
        if isinstance(source, Posterior):
            return cls(source.study, source)
        if isinstance(source, Result) and source.source is not None:
            return cls(source.source, source.posterior, source.study)
        raise InputError(
            f"A {type(source).__name__} cannot be analysed. Give a Study, a posterior or a result."
        )

    @property
    def files(self) -> Record:
        """The entry of a new record that tells which files the study was read from, if that is known."""
        return {"files": self.record["files"]} if "files" in self.record else {}

    def posterior_to_check(self) -> Posterior:
        """The posterior. Raises an InputError if there is none."""
        if self.posterior is None:
            raise InputError(
                "The checks need a posterior, and there is none. Give what sample_posterior returned, or add "
                f"bayes to {flag('estimators')}."
            )
        return self.posterior

    def level(self, given: float | None = None) -> float:
        """The level of intervals: the given one, checked; else the result's, or the default."""
        if given is None:
            return self.record.get("options", {}).get("level", Reporting().level)
        return Reporting(level=given).level

    def workspace(self, given: Mapping[str, Any]) -> Workspace:
        """A workspace with the given options over the source's own, and with its draws."""
        recorded = self.record.get("options", {})
        for keyword in recorded_classifiers(recorded):
            if keyword not in given:
                raise InputError(
                    f"The result was made with the classifier {recorded[keyword]}. Give it again as "
                    f"{keyword}=."
                )
        keywords = {name: recorded[name] for name in _INHERITED_FROM_RESULT if name in recorded}
        if self.posterior is None:
            return new_workspace(self.study, AnalysisOptions.of({**keywords, **given}))
        keywords["seed"] = self.posterior.seed
        options = AnalysisOptions.of(keywords | _without_settled(given, self.posterior))
        return new_workspace(self.study, options, self.posterior.reweighted(given))


def _without_settled(given: Mapping[str, Any], posterior: Posterior) -> dict[str, Any]:
    """The options but for those that a posterior has settled, which must agree with it."""
    settled = option_names(BayesOptions)
    for name in sorted(given.keys() & settled):
        if name == "historical" or given[name] != getattr(posterior.options, name):
            raise InputError(
                f"{flag(name)} cannot change a posterior that has been sampled. Leave it out, or start from "
                "the study."
            )
    return {name: value for name, value in given.items() if name not in settled}
