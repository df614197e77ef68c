"""What the estimators of one analysis share."""

from dataclasses import dataclass

from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.study import Study
from bayes_rmst.options import AnalysisOptions
from bayes_rmst.posterior.sampled_models import SampledModels


@dataclass(frozen=True, eq=False)
class Workspace:
    """A study, the options, and both schools' working models. Each is fitted once, when first needed."""

    study: Study
    options: AnalysisOptions
    nuisances: Nuisances
    posterior: SampledModels
