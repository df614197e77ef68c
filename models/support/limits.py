"""Sizes past which input is refused before any memory is set aside for it."""

MAX_ROWS = 20_000_000
MAX_SUBJECTS = 5_000_000
MAX_ARMS = 20
MAX_LEVELS = 200
MAX_SUBGROUPS = 50
MAX_INTERVALS = 10_000
MAX_LONG_FORM_ROWS = 50_000_000
