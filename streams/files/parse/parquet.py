"""Parquet files: anyone's to read, and ours to write."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import repeat
from pathlib import Path
from typing import Any

import orjson

from models.rows.publication import RawRow
from streams.files.columns.headers import distinct
from streams.files.reading import Unreadable, import_optional
from streams.files.table import Table
from streams.files.text import BYTES_A_CELL, check_size

_ODD_ROW = "oddRow"
"""A column that holds, as JSON, the whole of any row that the other columns cannot."""
_LARGEST_EXACT_INTEGER = 2**53


def require() -> Any:
    """Return `pyarrow.parquet`, or say how to install it."""
    return import_optional("pyarrow.parquet", "Parquet")


def write(path: Path, rows: Sequence[RawRow]) -> None:
    """Write rows to a Parquet file.

    Reading the file gives the same rows, except that a whole number among fractions becomes a float.
    """
    headers = Counter(map(tuple, rows))
    names = max(headers, key=headers.__getitem__, default=())
    usual = set(names) - {_ODD_ROW}
    odd = {index for index, row in enumerate(rows) if row.keys() != usual}
    columns = {name: _of_one_type([row.get(name) for row in rows], odd) for name in names if name in usual}
    if odd or (rows and not columns):
        columns[_ODD_ROW] = [
            orjson.dumps(row).decode() if at in odd or not row else None for at, row in enumerate(rows)
        ]
    require().write_table(import_optional("pyarrow", "Parquet").table(columns), path, compression="zstd")


def _of_one_type(values: list[Any], odd: set[int]) -> list[Any]:
    """Reduce a column to its most common type.

    A value of an unusual type is left out, and its row is added to `odd`.
    """
    counts = Counter(map(type, values))
    usual = max(((str,), (int, float), (bool,)), key=lambda types: sum(counts[each] for each in types))
    for index, value in enumerate(values):
        if value is not None and (
            type(value) not in usual or (type(value) is int and abs(value) > _LARGEST_EXACT_INTEGER)
        ):
            values[index] = None
            odd.add(index)
    return values


def parse(data: bytes) -> Table:
    """Make a table from the bytes of a Parquet file."""
    arrow = import_optional("pyarrow", "Parquet")
    try:
        file = require().ParquetFile(arrow.BufferReader(data))
        about = file.metadata
        check_size(about.num_rows * about.num_columns * BYTES_A_CELL)
        check_size(sum(about.row_group(number).total_byte_size for number in range(about.num_row_groups)))
        table = file.read(use_threads=False)
        columns = dict(zip(distinct(table.column_names), map(_values, table.columns), strict=True))
        odd = columns.pop(_ODD_ROW, [None] * table.num_rows)
        cells = zip(*columns.values(), strict=True) if columns else [()] * table.num_rows
        usual = map(dict, map(zip, repeat(columns), cells))
        rows = [orjson.loads(whole) if whole else row for whole, row in zip(odd, usual, strict=True)]
    except (arrow.ArrowException, OSError, ValueError, OverflowError, IndexError) as error:
        raise Unreadable(f"the Parquet data is truncated or damaged ({str(error).strip()[:200]})") from error
    return Table(rows, lambda index: index + 1, typed=True)


def _values(column: Any) -> list[Any]:
    """Return a column's values as JSON would give them.

    Each distinct value is made once, and its rows share it.
    """
    if column.type == "float":  # by way of its shortest decimal form, or 71.35 would become 71.349998
        column = column.cast("string").cast("double")
    try:
        coded = column.combine_chunks().dictionary_encode()
    except NotImplementedError:  # for lists and some rare types
        return list(map(_as_json, column.to_pylist()))
    known = dict(enumerate(map(_as_json, coded.dictionary.to_pylist())))
    return list(map(known.get, coded.indices.to_pylist()))


def _as_json(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if value is None or isinstance(value, str | int | float) else str(value)
