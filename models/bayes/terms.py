"""A hazard model as a list of normal coefficients, and where each of them acts.

Every form of the model is the same graph with other arrays, so one compilation serves them all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from bayes_rmst.models.bayes.baseline import (
    PERIODS,
    crude_hazard,
    has_visit_heaping,
    knot_weights,
    overlap,
    pieces,
    round_to_30_bits,
    shape_basis,
    smooth_shares,
)
from bayes_rmst.models.bayes.bayes_options import ModelOptions
from bayes_rmst.models.bayes.levels import Levels
from bayes_rmst.models.bayes.outcomes import covariates_of, intercept_codes, slopes_through_subgroups
from bayes_rmst.models.bayes.priors import WIDEST_SCALE
from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, Ints, ratio
from bayes_rmst.models.support.errors import InputError, flag, suggestion

# The prior SD of the logarithm of each kind of learnt scale.
WIDTHS = {
    "roughness": 0.7,
    "cluster": 0.8,
    "subgroup": 1.0,
    "drift": 2.0,
    "global": 1.0,
    "local": 1.0,
    "sparse": 1.0,
}
# The prior median of the global scale of shrunken slopes, as a share of the plain slope's.
SHRUNKEN = 0.1
# The prior median of the SD of an arm's term in a cluster, as a share of the intercepts'.
ARM_IN_CLUSTER = 0.5
# With fewer degrees of freedom than this between clusters, the prior of their SD matters.
FEW_CLUSTERS = 30
# The prior median of the learnt factor on the slopes of many sparse levels.
POOLED = 0.2
EVERY = slice(None)
HISTORICAL = "(historical)"


@dataclass(frozen=True, eq=False)
class Terms:
    """The model: link(hazard) = log crude[k] + basis[k] @ (time_map[g] @ c) + x @ (slope_map[g, p] @ c) + u.

    Here g is the group, k the grid index, p = period[k], x the features and u the random terms of a
    cluster. The coefficients c are those of time, the slopes, the clusters' intercepts, and last any terms of
    each arm in every cluster. Each map sees its own part.
    Coefficient j is normal about mean[j] with SD spread[j] x exp(loading[j] @ log_scale), and each
    log_scale is normal about log(scale_median) with SD scale_width. `smooth_share` is as in `Grid`.
    """

    link: str
    names: tuple[str, ...]
    scale_names: tuple[str, ...]
    crude: Floats
    basis: Floats
    period: Ints
    time_map: Floats
    slope_map: Floats
    mean: Floats
    spread: Floats
    loading: Floats
    scale_median: Floats
    scale_width: Floats
    smooth_share: Floats

    @property
    def times(self) -> slice:
        """Where the baseline's coefficients lie."""
        return slice(0, self.time_map.shape[-1])

    @property
    def slopes(self) -> slice:
        return slice(self.times.stop, self.times.stop + self.slope_map.shape[-1])

    @property
    def clustered(self) -> bool:
        return self.slopes.stop < len(self.names)

    @property
    def arm_cluster_scales(self) -> list[int]:
        """Where each arm's SD over the clusters lies among the scales; empty without such terms."""
        return [j for j, name in enumerate(self.scale_names) if name.startswith("arm_cluster[")]

    def random_scales(self, arm: int) -> list[int]:
        """Where the SDs of the random terms that act in an arm lie among the scales."""
        if not self.clustered:
            return []
        return [self.scale_names.index("cluster"), *self.arm_cluster_scales[arm : arm + 1]]

    def random_terms(self, cluster: Ints, arm: Ints | int) -> Ints:
        """Where the random terms of subjects in these clusters and arms lie; shape (subjects, kinds).

        A subject of no cluster (-1) gets the place after the last coefficient.
        """
        if not self.clustered:
            return np.zeros((len(cluster), 0), int)
        places = [self.slopes.stop + cluster]
        if arms := len(self.arm_cluster_scales):
            clusters = (len(self.names) - self.slopes.stop) // (1 + arms)
            places.append(places[0] + (1 + arm) * clusters)
        return np.where(cluster[:, None] < 0, len(self.names), np.column_stack(places))

    def prior_sd(self, log_scale: Floats) -> Floats:
        return self.spread * np.exp(log_scale @ self.loading.T)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draws of the coefficients and the log scales from these priors."""
        log_scale = rng.normal(np.log(self.scale_median), self.scale_width, (count, len(self.scale_names)))
        return rng.normal(self.mean, self.prior_sd(log_scale)), log_scale


@dataclass
class _Ledger:
    """The coefficients and learnt scales so far."""

    names: list[str] = field(default_factory=list)
    means: dict[str, float] = field(default_factory=dict)
    spread: list[float] = field(default_factory=list)
    scaled_by: list[Sequence[str]] = field(default_factory=list)
    scales: dict[str, tuple[float, float]] = field(default_factory=dict)

    def scale(self, name: str, median: float, kind: str) -> str:
        self.scales[name] = median, WIDTHS[kind]
        return name

    def add(self, name: str, spread: float, *scales: str) -> None:
        self.names.append(name)
        self.spread.append(spread)
        self.scaled_by.append(scales)

    def loading(self) -> Floats:
        return np.array([[name in used for name in self.scales] for used in self.scaled_by], dtype=float)


@dataclass
class _Map:
    """Adds coefficients to a ledger, each with the entries of an array of `shape` that it acts on."""

    ledger: _Ledger
    shape: tuple[int, ...]
    places: list[tuple] = field(default_factory=list)

    def add(self, name: str, place: tuple, spread: float, *scales: str) -> None:
        self.ledger.add(name, spread, *scales)
        self.places.append(place)

    def array(self) -> Floats:
        array = np.zeros((*self.shape, len(self.places)))
        for j, place in enumerate(self.places):
            array[..., j][place] = 1.0
        return array


def build_terms(
    sample: Sample, outcomes: RiskSets, process: Process, options: ModelOptions, subgroups: Sequence[str] = ()
) -> Terms:
    """The terms of either model. The alternatives in `options` shape the event model alone."""
    grid = sample.grid
    if process == "censoring":
        options, subgroups = _censoring_options(sample, outcomes, options), ()
    if outcomes.competes:
        options = _cause_options(sample, outcomes, options)
    pooled, counted = outcomes.pooled(), outcomes.pooled().unweighted()
    failures, at_risk = pooled.events()[0], pooled.at_risk()[0]
    crude = crude_hazard(grid, failures, at_risk)
    if options.baseline == "spline" and has_visit_heaping(grid, counted.events()[0], counted.at_risk()[0]):
        # No smooth curve follows heaps, so the splines bend the pooled Nelson-Aalen steps instead.
        crude[1:] = round_to_30_bits(ratio(failures, at_risk))[1:]
    if process == "censoring":
        crude[-1] = 0.0
        if not outcomes.happened.any():
            crude[:] = 0.0
    shares = knot_weights(grid, failures)
    groups, centring = outcomes.n_arms, shares
    if groups > sample.n_arms:
        # A level that history's shorter follow-up left open would hide a conflict in the shape.
        centring = overlap(shares, outcomes.events()[0], outcomes.events()[-1])
    shape = shape_basis(grid, shares, options.baseline, centring)
    basis = np.column_stack([np.ones(grid.size), shape, np.arange(grid.size) == 0])
    period = pieces(shares, PERIODS if options.time_varying_effects else 1)

    labels = [*sample.arms, HISTORICAL][:groups]
    ledger = _Ledger()
    time_map = _Map(ledger, (groups, basis.shape[1]))
    _add_levels(time_map, sample.arms, options)
    _add_shapes(time_map, labels, options, at_zero=crude[0] > 0)
    slope_map = _Map(ledger, (groups, period.max() + 1, outcomes.x.shape[1]))
    cluster = intercept_codes(sample, outcomes)
    design = covariates_of(sample, process)
    levels = Levels.of(sample, process, design, cluster)
    _add_slopes(slope_map, labels, design.names, options, levels, _stated_slopes(sample, options))
    _add_subgroups(slope_map, labels, subgroups, options)
    _add_clusters(ledger, sample.arms, outcomes.arm, cluster, _cluster_median(sample, cluster, options))
    median, width = np.array(list(ledger.scales.values())).T
    return Terms(
        link=options.link,
        names=tuple(ledger.names),
        scale_names=tuple(ledger.scales),
        crude=crude,
        basis=basis,
        period=period,
        time_map=time_map.array(),
        slope_map=slope_map.array(),
        mean=np.array([ledger.means.get(name, 0.0) for name in ledger.names]),
        spread=np.array(ledger.spread),
        loading=ledger.loading(),
        scale_median=median,
        scale_width=width,
        smooth_share=smooth_shares(sample),
    )


def _censoring_options(sample: Sample, outcomes: RiskSets, options: ModelOptions) -> ModelOptions:
    """The default form with wide arm-specific slopes, narrowed where there are few censorings per slope."""
    share, priors = _informed_share(sample, outcomes), options.priors
    priors = replace(
        priors, slope=share * priors.slope, arm_slope=share * priors.censoring_arm_slope, slopes=None
    )
    return ModelOptions(link=options.link, priors=priors)


def _cause_options(sample: Sample, outcomes: RiskSets, options: ModelOptions) -> ModelOptions:
    """The chosen form, with the slopes narrowed where a cause has few events for each."""
    share, priors = _informed_share(sample, outcomes), options.priors
    return replace(
        options, priors=replace(priors, slope=share * priors.slope, arm_slope=share * priors.arm_slope)
    )


def _informed_share(sample: Sample, outcomes: RiskSets) -> float:
    """The outcomes, as a share of the outcomes and the arms' slopes together."""
    count = outcomes.happened.sum() + 0.5
    return count / (count + sample.n_arms * outcomes.x.shape[1])


