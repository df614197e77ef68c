"""Write the results of run.py into the tables of this folder's README."""

import argparse
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import published
import runs
from run import FOLDER

PAGE = Path(__file__).with_name("README.md")
Record = dict[str, Any]
Rows = Iterator[Sequence[str]]


class Results:
    """The finished runs. It remembers which were read, so that a table can name its commands."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.read = folder, {}

    def __getitem__(self, name: str) -> Record:
        self.read[name] = json.loads((self.folder / f"{name}.json").read_text())
        return self.read[name]

    def row(self, name: str, estimator: str, table: str = "results", **labels: str) -> Record:
        wanted = labels | {"estimator": estimator}
        return next(row for row in self[name][table] if wanted.items() <= row.items())

    def commands(self) -> str:
        scenarios: dict[str, list[str]] = {}
        for name, found in self.read.items():
            run = runs.RUNS[name]
            scenarios.setdefault(run.flags(found["replicates"]), []).append(run.scenario)
        lines = [
            f"bayes-rmst simulate {names[0]} {flags}"
            if len(names) == 1
            else f"for s in {' '.join(names)}; do\n  bayes-rmst simulate $s {flags}\ndone"
            for flags, names in scenarios.items()
        ]
        return "\n".join(["```sh", *lines, "```"])


def figure(row: Record, key: str, places: int = 2, scale: float = 1) -> str:
    return f"{scale * row[key]:.{places}f} ({scale * row[f'{key}_mcse']:.{places}f})"


def percent(row: Record, key: str) -> str:
    return figure(row, key, 1, 100)


def bold_unless(text: str, agrees: bool) -> str:
    return text if agrees else f"**{text}**"


def beside(row: Record, key: str, paper: float, share: float, places: int = 3) -> str:
    """Ours and the paper's, whose own error is ours times the root of `share`, our trials over theirs."""
    error = row[f"{key}_mcse"] * math.sqrt(1 + share)
    return bold_unless(f"{figure(row, key, places)} / {paper:.{places}f}", abs(row[key] - paper) <= 2 * error)


def tmle(results: Results) -> Rows:
    yield "scenario", "bias", "SD", "SE / SD", "coverage %", "efficiency", "failed", "`km` coverage %"
    for scenario in (name + null for name in runs.DIAZ for null in ("", "-null")):
        row, km = (results.row(f"tmle/{scenario}", name) for name in ("tmle", "km"))
        efficiency = figure(row, "relative_efficiency", 3)
        figures = figure(row, "bias"), figure(row, "sd"), figure(row, "se_ratio"), percent(row, "coverage")
        yield f"`{scenario}`", *figures, efficiency, str(row["failures"]), percent(km, "coverage")


def bayes(results: Results) -> Rows:
    yield "scenario", "estimator", "bias", "coverage %", "type I %", "RMSE / TMLE's", "distance", "width"
    for scenario in runs.BAYES:
        name = f"bayes/{scenario}"
        for estimator in ("bayes", "bayes_dr"):
            row, track = results.row(name, estimator), results.row(name, estimator, "tracking")
            yield (
                *(f"`{scenario}`" * (estimator == "bayes"), f"`{estimator}`", figure(row, "bias")),
                *(percent(row, "coverage"), percent(row, "above"), figure(track, "rmse_ratio", 3)),
                *(f"{track[key]:.2f}" for key in ("rms_distance", "width_ratio")),
            )
        row = results.row(name, "tmle")
        yield "", "`tmle`", figure(row, "bias"), percent(row, "coverage"), percent(row, "above"), "", "", ""


def robust(results: Results) -> Rows:
    yield "estimator", "bias", "SD", "SE / SD", "coverage %"
    for row in results["bayes/diaz-wrong-outcome"]["results"]:
        figures = (figure(row, key) for key in ("bias", "sd", "se_ratio"))
        yield f"`{row['estimator']}`", *figures, percent(row, "coverage")


def standard_errors(results: Results) -> Rows:
    yield "estimator", "scenario", "standard error", "SD", "SE / SD"
    # The SD of B normal values is too small, on average, by this factor.
    count = runs.RESAMPLES
    shrinkage = math.sqrt(2 / (count - 1)) * math.gamma(count / 2) / math.gamma((count - 1) / 2)
    for name, estimators in runs.STANDARD_ERRORS.items():
        scenario = runs.RUNS[name].scenario
        for estimator in estimators.split(","):
            row, method = results.row(name, estimator), "influence function"
            if row["mean_se"] is None:
                own, method = results.row(f"se/{scenario}", estimator), "bootstrap"
                ratio = own["mean_se"] / shrinkage / row["sd"]
                error = math.hypot(own["mean_se_mcse"] / own["mean_se"], row["sd_mcse"] / row["sd"])
                row = row | {"se_ratio": ratio, "se_ratio_mcse": ratio * error}
            yield f"`{estimator}`", f"`{scenario}`", method, f"{row['sd']:.3g}", figure(row, "se_ratio")


def designs(results: Results) -> Rows:
    yield "scenario", "n", "estimator", "SE / SD", "coverage %"
    names = [name for name in runs.RUNS if name.startswith("design")]
    for name in sorted(names, key=lambda name: runs.DESIGNS.index(runs.RUNS[name].scenario)):
        found = results[name]
        (row,) = found["results"]
        yield (
            f"`{found['scenario']}`",
            str(found["n"]),
            f"`{row['estimator']}`",
            figure(row, "se_ratio"),
            percent(row, "coverage"),
        )


