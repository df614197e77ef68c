"""When `bayes` follows the time-varying covariates, and what is said when it cannot."""

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.errors import flag


def follows_paths(sample: Sample, options: BayesOptions) -> bool:
    return _varies(sample) and not _obstacles(sample, options)


def baseline_warnings(sample: Sample, options: BayesOptions) -> list[str]:
    """For an estimate that rests on the baseline covariates alone."""
    if not _varies(sample):
        return []
    text = "Only baseline covariates were used; the time-varying ones were not."
    if obstacles := _obstacles(sample, options):
        text += f" The longitudinal posterior cannot honour {' or '.join(obstacles)}."
    return [text]


def _varies(sample: Sample) -> bool:
    return sample.history is not None and bool(sample.history.names)


def _obstacles(sample: Sample, options: BayesOptions) -> list[str]:
    present = {
        flag("cluster"): sample.cluster is not None,
        f"an external {flag('population')}": sample.population == "external",
        flag("historical"): options.historical is not None,
        "a prior on the RMST difference": options.priors.difference_sd is not None,
    }
    return [name for name, given in present.items() if given]
