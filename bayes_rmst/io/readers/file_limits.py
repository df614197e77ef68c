"""The refusal of a table that is too large, before it is parsed."""

from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.models.support.limits import MAX_CELLS, MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS


def check_shape(rows: int, columns: int, log: FileLog, most_cells: int = MAX_CELLS) -> None:
    """Refuse too many rows, columns or cells."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > most_cells:
        raise log.error(
            f"It spans {rows:,} rows and {columns:,} columns, past the limits of {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {most_cells:,} cells. Keep only what the analysis needs."
        )


def check_unpacked_size(size: int, log: FileLog, most: int = MAX_FILE_BYTES) -> None:
    """Refuse a file that would take too many bytes once it is unpacked."""
    if size > most:
        raise log.error(
            f"It unpacks to more than {most / 1024**2:,.0f} MiB, the limit for a data file that is packed as "
            "this one is. Check that it is the right file; unpack it, or keep only what the analysis needs."
        )
