"""Time and memory as studies grow, at 200 intervals."""

import numpy as np
import pandas as pd

import bayes_rmst as br
from bayes_rmst.catalogue import CATALOGUE, with_draws
from bayes_rmst.frequentist.entries import FREQUENTIST_ENTRIES
from benchmarks.measuring import Figure, call, fastest, require_agreement

TAU = 20.0
# Half of the subjects have twice the hazard; an exponential's RMST is (1 - exp(-rate tau)) / rate.
RATES = np.array([[0.04, 0.08], [0.03, 0.06]])
TRUTH = float(np.diff((-np.expm1(-RATES * TAU) / RATES).mean(axis=1))[0])


def study_of_size(n, visits=False):
    generator = np.random.default_rng(1)
    arm, frail, noise = (
        generator.integers(2, size=n),
        generator.integers(2, size=n),
        generator.normal(size=(n, 4)),
    )
    death, censoring = generator.exponential(1 / RATES[arm, frail]), generator.exponential(60 / (1 + frail))
    table = pd.DataFrame(noise, columns=list("abcd"))
    table = table.assign(frail=frail, arm=arm, time=np.minimum(death, censoring), event=death <= censoring)
    keywords = {"time": "time", "event": "event", "arm": "arm", "tau": TAU, "covariates": [*"abcd", "frail"]}
    if not visits:
        return br.Study(table, **keywords)
    table["id"] = table.index
    first = table.assign(
        start=0.0, time=np.minimum(table["time"], 10), event=table["event"] & (table["time"] <= 10)
    )
    rows = pd.concat([first, table[table["time"] > 10].assign(start=10.0)])
    rows["marker"] = generator.normal(size=len(rows))
    return br.Study(rows, id="id", start="start", time_varying="marker", **keywords)


def timed(estimators, sizes, repeats, options):
    """Processor seconds at each size, without the bootstrap, once the kernels are loaded."""
    visits = any(CATALOGUE[name].meant_for for name in estimators)
    options = {"seed": 1, "bootstrap": 0, **options}
    br.compare(study_of_size(300, visits), estimators, **options)
    seconds = []
    for n in sizes:
        study = study_of_size(n, visits)
        spent, result = fastest(lambda study=study: br.compare(study, estimators, **options), repeats)
        seconds.append(spent)
        for name in set(estimators) - {"naive"}:
            # 15 / sqrt(n) is about one standard error; 0.03 allows for the estimators that ignore frailty.
            require_agreement(name, result.row(estimator=name).estimate, TRUTH, 5 * 15 / np.sqrt(n) + 0.03)
    return seconds


def tenfold():
    for name in (entry.name for entry in FREQUENTIST_ENTRIES if entry.event != "forest"):
        yield _tenfold([name], repeats=2)


def _tenfold(names, repeats, **options):
    own = call(timed, names, (10_000, 100_000), repeats, options)
    small, large = own.value
    job = f"`{'`, `'.join(names)}`, 10,000 to 100,000 subjects"
    met = large <= 13 * small and own.gigabytes < 2
    return Figure(
        job,
        f"{small:.3f} s; {large:.2f} s",
        f"{large / small:.1f} times as long",
        "13, 2 GB",
        met,
        own.gigabytes,
    )


def largest():
    for names, n, limit in (
        (["km"], 10**6, 8),
        (["aipw"], 10**6, 8),
        (["tmle"], 10**6, 8),
        (with_draws(), 50_000, 4),
    ):
        own = call(timed, names, (n,), 1, {})
        job, measured = f"`{'`, `'.join(names)}`, {n:,} subjects", f"{own.value[0]:.1f} s of processor time"
        yield Figure(job, measured, "", f"{limit} GB", own.gigabytes < limit, own.gigabytes)
