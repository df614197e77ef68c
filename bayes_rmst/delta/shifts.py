"""Which arm is shifted by what: the options, set against a study's arms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from bayes_rmst.delta.dropout_options import DEFAULT_DELTAS, DropoutOptions
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.parsing.columns import match_label
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag, suggestion

# An arm's drop-outs have a hazard ratio from 0 to infinity, or the reference arm's hazard.
JUMP: Literal["jump"] = "jump"
Shift = float | Literal["jump"]
# Every shifted arm is computed at these deltas, between which tipping points and priors interpolate.
KNOTS = 2.0 ** np.arange(-6, 14)


@dataclass(frozen=True, eq=False)
class Shifts:
    """The assumptions of a sensitivity analysis, as a shift for each arm's drop-outs.

    Attributes:
        options: The options, with `delta` and `delta_arm` filled in.
        arms: The arms' labels.
        shifted: The codes of the arms that get delta.
        fixed: Each arm's delta if it is not among them.
        reporting: Says which direction is a benefit.
        causes: The labels of any competing causes. A shift multiplies the hazard of each.
    """

    options: DropoutOptions
    arms: tuple[str, ...]
    shifted: tuple[int, ...]
    fixed: tuple[float, ...]
    reporting: Reporting
    causes: tuple[str, ...] = ()

    @classmethod
    def of(cls, study: Study, options: DropoutOptions, reporting: Reporting) -> "Shifts":
        """Raises InputError for an unknown arm, or for one that is given two deltas."""
        arms = study.arms
        shifted = sorted({_code("delta_arm", name, arms) for name in options.delta_arm or arms[1:]})
        fixed = {_code("fixed_delta", name, arms): v for name, v in (options.fixed_delta or {}).items()}
        claims = {
            "delta_arm": shifted,
            "fixed_delta": fixed,
            "reference_delta": [0] if options.reference_delta else [],
        }
        for code, arm in enumerate(arms):
            if len(rivals := [flag(keyword) for keyword, codes in claims.items() if code in codes]) > 1:
                raise InputError(f"The arm {arm!r} is shifted by both {rivals[0]} and {rivals[1]}. Give one.")
        if options.delta_prior and "bayes" not in options.delta_estimators:
            raise InputError(
                f"{flag('delta_prior')} needs a posterior. Add bayes to {flag('delta_estimators')}."
            )
        deltas = options.delta or tuple(delta**reporting.direction for delta in DEFAULT_DELTAS)
        options = replace(options, delta=deltas, delta_arm=tuple(arms[code] for code in shifted))
        return cls(
            options,
            arms,
            tuple(shifted),
            tuple(fixed.get(a, 1.0) for a in range(len(arms))),
            reporting,
            study.causes,
        )

    @property
    def deltas(self) -> tuple[float, ...]:
        return self.options.delta or ()

    @property
    def compared(self) -> list[int]:
        """The arms whose contrast with the reference depends on delta."""
        return [arm for arm in range(1, len(self.arms)) if arm in self.shifted or 0 in self.shifted]

    def at(self, delta: float, reference_delta: float | None = None) -> tuple[Shift, ...]:
        """Each arm's shift when the shifted arms have this delta."""
        others = self.fixed if reference_delta is None else (reference_delta, *self.fixed[1:])
        return tuple(delta if arm in self.shifted else other for arm, other in enumerate(others))

    @cached_property
    def assumptions(self) -> dict[str, tuple[Shift, ...]]:
        """Each arm's shift under each chosen assumption that has no delta."""
        worst, best = (np.inf, 0.0) if self.reporting.benefit == "longer" else (0.0, np.inf)
        others = len(self.arms) - 1
        known: dict[str, tuple[Shift, ...]] = {
            "jump_to_reference": (1.0, *[JUMP] * others),
            "worst_case": self.at(worst),
            "best_case": self.at(best),
            "least_favourable": (best, *[worst] * others),
            "most_favourable": (worst, *[best] * others),
        }
        return {name: known[name] for name in self.options.assumptions}

    @cached_property
    def columns(self) -> list[tuple[int, Shift]]:
        """Every arm and shift that has to be computed: arm by arm, in the order of `needs`."""
        columns: list[tuple[int, Shift]] = []
        for arm, (deltas, jumps) in enumerate(self.needs):
            columns += [(arm, delta) for delta in deltas.tolist()]
            if jumps:
                columns.append((arm, JUMP))
        return columns

    @cached_property
    def needs(self) -> list[tuple[Floats, bool]]:
        """Per arm, the deltas at which it is needed, and whether it jumps to the reference."""
        cases = [self.at(delta) for delta in (0.0, *KNOTS, np.inf, *self.deltas)]
        cases += [self.at(1.0, delta) for delta in self.options.reference_delta or ()]
        cases += self.assumptions.values()
        return [(np.array(sorted(set(own) - {JUMP})), JUMP in own) for own in zip(*cases, strict=True)]


def _code(keyword: str, name: str, arms: Sequence[str]) -> int:
    label = match_label(name, arms)
    if label is None:
        raise InputError(f"{flag(keyword)} names {name!r}, which is no arm. {suggestion(name, arms)}")
    return arms.index(label)
