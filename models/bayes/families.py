"""Terms such as "slope[age]" and "slope[sex]", gathered into one PyMC variable with named dimensions.

The terms' names are all that a saved posterior has of this structure, so it is read from them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pymc as pm

# What the labels of each family's terms stand for. Any other family gets one dimension of its own.
DIMENSIONS = {
    "level": ("arm",),
    "shape": ("arm", "basis"),
    "time_0": ("arm",),
    "slope": ("covariate",),
    "arm_slope": ("arm", "covariate"),
    "period_slope": ("period", "covariate"),
    "subgroup": ("subgroup_level",),
    "arm_subgroup": ("arm", "subgroup_level"),
    "cluster": ("cluster_code",),
    "arm_cluster": ("arm", "cluster_code"),
    "roughness": ("arm",),
    "local": ("covariate",),
}


@dataclass(frozen=True, eq=False)
class Family:
    """One variable. `places` has its shape, and holds the position of each entry among all the terms."""

    name: str
    dims: tuple[str, ...]
    places: Any


def families_of(
    names: Sequence[str], arms: Sequence[str], model: "pm.Model", *, scales: bool = False
) -> Iterator[Family]:
    """The families of these terms, or of these learnt scales. Their dimensions are added to the model."""
    members: dict[str, dict[str, int]] = {}
    for place, name in enumerate(names):
        family, _, labels = name.partition("[")
        members.setdefault(family, {})[labels.removesuffix("]")] = place
    for family, places in members.items():
        variable = f"{family}_sd" if scales and family != "roughness" else family
        if list(places) == [""]:
            yield Family(variable, (), np.intp(places[""]))
            continue
        # The SD of an arm's terms in the clusters is one for each arm.
        per_arm = scales and family == "arm_cluster"
        axes = {"arm": list(places)} if per_arm else _axes(family, list(places), arms)
        dims = tuple(_dimension(model, family, dim, labels) for dim, labels in axes.items())
        ordered = [places[", ".join(labels)] for labels in product(*axes.values())]
        yield Family(variable, dims, np.reshape(ordered, [len(labels) for labels in axes.values()]))


def _axes(family: str, labels: list[str], arms: Sequence[str]) -> dict[str, list[str]]:
    """The labels along each dimension. There are two only if every pair of labels has a term."""
    dims = DIMENSIONS.get(family, ())
    if len(dims) == 1:
        return {dims[0]: labels}
    if len(dims) == 2:
        pairs = [_split(label, arms) for label in labels]
        first, second = (list(dict.fromkeys(column)) for column in zip(*pairs, strict=True))
        if {", ".join(pair) for pair in product(first, second)} == set(labels):
            return {dims[0]: first, dims[1]: second}
    return {f"{family}_term": labels}


def _split(label: str, arms: Sequence[str]) -> tuple[str, str]:
    """The two parts of "first, second", where an arm's name may itself hold a comma."""
    fitting = [arm for arm in arms if label.startswith(f"{arm}, ")]
    first = max(fitting, key=len) if fitting else label.partition(", ")[0]
    return first, label.removeprefix(f"{first}, ")


def _dimension(model: "pm.Model", family: str, dim: str, labels: list[str]) -> str:
    """The dimension's name in the model: its own, unless the model has that one with other labels."""
    if dim in model.coords and model.coords[dim] != tuple(labels):
        dim = f"{family}_{dim}"
    if dim not in model.coords:
        model.add_coord(dim, labels)
    return dim
