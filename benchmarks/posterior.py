"""Effective draws of the contrast per second, against the same model written plainly on the long form."""

import tempfile
import time

import numpy as np
import pandas as pd

import bayes_rmst as br
from benchmarks.measuring import DATA, STROKE, Figure, call, require_agreement

PLAIN_DRAWS, PLAIN_TUNE, CHAINS = 150, 150, 2


def _summary(posterior, seconds):
    from arviz_stats.base import array_stats

    rmst = posterior.curves("bayes") @ posterior.study.sample.grid.area_weights(posterior.study.tau)
    contrast = (rmst[:, 1] - rmst[:, 0]).reshape(posterior.options.chains, -1)
    return seconds, float(array_stats.ess(contrast)), float(contrast.mean()), float(contrast.std())


def collapsed():
    started = time.perf_counter()
    result = br.estimate(br.Study(pd.read_csv(DATA / "stroke500.csv"), **STROKE), "bayes", seed=1)
    return _summary(result.posterior, time.perf_counter() - started)


def plain():
    """The same priors and predictor as a `pm.Bernoulli` under `pm.sample`. Its G-formula is not timed."""
    from bayes_rmst.models.bayes.bayes_options import BayesOptions
    from bayes_rmst.models.bayes.draws import HazardDraws
    from bayes_rmst.models.learners.learner_options import Learners
    from bayes_rmst.models.learners.nuisances import Nuisances
    from bayes_rmst.models.support.execution import Execution
    from bayes_rmst.posterior.mcmc import Mcmc, build_model

    started = time.perf_counter()
    import pymc as pm

    study = br.Study(pd.read_csv(DATA / "stroke500.csv"), **STROKE)
    options = BayesOptions(draws=PLAIN_DRAWS, tune=PLAIN_TUNE, chains=CHAINS)
    model, rows = build_model(study, options), study.long_form().query("interval > 0")
    terms, k = model.terms, rows["interval"].to_numpy()
    subject = pd.Index(study.subject_ids).get_indexer(rows["subject"])
    design = np.zeros((len(rows), len(terms.names)))
    for arm in range(len(study.arms)):
        own = study.sample.arm[subject] == arm
        design[own, terms.times] = terms.basis[k[own]] @ terms.time_map[arm]
        design[own, terms.slopes] = model.features[subject[own]] @ terms.slope_map[arm, 0]
    with pm.Model():
        log_scale = pm.Normal("log_scale", np.log(terms.scale_median), terms.scale_width)
        spread = terms.spread * pm.math.exp(pm.math.dot(terms.loading, log_scale))
        coefficient = pm.Deterministic("coefficient", pm.Normal("z", shape=len(terms.names)) * spread)
        rate = terms.crude[k] * pm.math.exp(pm.math.dot(design, coefficient))
        pm.Bernoulli("event", p=1 - pm.math.exp(-rate), observed=rows["event"].to_numpy())
        trace = pm.sample(
            PLAIN_DRAWS, tune=PLAIN_TUNE, chains=CHAINS, cores=CHAINS, random_seed=1, progressbar=False
        )
    seconds = time.perf_counter() - started
    values = [
        trace.posterior[name].to_numpy().reshape(CHAINS * PLAIN_DRAWS, -1)
        for name in ("coefficient", "log_scale")
    ]
    draws = HazardDraws(model, *values, CHAINS, {}, seconds)
    return _summary(
        br.Posterior(
            Mcmc(study, options, Execution(seed=1), event=draws), Nuisances(study.sample, Learners(), 1)
        ),
        seconds,
    )


def sensitivity_cost():
    study = br.Study(pd.read_csv(DATA / "stroke500.csv"), **STROKE)
    br.sensitivity(
        br.sample_posterior(study, seed=1, draws=50, tune=50), delta=[2], bootstrap=0
    )  # loads kernels
    started = time.perf_counter()
    posterior = br.sample_posterior(study, seed=1)
    fitted = time.perf_counter()
    br.sensitivity(posterior, delta=np.linspace(1, 5, 20).tolist(), bootstrap=0)
    return fitted - started, time.perf_counter() - fitted


def figures():
    with tempfile.TemporaryDirectory() as empty:
        cold = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        theirs = call(plain, environment=cold | {"OMP_NUM_THREADS": "1"})
        ours = {
            "first run ever": call(collapsed, environment=cold),
            "later runs": call(collapsed, environment=cold),
        }
    seconds, effective, mean, sd = theirs.value
    for name, own in ours.items():
        require_agreement("posterior mean", own.value[2], mean, 4 * sd / np.sqrt(effective))
        rate = own.value[1] / own.value[0]
        measured = f"{own.value[1]:,.0f} in {own.value[0]:.1f} s; {effective:,.0f} in {seconds:.0f} s"
        ratio = rate / (effective / seconds)
        yield Figure(
            f"`bayes`, effective draws, {name}",
            measured,
            f"{ratio:,.0f} times more",
            "50",
            ratio >= 50,
            own.gigabytes,
        )
    cost = call(sensitivity_cost, environment={})
    fit, grid = cost.value
    measured = f"{grid:.1f} s; {fit:.1f} s"
    yield Figure(
        "20 deltas; the fit",
        measured,
        f"{grid / fit:.1f} times as long",
        "3",
        grid <= 3 * fit,
        cost.gigabytes,
    )