def _add_levels(terms: _Map, arms: Sequence[str], options: ModelOptions) -> None:
    """Under a commensurate prior, historical controls are a further group, near the reference in level.

    Their shape and slopes are their own, like an arm's. Sharing those too would go on moving the estimate
    after a conflict had freed the level.
    """
    historical = list(range(len(arms), terms.shape[0]))
    for a, label in enumerate(arms):
        terms.add(f"level[{label}]", ([a] if a else [0, *historical], 0), options.priors.level)
    if historical:
        terms.add("drift", (historical, 0), 1.0, terms.ledger.scale("drift", options.priors.drift, "drift"))


def _add_shapes(terms: _Map, labels: Sequence[str], options: ModelOptions, *, at_zero: bool) -> None:
    """The basis has a column for the level, then those of the shape, and last one for time 0."""
    owners = [(EVERY, "all")] if options.proportional else list(enumerate(labels))
    for group, label in owners:
        roughness = terms.ledger.scale(f"roughness[{label}]", options.priors.roughness, "roughness")
        for j in range(1, terms.shape[1] - 1):
            terms.add(f"shape[{label}, {j}]", (group, j), 1.0, roughness)
        if at_zero:
            terms.add(f"time_0[{label}]", (group, -1), options.priors.level)


def _stated_slopes(sample: Sample, options: ModelOptions) -> dict[str, tuple[float, float]]:
    """The mean and SD of each slope that has a prior of its own, for the standardised covariate."""
    if options.priors.slopes is None:
        return {}
    design, stated = sample.designs["event"], {}
    shared, inseparable = slopes_through_subgroups(sample)
    for name, (mean, sd) in options.priors.slopes.items():
        about = f"{flag('priors.slopes')} names {name!r}"
        if name not in design.scales:
            remedy = suggestion(name, design.scales) if design.scales else f"Add it to {flag('covariates')}."
            raise InputError(f"{about}, which is no baseline term of the event model. {remedy}")
        if name in inseparable or shared[design.names.index(name)].any():
            raise InputError(
                f"{about}, but the subgroups of {flag('by')} have levels of their own, which would undo that "
                "prior. Leave out the one or the other."
            )
        scale = design.scales[name]
        if abs(mean) * scale > WIDEST_SCALE:
            raise InputError(
                f"{about} with a mean of {mean:g}, which is a log hazard ratio of {mean * scale:.3g} for an "
                "ordinary difference in that column. Give the logarithm of the hazard ratio per unit."
            )
        stated[name] = mean * scale, sd * scale
    return stated


