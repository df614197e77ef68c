"""From the sampled models and the Bayesian estimators' entries to their fits."""

from collections.abc import Sequence

import numpy as np

from bayes_rmst.models.bayes.libraries import one_blas_thread
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.uncertainty import Draws
from bayes_rmst.posterior.estimators import CurveDraws
from bayes_rmst.posterior.sampled_models import SampledModels


def fit_bayesian(models: SampledModels, estimators: Sequence[Estimator], horizons: Floats) -> list[Fit]:
    """One fit per entry, at the horizons."""
    with one_blas_thread():
        return [_fit(models, entry, horizons) for entry in estimators]


def _fit(models: SampledModels, entry: Estimator, horizons: Floats) -> Fit:
    drawn: CurveDraws = models.once(entry.function)
    causes = models.study.sample.n_causes
    functionals = drawn.grid.targets(horizons, causes).reshape(-1, len(horizons), drawn.curves.shape[-1])
    subgroups = [
        drawn.subgroup_curves(code) @ functionals[:, -1].T for code in range(len(models.study.subgroups))
    ]
    weighting, members = drawn.weighting, map(models.study.sample.in_subgroup, range(len(subgroups)))
    return Fit.of_outcomes(
        estimator=entry.name,
        estimates=Draws(np.tensordot(drawn.curves, functionals, (2, 2))),
        horizons=horizons,
        curve=(drawn.grid.times, drawn.survival.mean(axis=0)),
        causes=models.study.causes,
        curve_draws=(drawn.grid, drawn.survival),
        subgroups=Draws(np.stack(subgroups, axis=1)) if subgroups else None,
        diagnostics=drawn.diagnostics,
        messages=(*drawn.all_messages, *models.mcmc.messages),
        weighting=weighting,
        subgroup_weightings=() if weighting is None else tuple(map(weighting.among, members)),
    )
