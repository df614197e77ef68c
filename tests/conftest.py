import os

from hypothesis import Phase, settings

# Tests run side by side, one per core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
# Shrinking a failure would take longer than the search.
settings.register_profile(
    "long", deadline=None, max_examples=2500, derandomize=False, phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """A zipped file holds the time of its making, and every worker must give a test the same name."""
    return argname if isinstance(val, bytes) and len(val) > 100 else None