def _add_slopes(
    terms: _Map,
    labels: Sequence[str],
    names: Sequence[str],
    options: ModelOptions,
    levels: Levels,
    stated: Mapping[str, tuple[float, float]],
) -> None:
    """A stated prior is that of the slope in each arm and period, so the parts share its variance."""
    priors, periods = options.priors, terms.shape[1]
    usual = np.array([priors.slope, priors.arm_slope, priors.period_slope if periods > 1 else 0.0])
    for j, name in enumerate(names):
        scales, spreads = [], usual
        if name in stated:
            terms.ledger.means[f"slope[{name}]"], sd = stated[name]
            parts = usual * [1.0, 0.0, 1.0] if levels.one_cluster[j] else usual
            spreads = sd * parts / np.linalg.norm(parts)
        elif options.shrinkage:
            scales = [terms.ledger.scale("global", SHRUNKEN, "global")]
            scales += [terms.ledger.scale(f"local[{name}]", 1.0, "local")]
        pooled = levels.sparse[j] and name not in stated
        own = [terms.ledger.scale("levels", POOLED, "sparse")] if pooled and levels.balanced[j] else []
        terms.add(f"slope[{name}]", (EVERY, EVERY, j), spreads[0], *scales, *own)
        for group, label in enumerate(() if levels.one_cluster[j] else labels):
            own = [terms.ledger.scale("arm_levels", POOLED, "sparse")] if pooled else []
            terms.add(f"arm_slope[{label}, {name}]", (group, EVERY, j), spreads[1], *scales, *own)
        for p in range(periods if periods > 1 else 0):
            terms.add(f"period_slope[{p + 1}, {name}]", (EVERY, p, j), spreads[2], *scales)


