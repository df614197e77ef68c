"""The limits that the whole package shares: of the size of input, and of positivity."""

# Past these sizes, input is refused before any memory is set aside for it.
MAX_ROWS = 20_000_000
MAX_SUBJECTS = 5_000_000
MAX_ARMS = 20
MAX_LEVELS = 200
MAX_SUBGROUPS = 50
MAX_INTERVALS = 10_000
MAX_LONG_FORM_ROWS = 50_000_000

# Below these probabilities, of staying uncensored and of an arm, overlap is poor and a warning says so.
SMALL_CENSORING_PROBABILITY = 0.05
SMALL_PROPENSITY = 0.01
# One subject with so small a chance of staying can outweigh a whole arm, which fails a check.
HOPELESS_PROBABILITY = 0.001
# A probability below this is taken as zero: nothing is divided by it.
SMALLEST_USABLE = 1e-12
# Times this close, as a share of a typical time, are tied. It is the tolerance of R's `survival`.
NEAR_TIE = 1.5e-8
