"""Install `models/` and `frequentist/` inside the package, whether or not the checkout has symbolic links."""

from setuptools import find_packages, setup

LOWER_LAYERS = ("models", "frequentist")

own = find_packages(include=["bayes_rmst*"], exclude=[f"bayes_rmst.{layer}*" for layer in LOWER_LAYERS])
lower = find_packages(include=[f"{layer}*" for layer in LOWER_LAYERS])

setup(
    packages=[*own, *(f"bayes_rmst.{package}" for package in lower)],
    package_dir={"bayes_rmst": "bayes_rmst"} | {f"bayes_rmst.{layer}": layer for layer in LOWER_LAYERS},
)