def bands(results: Results) -> Rows:
    yield "estimator", "curve", "band %", "pointwise intervals %"
    for name in ("bands/curve-bands", "bands-bayes/curve-bands"):
        for row in results[name]["bands"]:
            curve = f"survival, arm {row['arm']}" if row["estimand"] == "survival" else "RMST difference"
            yield f"`{row['estimator']}`", curve, percent(row, "coverage"), percent(row, "pointwise")


def diaz(results: Results) -> Rows:
    estimators = ("ipw", "adjusted_ipw", "aipw", "tmle")
    yield "scenario", *(f"`{name}`" for name in estimators)
    for scenario, papers in published.DIAZ_EFFICIENCY.items():
        ours = (
            figure(results.row(f"tmle/{scenario}", name), "relative_efficiency", 3) for name in estimators
        )
        yield f"`{scenario}`", *(f"{own} / {paper:.3f}" for own, paper in zip(ours, papers, strict=True))


def voinot(results: Results) -> Rows:
    yield "estimator", *(f"`{scenario}`" for scenario in runs.VOINOT)
    for estimator in runs.VOINOT_ESTIMATORS.split(","):
        yield f"`{estimator}`", *(figure(results.row(f"voinot/{s}", estimator), "bias") for s in runs.VOINOT)


def _failures(row: Record) -> str:
    return f", {row['failures']} failed" if row["failures"] else ""


def interactions(results: Results) -> Rows:
    yield (
        "scenario",
        "`iptw_ipcw_km`",
        "`gformula`",
        "`aiptw_aipcw`",
        "`iptw_ipcw_km`, truncated",
        "`aiptw_aipcw`, truncated",
    )
    for scenario in runs.INTERACTIONS:
        rows = (row for name in ("voinot", "truncated") for row in results[f"{name}/{scenario}"]["results"])
        yield f"`{scenario}`", *(figure(row, "bias", 3) + _failures(row) for row in rows)


def zhang2011(results: Results) -> Rows:
    yield "scenario", "estimator", "bias", "SD", "coverage"
    for scenario, papers in published.ZHANG_2011_ROWS.items():
        found = results[f"zhang2011/{scenario}"]
        share = found["replicates"] / published.ZHANG_2011_TRIALS
        for k, (row, paper) in enumerate(zip(found["results"], papers, strict=True)):
            cells = (
                beside(row, *pair, share) for pair in zip(("bias", "sd", "coverage"), paper, strict=True)
            )
            yield f"`{scenario}`" * (k == 0), f"`{row['estimator']}`", *cells


def zhang2012(results: Results) -> Rows:
    yield "estimator", "scenario", "bias, tau = 10", "SD, tau = 10", "bias, tau = 20", "SD, tau = 20"
    for (estimator, scenario), paper in published.ZHANG_2012_ROWS.items():
        cells = []
        for name, (bias, sd) in (
            (f"zhang2012/{scenario}", paper[:2]),
            (f"zhang2012-20/{scenario}", paper[2:]),
        ):
            row, share = (
                results.row(name, estimator),
                results[name]["replicates"] / published.ZHANG_2012_TRIALS,
            )
            cells += [beside(row, "bias", bias, share), beside(row, "sd", sd, share)]
        yield f"`{estimator}`", f"`{scenario}`", *cells


def kawahara(results: Results) -> Rows:
    yield "scenario", "estimator", "control", "test"
    for scenario in runs.KAWAHARA:
        name, papers = f"kawahara/{scenario}", published.KAWAHARA_ROWS.get(scenario, [])
        share = results[name]["replicates"] / published.KAWAHARA_TRIALS
        for k, estimator in enumerate(runs.KAWAHARA_ESTIMATORS.split(",")):
            cells = [f"`{scenario}`" * (k == 0), f"`{estimator}`"]
            for arm in (0, 1):
                row = results.row(name, estimator, "arms", estimand="survival", arm=str(arm))
                text = figure(row, "bias", 2, 100)
                if k < len(papers):
                    # The paper prints one decimal.
                    reach = 0.05 + 200 * row["bias_mcse"] * math.sqrt(1 + share)
                    text = bold_unless(
                        f"{text} / {papers[k][arm]}", abs(100 * row["bias"] - papers[k][arm]) <= reach
                    )
                cells.append(text)
            yield cells


TABLES: dict[str, Callable[[Results], Rows]] = {
    table.__name__: table
    for table in (
        *(tmle, bayes, robust, standard_errors, designs, bands),
        *(diaz, voinot, interactions, zhang2011, zhang2012, kawahara),
    )
}


def markdown(rows: Iterable[Sequence[str]]) -> str:
    header, *body = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=FOLDER, help="where run.py left its results")
    folder = parser.parse_args().folder

    def filled(block: re.Match[str]) -> str:
        results = Results(folder)
        try:
            table = markdown(TABLES[block[1]](results))
        except FileNotFoundError as error:
            print(f"Table {block[1]} is left as it was: there is no {error.filename}.")
            return block[0]
        return f"<!-- table: {block[1]} -->\n\n{table}\n\n{results.commands()}\n\n<!-- end -->"

    PAGE.write_text(
        re.sub(r"<!-- table: (\w+) -->.*?<!-- end -->", filled, PAGE.read_text(), flags=re.DOTALL)
    )


if __name__ == "__main__":
    main()
