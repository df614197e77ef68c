"""What `design` returns, and how it prints."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from bayes_rmst.analyses.interim.interim_options import SPENDING_TITLES
from bayes_rmst.models.support.errors import listing
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.records import Record, where
from bayes_rmst.results.base import BaseResult
from bayes_rmst.results.display.layout import Items, Part, Table
from bayes_rmst.results.display.numbers import MARK, marked, number, with_unit

if TYPE_CHECKING:
    from bayes_rmst.analyses.simulation.scenario import Scenario

HEADLINE = (
    *("n_exact", "n", "n_control", "n_treated", "power", "events", "rmst_difference", "rmst_control"),
    *("rmst_treated", "se", "n_without_looks", "n_unadjusted", "subjects_saved", "variance_explained"),
    *("expected_n", "expected_duration"),
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Design(BaseResult):
    """A trial's size, power and boundaries.

    Attributes:
        n_exact: The number of subjects in both arms, unrounded, allowing for the looks and any adjustment.
        n: The same, with each arm rounded up. All other figures are for this size.
        power: The chance of showing a benefit at any look.
        events: The events expected by the final analysis, those after tau included.
        rmst_difference: Treated minus control, at the final tau.
        se: The standard error expected at the final analysis: the `planned_se` of `interim`.
        n_without_looks: The unrounded size of a trial with a final analysis alone.
        n_unadjusted: The size at which Kaplan-Meier has the same power.
        subjects_saved: By how much that exceeds `n`.
        expected_n: The mean number who enter, if the effect is as assumed and the trial stops at a boundary.
        expected_duration: The mean time until it ends, likewise.
        settings: The assumptions, and the seed and options of any simulation.
        tables: "looks", with the final one last; "curves", "power_by_n" and "power_by_tau" for the plots;
            and with replicates "simulation" and "simulated_looks".
    """

    n_exact: float
    n: int
    n_control: int
    n_treated: int
    power: float
    events: float
    rmst_difference: float
    rmst_control: float
    rmst_treated: float
    se: float
    n_without_looks: float
    n_unadjusted: int
    subjects_saved: int
    variance_explained: float
    expected_n: float
    expected_duration: float
    settings: Mapping[str, Any]
    tables: Mapping[str, list[Record]]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    messages: tuple[Message, ...] = ()
    _make_scenario: Callable[[], "Scenario"] = field(compare=False)
    _RECORD_FIELD: ClassVar[str] = "settings"

    @property
    def looks(self) -> list[Record]:
        """Each look's `time`, `tau`, `events`, `information`, `z_boundary` and more, the final one last."""
        return self.tables["looks"]

    @cached_property
    def scenario(self) -> "Scenario":
        """Trials of this design at their final analysis, with each subject's entry in `randomised`."""
        return self._make_scenario()

    def _content(self) -> Record:
        headline = {name: getattr(self, name) for name in HEADLINE}
        return headline | {"settings": self.settings, "warnings": self.warnings, "notes": self.notes}

    def _csv_records(self) -> list[Record]:
        return [{"n": self.n, "power": self.power} | look for look in self.looks]

    def _parts(self, *, warnings: bool) -> list[Part]:
        return [
            "\n".join(design_answer(self)),
            Items(assumption_lines(self), "Assumed"),
            *design_tables(self),
            Items(self.notes, "Notes"),
            Items(self.warnings if warnings else (), "Warnings"),
        ]


def design_answer(design: Design) -> list[str]:
    """The size and the power in sentences."""
    settings = design.settings

    def time(value: float) -> str:
        return with_unit(f"{value:.4g}", settings)

    aim = f"a gain above {time(settings['margin'])}" if settings["margin"] else "a benefit"
    sentences = [
        f"{design.n:,} subjects ({design.n_control:,} control, {design.n_treated:,} treated) give "
        f"{design.power:.1%} power to show {aim}, at a one-sided level of {100 * settings['alpha']:g}%.",
        f"The RMST up to {time(design.looks[-1]['tau'])} is {design.rmst_control:.4g} in the control arm and "
        f"{design.rmst_treated:.4g} in the treated: a difference of {design.rmst_difference:.4g}, with a "
        f"standard error of {design.se:.4g}. {design.events:,.0f} events are expected.",
    ]
    if design.variance_explained:
        source = ""
        if pilot := settings.get("pilot"):
            source = (
                f" (SE {pilot['se']:.1%}, from {listing(pilot['covariates'])} in a pilot of "
                f"{pilot['subjects']:,})"
            )
        sentences.append(
            f"Adjustment removes {design.variance_explained:.1%} of the variance{source}, so the TMLE saves "
            f"{design.subjects_saved:,} of the {design.n_unadjusted:,} subjects that Kaplan-Meier needs."
        )
    if len(design.looks) > 1:
        sentences.append(
            f"Without interim looks {math.ceil(design.n_without_looks):,} subjects would do. With them, and "
            f"this effect, a trial takes {design.expected_n:,.0f} subjects and ends at "
            f"{time(design.expected_duration)} on average."
        )
    return sentences


