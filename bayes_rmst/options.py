"""The kinds of options that an analysis takes. It imports nothing heavy."""

from bayes_rmst.frequentist.options import Inference
from bayes_rmst.models.learners.options import Learners
from bayes_rmst.models.options import Execution, Reporting
from bayes_rmst.posterior.options import BayesOptions

OPTION_KINDS = (Reporting, Execution, Learners, Inference, BayesOptions)
