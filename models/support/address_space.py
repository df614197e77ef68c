"""Living within a limit on the address space, as `ulimit -v` and some batch systems set."""

import os
import sys


def spare_limited_address_space() -> None:
    """Under such a limit, have Arrow use the system's allocator. It takes effect only before Arrow loads.

    Arrow's own reserves 1 GiB at its first use, which can leave no room for SciPy to load.
    """
    if sys.platform == "win32":
        return
    import resource  # Windows has none

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