def assumption_lines(design: Design) -> list[str]:
    """What the figures rest on."""
    settings = design.settings

    def pieces(values: list[float]) -> str:
        ends = [f" until {time:g}, then " for time in settings["changes"]] if len(values) > 1 else []
        return "".join(f"{value:.4g}{end}" for value, end in zip(values, [*ends, ""], strict=True))

    median = "" if settings["median"] is None else f" (median {settings['median']:g})"
    return [
        f"Control hazard {pieces(settings['hazards'])}{median}; hazard ratio "
        f"{pieces(settings['hazard_ratio'])}.",
        f"Even accrual over {with_unit(format(settings['accrual'], 'g'), settings)}, with "
        f"{settings['allocation']:g} treated per control; final analysis at {settings['duration']:g}.",
        f"Drop-out hazard {settings['dropout_hazard']:.4g}. A {settings['benefit']} time to the event is "
        "better.",
    ]


def design_tables(design: Design) -> list[Part]:
    """The looks, and what the simulated trials did."""
    settings = design.settings
    rows = [
        [
            f"{look['time']:g}",
            f"{look['tau']:g}",
            f"{look['subjects']:,.0f}",
            f"{look['events']:,.0f}",
            f"{look['information']:.3f}",
            number(look["z_boundary"], 3),
            number(look["difference_at_boundary"], 3),
            f"{look['alpha_spent']:.5f}",
            f"{look['stopping']:.1%}",
        ]
        for look in design.looks
    ]
    header = ["time", "tau", "subjects", "events", "info", "z", "difference", "alpha", "stops"]
    title = (
        f"Looks, with {SPENDING_TITLES[settings['spending']]} spending" if len(rows) > 1 else "The analysis"
    )
    legend = (
        "z is the boundary, and difference the estimate that just reaches it. alpha is what has been spent "
        "by then, and stops the chance of first crossing there."
    )
    parts: list[Part] = [Table(header, rows, title, labels=0), legend]
    return [*parts, *_simulation_tables(design)] if "simulation" in design.tables else parts


def _simulation_tables(design: Design) -> list[Part]:
    def percent(record: Record, key: str, places: int = 1) -> str:
        return f"{100 * record[key]:.{places}f} ({100 * record[f'{key}_mcse']:.{places}f})"

    whole, by_look, remarks = [], [], []
    for record in design.tables["simulation"]:
        name = record["estimator"]
        label = name if record["threshold"] is None else f"{name}, P > {record['threshold']:g}"
        whole.append(
            [
                marked(label, record["failed_check"]),
                percent(record, "power"),
                number(record["formula_power"] and 100 * record["formula_power"], 1),
                percent(record, "type_1_error", 2),
                f"{record['expected_n']:,.0f}",
                f"{record['expected_duration']:.4g}",
            ]
        )
        by_look += [
            [label, f"{look['time']:g}", percent(look, "stopping"), percent(look, "stopping_null", 2)]
            for look in where(design.tables["simulated_looks"], estimator=name, rule=record["rule"])
        ]
        if record["calibrated_threshold"] is not None:
            remarks.append(
                f"{name} keeps the type I error with a threshold of {record['calibrated_threshold']:.4f} "
                f"(Monte Carlo error {record['calibrated_threshold_mcse']:.4f})."
            )
        if record["failed_check"] and record["threshold"] is None:
            remarks.append(f"{MARK} {name} {record['failed_check']}.")
    title = (
        f"In {design.settings['replicates']:,} simulated trials with the effect and as many without (seed "
        f"{design.settings['seed']}), in % with Monte Carlo errors"
    )
    header = ["estimator", "power", "formula", "type I error", "subjects", "duration"]
    parts: list[Part] = [Table(header, whole, title)]
    if len(design.looks) > 1:
        header = ["estimator", "time", "with the effect", "without"]
        parts.append(Table(header, by_look, "The chance of stopping for efficacy at each look"))
    return [*parts, "\n".join(remarks)]
