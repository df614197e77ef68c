"""Run the benchmarks and print a Markdown table of each group."""

import os
import platform
import sys
from importlib.metadata import version

from benchmarks import commands, growth, peers, posterior

GROUPS = {
    "peers": peers.figures,
    "posterior": posterior.figures,
    "start": commands.start_up,
    "analyses": commands.analyses,
    "workers": commands.workers,
    "growth": growth.tenfold,
    "growth-bayes": growth.bayesian_tenfold,
    "large": growth.largest,
}


def main(names):
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"No such group: {', '.join(unknown)}. Choose from {', '.join(GROUPS)}.")
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "pymc", "nutpie"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}")
    for name in names or GROUPS:
        print(f"\n### {name}\n\n| job | measured | ratio | target | met | peak memory |\n{'| --- ' * 6}|")
        for figure in GROUPS[name]():
            print(figure, flush=True)


main(sys.argv[1:])
