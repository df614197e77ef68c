"""Run the benchmarks and print a Markdown table of each group."""

import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version

# Imported one by one, as a child process starts with its parent's peak memory.
GROUPS = {
    "start": "commands.start_up",
    "release": "release.commands",
    "release-bayes": "bayesian_release.figures",
    "peers": "peers.figures",
    "causes": "causes.figures",
    "monitoring": "monitoring.figures",
    "posterior": "posterior.figures",
    "analyses": "commands.analyses",
    "workers": "commands.workers",
    "growth": "growth.tenfold",
    "growth-bayes": "bayesian_release.tenfold",
    "large": "growth.largest",
    "limits": "files.refusals",
    "reading": "files.tenfold",
}


def main(names):
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"No such group: {', '.join(unknown)}. Choose from {', '.join(GROUPS)}.")
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "pymc", "nutpie"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}")
    for name in names or GROUPS:
        print(f"\n### {name}\n\n| job | measured | ratio | target | met | peak memory |\n{'| --- ' * 6}|")
        module, function = GROUPS[name].split(".")
        for figure in getattr(import_module(f"benchmarks.{module}"), function)():
            print(figure, flush=True)


main(sys.argv[1:])
