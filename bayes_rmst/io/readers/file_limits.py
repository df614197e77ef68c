"""Sizes past which a file is refused before it is parsed."""

from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.models.support.limits import MAX_ROWS

MAX_FILE_BYTES = 2 * 1024**3
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000


def check_shape(rows: int, columns: int, log: FileLog, most_cells: int = MAX_CELLS) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > most_cells:
        raise log.error(
            f"It spans {rows:,} rows and {columns:,} columns, past the limits of {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {most_cells:,} cells. Keep only what the analysis needs."
        )
