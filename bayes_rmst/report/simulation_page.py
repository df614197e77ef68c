"""The report of a simulation or a power study."""

from collections.abc import Mapping
from dataclasses import asdict
from math import sqrt
from typing import Any

from bayes_rmst import plots
from bayes_rmst.analyses.simulation.results import Power, Simulation
from bayes_rmst.analyses.simulation.simulation_display import failed_rows, power_parts, simulation_parts
from bayes_rmst.catalogue import find_entry
from bayes_rmst.models.estimands import ALL_ESTIMANDS
from bayes_rmst.report.bayesian_methods import is_corrected
from bayes_rmst.report.estimator_text import estimator_title
from bayes_rmst.report.page import Block, Page, Section
from bayes_rmst.report.pictures import picture
from bayes_rmst.report.references import MORRIS, PYMC, RUBIN, YIU, Bibliography
from bayes_rmst.report.reproducibility import provenance, settings_table
from bayes_rmst.results.display.layout import Items
from bayes_rmst.results.display.numbers import decimals_for, number

MOST_IN_ANSWER = 4
# A promise counts as broken this many Monte Carlo errors from it, as there may be many estimators.
TOLERANCE = 3
_FIGURES = {
    "coverage": "How often the intervals held the truth. Chance alone would keep them in the grey band.",
    "bias": "The mean estimate minus the truth.",
    "relative_efficiency": "Kaplan-Meier's mean squared error over each estimator's.",
    "se_ratio": "The mean standard error or posterior SD over the SD of the estimates.",
    "power": "The chance of showing a benefit. The line is the target.",
    "assurance": "The power averaged over the prior on the effect.",
    "type_1_error": "The chance of showing a benefit where there is none. The line is the nominal level.",
}


def simulation_page(result: Simulation | Power, title: str | None) -> Page:
    """The report of a simulation or a power study."""
    settings = result.settings
    if isinstance(result, Simulation):
        kind, opening, failed = "Simulation", _performance(result), _poor_coverage(result)
        parts, plot = simulation_parts(result.to_dict(), warnings=False), plots.calibration
    else:
        kind, opening, failed = "Power", _sizes(result), _high_error(result)
        parts, plot = power_parts(result.to_dict(), warnings=False), plots.power  # type: ignore[assignment]
    figures: list[Block] = [
        picture(caption, plot, result, measure=measure)
        for measure, caption in _FIGURES.items()
        if any(asdict(row).get(measure) is not None for row in result.rows)
    ]
    works = Bibliography()
    methods = _methods(settings, works)
    failed += [f"{name}: {label}." for name, label in failed_rows(result.to_dict()["results"]).items()]
    context = f"The scenario is {': '.join(filter(None, (settings['scenario'], settings['description'])))}"
    if len(settings["estimators"]) > MOST_IN_ANSWER:
        context += f". The tables have all {len(settings['estimators'])} estimators"
    sections = [
        Section("Results", parts),
        Section("Figures", figures),
        Section("Methods", [*methods, Items(works.references(), "References")]),
        Section("Repeating it", [settings_table(settings), provenance(settings, [])]),
    ]
    title = title or f"{kind}: {settings['scenario']}"
    return Page(title, opening, f"{context.rstrip('.')}.", failed, result.warnings, sections)


def _performance(result: Simulation) -> list[str]:
    settings = result.settings
    places = decimals_for((row.sd for row in result.rows), abs(settings["truth"]) or 1.0, digits=3)
    sentences = [
        f"In {settings['replicates']:,} simulated trials of {settings['n']:,} subjects, the true "
        f"{_estimand(settings)} was {number(settings['truth'], places)}."
    ]
    for row in result.rows[:MOST_IN_ANSWER]:
        covered = "it had no intervals"
        if row.coverage is not None:
            covered = f"its {100 * settings['level']:g}% intervals held the truth in {row.coverage:.1%}"
        accuracy = f"had a bias of {number(row.bias, places)} and an SD of {number(row.sd, places)}"
        sentences.append(
            f"{row.estimator} {'gave no estimate' if row.bias is None else f'{accuracy}, and {covered}'}."
        )
        if row.failed_check:
            sentences[-1] += f" It {row.failed_check}."
            if row.quiet_misses is not None:
                sentences[-1] += f" Its interval missed without one in {row.quiet_misses:.1%} of the trials."
    return sentences


