"""The report of a design, and that of interim looks for a monitoring committee."""

from bayes_rmst import plots
from bayes_rmst.analyses.design.design_result import Design, assumption_lines, design_answer, design_tables
from bayes_rmst.analyses.interim.interim_options import SPENDING_TITLES
from bayes_rmst.analyses.interim.interim_result import (
    Interim,
    counts_table,
    cut_label,
    interim_answer,
    look_tables,
)
from bayes_rmst.models.support.messages import Severity, warning_lines
from bayes_rmst.report.estimator_text import estimator_title
from bayes_rmst.report.page import Block, Page, Section
from bayes_rmst.report.pictures import picture
from bayes_rmst.report.references import LAN, Bibliography
from bayes_rmst.report.reproducibility import provenance, settings_table
from bayes_rmst.results.display.layout import Items
from bayes_rmst.results.display.numbers import number, probability


def design_page(design: Design, title: str | None) -> Page:
    """The size with its assumptions, the looks, and how the power depends on the size and on tau."""
    settings, works = design.settings, Bibliography()
    methods = [
        "The test is one-sided, of the difference in restricted mean survival time (RMST). Its variance is "
        "that of the Kaplan-Meier estimate, integrated under the assumed hazards, accrual and drop-out."
    ]
    if design.variance_explained:
        methods[0] += f" Adjustment for covariates is taken to remove {design.variance_explained:.1%} of it."
    if len(design.looks) > 1:
        methods.append(
            f"Alpha is spent by the {SPENDING_TITLES[settings['spending']]} function ({works.cite(LAN)}), "
            "and the boundaries use the correlation between the looks. There is no boundary for futility."
        )
    figures: list[Block] = [
        picture("The assumed survival. The shaded area is the RMST difference.", plots.design_curves, design),
        picture("Power against the number of subjects.", plots.design_power, design),
        picture("Power against tau, for this size and duration.", plots.design_power, design, against="tau"),
    ]
    shown = {key: value for key, value in settings.items() if value != []}
    sections = [
        Section("Assumptions", [Items(assumption_lines(design))]),
        Section("Operating characteristics", design_tables(design)),
        Section("Figures", figures),
        Section("Methods", [*methods, Items(design.notes, "Notes"), Items(works.references(), "References")]),
        Section("Repeating it", [settings_table(shown), provenance(settings, [])]),
    ]
    return Page(title or "Design of the trial", design_answer(design), "", [], design.warnings, sections)


def interim_page(interim: Interim, title: str | None) -> Page:
    """The decision first, then the looks, the data at each cut and the prediction."""
    settings, works = interim.settings, Bibliography()
    latest = cut_label(settings["cuts"][-1])
    failed = warning_lines(m for m in interim.messages if m.severity == Severity.FAILED_CHECK)
    data: list[Block] = [
        counts_table(interim),
        picture(f"Kaplan-Meier curves at the cut {latest}.", plots.kaplan_meier, interim.latest),
    ]
    intervals = picture(
        "Each look's estimate, with its repeated interval.", plots.repeated_intervals, interim
    )
    methods: list[Block] = [
        *_methods(interim, works),
        Items(interim.notes, "Notes"),
        Items(works.references(), "References"),
    ]
    repeating: list[Block] = [
        settings_table({key: value for key, value in settings.items() if key != "checksum"}),
        provenance(settings, [["checksum", settings["checksum"]]]),
    ]
    return Page(
        title or f"Interim analysis{': ' + settings['endpoint'] if settings['endpoint'] else ''}",
        interim_answer(interim),
        "For the closed session of the monitoring committee: it shows results by arm. A boundary guides the "
        "committee's recommendation, and does not replace it.",
        failed,
        [line for line in interim.warnings if line not in failed],
        [
            Section("The data", data),
            Section("The effect", [intervals]),
            Section("The chance of success", _prediction(interim)),
        ],
        overview=[
            *look_tables(interim),
            picture("The evidence at each cut, against the efficacy boundary.", plots.boundaries, interim),
        ],
        appendix=[Section("Methods", methods), Section("Repeating it", repeating)],
    )


def _prediction(interim: Interim) -> list[Block]:
    prediction = interim.prediction
    if prediction is None or not prediction["draws"]:
        return []
    source = {
        "flat": "the posterior of each arm's Kaplan-Meier hazards under a flat prior",
        "model": "the posterior of the Bayesian hazard model",
    }[prediction["posterior"]]
    failed = f" It failed a check ({prediction['failed_check']})." if prediction["failed_check"] else ""
    return [
        f"The rest of the trial was simulated {prediction['draws']:,} times, up to "
        f"{prediction['subjects']:,} subjects, from {source}. The share that crossed the final boundary of "
        f"{number(prediction['z_boundary'], 3)} is {probability(prediction['probability'])} (Monte Carlo "
        f"error {probability(prediction['mcse'])}).{failed} This supposes no further look before the "
        "final one.",
        f"The data are projected to hold {prediction['information']:.0%} of the final information. From "
        f"that, the normal approximation with a flat prior gives {probability(prediction['normal_limit'])}, "
        "and the conditional power, if the effect is just as estimated, is "
        f"{probability(prediction['conditional_power'])}. A low chance may guide a stop for futility, which "
        "is not binding; it can mislead where the effect is delayed.",
    ]


def _methods(interim: Interim, works: Bibliography) -> list[str]:
    settings = interim.settings
    if len(set(settings["tau"])) > 1:
        information = "the share of the calendar time up to the final cut"
    elif settings["planned_se"] is None:
        information = "Kaplan-Meier's variance projected to the final cut, over that at the look"
    else:
        information = f"the square of the planned standard error, {settings['planned_se']:g}, over the look's"
    return [
        "Each look holds only the subjects who had entered by its cut, and their follow-up until then. The "
        f"one-sided type I error of {100 * settings['alpha']:g}% was spent by the "
        f"{SPENDING_TITLES[settings['spending']]} function ({works.cite(LAN)}). Information is "
        f"{information}. The boundaries use the correlation between the looks, estimated from the subjects' "
        "influence values; a posterior takes the TMLE's. A repeated interval has the nominal level of its "
        "look on each side. z is the normal score of the one-sided p-value, with the allowances of an "
        "ordinary analysis for a small sample.",
        *(estimator_title(name, works) for name in settings["estimators"]),
    ]
