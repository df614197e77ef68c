"""What a simulation and a power study show, from their `to_dict`."""

from collections.abc import Sequence

from bayes_rmst.models.estimands import ALL_ESTIMANDS
from bayes_rmst.models.support.records import Record
from bayes_rmst.results.display.layout import Items, Part, Table
from bayes_rmst.results.display.numbers import UNDEFINED, decimals_for, marked, number
from bayes_rmst.results.display.sections import failed_check_key

PERCENT = -1  # in place of a number of decimals
MOST_TRIAL_WARNINGS = 4


def simulation_parts(found: Record, *, warnings: bool = True) -> list[Part]:
    """A simulation as it is printed."""
    rows = found["results"]
    places = max(decimals_for((row["sd"] for row in rows), abs(found["truth"]) or 1.0, digits=3), 0)
    accuracy = {"bias": ("bias", places), "sd": ("SD", places), "rmse": ("RMSE", places)}
    accuracy["relative_efficiency"] = ("efficiency", 2)
    intervals = {"mean_se": ("mean SE", places), "se_ratio": ("SE / SD", 2)}
    intervals |= {"coverage": ("cover %", PERCENT), "rejection_rate": ("reject %", PERCENT)}
    quiet = {"failed_check_rate": ("fail %", PERCENT), "quiet_misses": ("quiet %", PERCENT)}
    quiet |= {"quiet_above": ("above", PERCENT), "quiet_below": ("below", PERCENT)}
    quiet["median_se_ratio"] = ("median SE / SD", 2)
    tracking = {"rms_distance": ("distance", 2), "correlation": ("correlation", 3)}
    tracking |= {"width_ratio": ("width", 2), "rmse_ratio": ("RMSE", 2)}
    bands = {"coverage": ("band", PERCENT), "pointwise": ("pointwise intervals", PERCENT)}
    return [
        _heading(found, f"{found['replicates']:,} trials of {found['n']:,} subjects", places),
        _table("Estimates. Efficiency is Kaplan-Meier's mean squared error over the row's.", rows, accuracy),
        _table(
            f"{100 * found['level']:g}% intervals. To reject is to exclude no effect, on either side.",
            rows,
            intervals,
            count="failures",
        ),
        _table(
            "Trials that fail a check, and quiet misses: intervals that lie above or below the truth with "
            "no failed check.",
            rows,
            quiet,
        ),
        _table(
            "Trial by trial against tmle: the root mean square distance in its standard errors, and the "
            "ratios of interval width and of RMSE.",
            found.get("tracking", []),
            tracking,
        ),
        _table(
            "Whole true curves covered, %.", found.get("bands", []), bands, ("estimator", "estimand", "arm")
        ),
        *_closing(found, warnings),
    ]


def power_parts(found: Record, *, warnings: bool = True) -> list[Part]:
    """A power study as it is printed."""
    rows = sorted(found["results"], key=lambda row: found["estimators"].index(row["estimator"]))
    places = decimals_for([], abs(found["truth"]) or 1.0, digits=3)
    chances = {"power": ("power %", PERCENT), "assurance": ("assurance %", PERCENT)}
    chances |= {"type_1_error": ("type I %", PERCENT), "patients_saved": ("saved", 0)}
    thresholds = {"threshold": ("threshold", 3), "power_at_threshold": ("power % with it", PERCENT)}
    labels = ("estimator", "n")
    return [
        _heading(found, f"{found['replicates']:,} trials per sample size", places),
        _table(
            f"Showing a benefit at a one-sided level of {100 * found['alpha']:g}%. Saved are the patients "
            "that an estimator could do without and be as precise as Kaplan-Meier.",
            rows,
            chances,
            labels,
        ),
        _table(
            f"The posterior probability that holds the type I error at {100 * found['alpha']:g}%.",
            [row for row in rows if row["threshold"] is not None],
            thresholds,
            labels,
        ),
        Table(
            ["estimator", "n"],
            [
                [marked(row["estimator"], row["failed_check"]), _size(row, found["n"])]
                for row in found["sample_sizes"]
            ],
            f"Subjects needed for {100 * found['target_power']:g}% power.",
        ),
        *_closing(found, warnings),
    ]


def _size(row: Record, sizes: Sequence[int]) -> str:
    if row["n"] is not None:
        return _with_error(row, "n", 0)
    return {"below": f"at most {sizes[0]}", "above": f"over {sizes[-1]}"}.get(row["outside"], UNDEFINED)


def _heading(found: Record, extent: str, places: int) -> str:
    estimand = ALL_ESTIMANDS[found["estimand"]]
    against = f" against {found['reference']}" if estimand.contrast else ""
    if "cause" in found:
        against += f", for cause {found['cause']}"
    lines = [
        ": ".join(filter(None, (found["scenario"], found["description"]))),
        f"{estimand.title} of arm {found['arm']}{against}, tau = {found['tau']:g}. "
        f"The truth is {number(found['truth'], places)}.",
        f"{extent}, seed {found['seed']}. In brackets: Monte Carlo errors.",
    ]
    return "\n".join(lines)


def _table(
    title: str,
    rows: list[Record],
    columns: dict[str, tuple[str, int]],
    labels: Sequence[str] = ("estimator",),
    count: str | None = None,
) -> Part:
    if not rows:
        return ""
    counts = [count] if count else []
    cells = [
        [
            marked(row["estimator"], row["failed_check"]),
            *(str(row[key]) for key in labels[1:]),
            *(_with_error(row, key, places) for key, (_, places) in columns.items()),
            *(str(row[key]) for key in counts),
        ]
        for row in rows
    ]
    header = [*labels, *(name for name, _ in columns.values()), *("failed" for _ in counts)]
    return Table(header, cells, title, labels=len(labels))


def _with_error(row: Record, key: str, places: int) -> str:
    value, error = row[key], row[f"{key}_mcse"]
    scale, places = (100, 1) if places == PERCENT else (1, places)
    if value is None:
        return UNDEFINED
    return number(scale * value, places) + ("" if error is None else f" ({number(scale * error, places)})")


def _closing(found: Record, warnings: bool) -> list[Part]:
    met = sorted(found.get("trial_warnings", []), key=lambda row: -row["trials"])
    commonest = [
        f"In {row['trials']:,} of the {'null trials' if row['null'] else 'trials'} of {row['n']}: "
        + row["warning"]
        for row in met[:MOST_TRIAL_WARNINGS]
    ]
    if len(met) > MOST_TRIAL_WARNINGS:
        commonest.append(f"The table trial_warnings has {len(met) - MOST_TRIAL_WARNINGS} more.")
    lists = {
        "Notes": found["notes"],
        "What the single analyses warned of (numbers from the first such trial)": commonest,
        "Warnings": found["warnings"] if warnings else [],
    }
    return [
        failed_check_key(failed_rows(found["results"])),
        *(Items(items, title) for title, items in lists.items()),
    ]


def failed_rows(rows: list[Record]) -> dict[str, str]:
    """The failed check of each row that has one, by its estimator and, in a power study, its size."""
    return {
        f"{row['estimator']}, n = {row['n']}" if "n" in row else row["estimator"]: row["failed_check"]
        for row in rows
        if row["failed_check"]
    }
