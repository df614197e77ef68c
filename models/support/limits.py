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

# Files.
MAX_FILE_BYTES = 2 * 1024**3  # also once unpacked
MAX_SLOWLY_UNPACKED_BYTES = 256 * 1024**2  # from xz and bzip2, or at a ratio past the next
MAX_PACKING_RATIO = 200  # real tables shrink 5 to 50 times
MAX_PACKING_DEPTH = 3
MAX_LINE_BYTES = 16 * 1024**2
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000  # also in Dataset-JSON
MAX_R_TEXTS = 5_000_000

# Formulas and plans.
MAX_FORMULA_CHARACTERS = 20_000
MAX_FORMULA_TERMS = 2_000  # and columns of the design matrix that they make
MAX_FORMULA_PRODUCTS = 200_000  # multiplications in expanding it, before equal terms are merged
MAX_NESTING = 32
