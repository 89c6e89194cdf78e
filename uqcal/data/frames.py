"""Tables that already have named columns: DataFrames and Parquet files."""

import io
from typing import Any

from uqcal.core.errors import InputError
from uqcal.data.grid import Cell, Grid, cell, check_size, check_unpacked, spelling

PARQUET = b"PAR1"


def from_frame(name: str, frame: Any) -> Grid:
    """The header is the grid's first row. A named index counts as a column."""
    check_size(name, *frame.shape)
    levels = [level for level in frame.index.names if level and level not in frame.columns]
    if levels:
        frame = frame.reset_index(level=levels)
    header: list[Cell] = [
        " ".join(
            spelling(cell(part)) for part in (key if isinstance(key, tuple) else [key])
        ).strip()
        for key in frame.columns
    ]
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Grid(name, [header, *([cell(value) for value in row] for row in cells)])


def from_parquet(name: str, raw: bytes) -> Grid:
    import pyarrow
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(io.BytesIO(raw))
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        check_size(name, about.num_rows, about.num_columns)
        check_unpacked(name, sum(group.total_byte_size for group in groups))
        schema = about.schema.to_arrow_schema()
        flat = [entry.name for entry in schema if not pyarrow.types.is_nested(entry.type)]
        # As a dictionary, a long text that every row repeats is held once.
        file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=flat)
        return from_frame(name, file.read(columns=flat, use_threads=False).to_pandas())
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{name} is damaged, or is not Parquet ({str(error)[:200]}).") from None
