"""Parquet, by Arrow."""

import io
from typing import Any

from bayes_rmst.io.readers.datasets import Dataset
from bayes_rmst.io.readers.file_limits import check_shape, check_unpacked_size
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.models.study.parsing.frames import with_sorted_categories
from bayes_rmst.models.support.errors import InputError


def read_dataset(content: bytes, log: FileLog) -> Dataset:
    """The table in a Parquet file, with a named index as columns."""
    import pyarrow  # only this format waits for its Parquet reader
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(io.BytesIO(content))
        check_shape(file.metadata.num_rows, file.metadata.num_columns, log)
        _check_size(content, file.metadata, log)
        table = file.read(use_threads=False).to_pandas(use_threads=False)
        if file.schema_arrow.pandas_metadata is None:
            table = with_sorted_categories(table)
    except (InputError, MemoryError):
        raise
    except (pyarrow.ArrowException, OSError, LookupError, TypeError, ValueError) as error:
        raise log.error(f"This Parquet file is damaged ({error}). Copy or export it again.") from None
    named = [name for name in table.index.names if name is not None and name not in table]
    return Dataset(table.reset_index(named) if named else table)


def _check_size(content: bytes, metadata: Any, log: FileLog) -> None:
    """A run of equal values takes a few bytes in the file, however long the run and the value are."""
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    size = sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks)
    check_unpacked_size(size, log)
    for j in range(metadata.num_columns):
        column = metadata.schema.column(j)
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            size += column.length * sum(group.column(j).num_values for group in groups)
        elif column.physical_type == "BYTE_ARRAY":
            shares_prefixes = any("DELTA_BYTE_ARRAY" in group.column(j).encodings for group in groups)
            size = _with_texts(size, content, column.path, shares_prefixes, log)
        check_unpacked_size(size, log)


def _with_texts(size: int, content: bytes, path: str, shares_prefixes: bool, log: FileLog) -> int:
    """The size with that of a column's texts, which are measured without writing each one out."""
    from pyarrow import compute, types  # as above
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(content), read_dictionary=None if shares_prefixes else [path])
    for batch in file.iter_batches(256 if shares_prefixes else 1 << 20, columns=[path], use_threads=False):
        for texts in batch.columns:
            while types.is_list(texts.type) or types.is_large_list(texts.type) or types.is_struct(texts.type):
                texts = texts.field(0) if types.is_struct(texts.type) else texts.flatten()
            if types.is_dictionary(texts.type):
                lengths = compute.binary_length(texts.dictionary).take(texts.indices)
                size += compute.sum(lengths).as_py() or 0
            else:
                size += texts.nbytes
        check_unpacked_size(size, log)
    return size