def _sizes(result: Power) -> list[str]:
    settings, sentences = result.settings, []
    for record in result.tables["sample_sizes"][:MOST_IN_ANSWER]:
        beyond = {"below": f"at most {settings['n'][0]:,}", "above": f"more than {settings['n'][-1]:,}"}
        size = f"{beyond.get(record['outside'], 'an unknown number of')} subjects"
        if record["n"] is not None:
            size = f"about {record['n']:,.0f} subjects (Monte Carlo error {number(record['n_mcse'], 0)})"
        sentences.append(
            f"{record['estimator']} needs {size} for {100 * settings['target_power']:g}% power, at "
            f"a one-sided level of {100 * settings['alpha']:g}%."
        )
        if record["failed_check"]:
            sentences[-1] += f" It {record['failed_check']}."
    return sentences


def _reach(share: float, trials: int) -> float:
    return TOLERANCE * sqrt(share * (1 - share) / trials)


def _poor_coverage(result: Simulation) -> list[str]:
    level = result.settings["level"]
    return [
        f"{row.estimator}: coverage of {row.coverage:.1%} is more than {TOLERANCE} Monte Carlo errors below "
        f"{100 * level:g}%."
        for row in result.rows
        if row.coverage is not None and row.coverage < level - _reach(level, row.intervals)
    ]


def _high_error(result: Power) -> list[str]:
    alpha, trials = result.settings["alpha"], result.settings["replicates"]
    return [
        f"{row.estimator}, {row.n:,} subjects: a type I error of {row.type_1_error:.1%} is more than "
        f"{TOLERANCE} Monte Carlo errors above {100 * alpha:g}%."
        for row in result.rows
        if row.type_1_error is not None and row.type_1_error > alpha + _reach(alpha, trials)
    ]


def _estimand(settings: Mapping[str, Any]) -> str:
    """The estimand's title within a sentence, where an abbreviation keeps its capitals."""
    words = ALL_ESTIMANDS[settings["estimand"]].title.split()
    title = " ".join(word if word.isupper() else word.lower() for word in words)
    return f"{title} for cause {settings['cause']}" if "cause" in settings else title


def _methods(settings: Mapping[str, Any], works: Bibliography) -> list[str]:
    names, options, sizes = settings["estimators"], settings["options"], settings["n"]
    if isinstance(sizes, list):
        size = f"for each size of {', '.join(f'{n:,}' for n in sizes)}"
    else:
        size = f"of {sizes:,}"
    paragraphs = [
        f"From the scenario {settings['scenario']}, {settings['replicates']:,} trials were "
        f"drawn {size} subjects, each from its own seed, and "
        f"every estimator analysed the same trials. The estimand was the {_estimand(settings)} of arm "
        f"{settings['arm']}, at tau = {settings['tau']:g}. Each measure is given with its Monte Carlo "
        f"standard error ({works.cite(MORRIS)})."
    ]
    if any(entry.has_draws for name in names if (entry := find_entry(name))):
        paragraphs.append(
            "A posterior is that of the G-formula under the Bayesian bootstrap "
            f"({works.cite(RUBIN)}), from a hazard model in PyMC ({works.cite(PYMC)}) with the "
            f"{options['link']} link and a {options['baseline']} baseline, sampled in {options['chains']} x "
            f"{options['draws']:,} draws per trial."
        )
    for name in names:
        paragraphs.append(estimator_title(name, works))
        if is_corrected(name):
            paragraphs[-1] += f" It adds the one-step correction of {works.cite(YIU)}."
    return paragraphs