def _add_subgroups(
    terms: _Map, labels: Sequence[str], subgroups: Sequence[str], options: ModelOptions
) -> None:
    for j, name in enumerate(subgroups, start=terms.shape[-1] - len(subgroups)):
        terms.add(f"subgroup[{name}]", (EVERY, EVERY, j), options.priors.slope)
        pooling = terms.ledger.scale("subgroup", options.priors.subgroup, "subgroup")
        for group, label in enumerate(labels):
            # The scale is that of a difference between two arms.
            terms.add(f"arm_subgroup[{label}, {name}]", (group, EVERY, j), 0.5**0.5, pooling)


def _cluster_median(sample: Sample, cluster: Ints, options: ModelOptions) -> float:
    """The prior median of the clusters' SD.

    Few clusters cannot rule out an SD near 0, where a prior that is flat in its logarithm has much mass.
    The posterior is then too narrow. So the density is multiplied by the SD, which only moves the median.
    """
    if cluster.max() < 0 or sample.grid.first_release or _cluster_df(sample, cluster) >= FEW_CLUSTERS:
        return options.priors.cluster
    return options.priors.cluster * float(np.exp(WIDTHS["cluster"] ** 2))


def _cluster_df(sample: Sample, cluster: Ints) -> int:
    """The number of clusters, less the arms and the terms that are constant within each of them."""
    x = covariates_of(sample, "event").matrix[sample.observed]
    codes, first, own = np.unique(cluster[: len(x)], return_index=True, return_inverse=True)
    return int((codes >= 0).sum() - sample.n_arms - (x == x[first][own]).all(axis=0).sum())


def _add_clusters(ledger: _Ledger, labels: Sequence[str], arm: Ints, cluster: Ints, median: float) -> None:
    """An intercept for each cluster and, where arms vary within clusters, a term for each arm in it.

    Each arm has its own SD, since a treatment whose effect varies spreads only its own arm. With one subject
    of each arm in a cluster, as with a pair of eyes, there is no further correlation to describe.
    """
    codes = range(cluster.max() + 1)
    for code in codes:
        ledger.add(f"cluster[{code}]", 1.0, ledger.scale("cluster", median, "cluster"))
    cells = np.unique(np.column_stack([cluster, arm])[cluster >= 0], axis=0)
    if len(codes) < len(cells) < (cluster >= 0).sum():
        for label, code in product(labels, codes):
            scale = ledger.scale(f"arm_cluster[{label}]", ARM_IN_CLUSTER * median, "cluster")
            ledger.add(f"arm_cluster[{label}, {code}]", 1.0, scale)
