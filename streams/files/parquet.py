"""Parquet files: anyone's to read, and ours to write."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import repeat
from operator import is_, setitem
from pathlib import Path
from typing import Any

import orjson

from models.rows.publication import RawRow
from streams.files.batch import Batch
from streams.files.extras import needed
from streams.files.findings import Findings, Unreadable
from streams.files.grouping import batches
from streams.files.headers import distinct
from streams.files.text import BYTES_A_CELL, check_size

SIGNATURE = b"PAR1"
_ODD_ROW = "oddRow"
"""A column that holds, as JSON, the whole of any row that the other columns cannot."""
_AT_A_TIME = 4096
_EXACT = 2**53


def require() -> Any:
    return needed("pyarrow.parquet", "Parquet")


def write(path: Path, rows: Sequence[RawRow]) -> None:
    """Reading the file gives the same rows, except that a whole number among fractions becomes a float."""
    [(names, _)] = Counter(map(tuple, rows)).most_common(1) or [((), 0)]
    usual = set(names) - {_ODD_ROW}
    odd = {index for index, row in enumerate(rows) if row.keys() != usual}
    columns = {name: _of_one_type([row.get(name) for row in rows], odd) for name in names if name in usual}
    if odd or (rows and not columns):
        columns[_ODD_ROW] = [
            orjson.dumps(row).decode() if at in odd or not row else None for at, row in enumerate(rows)
        ]
    require().write_table(needed("pyarrow", "Parquet").table(columns), path, compression="zstd")


def _of_one_type(values: list[Any], odd: set[int]) -> list[Any]:
    """A value of an unusual type is left out, and its row is added to `odd`."""
    counts = Counter(map(type, values))
    usual = max(((str,), (int, float), (bool,)), key=lambda types: sum(counts[each] for each in types))
    for index, value in enumerate(values):
        if value is not None and (type(value) not in usual or (type(value) is int and abs(value) > _EXACT)):
            values[index] = None
            odd.add(index)
    return values


def parse(data: bytes, findings: Findings) -> Iterator[Batch]:
    arrow = needed("pyarrow", "Parquet")
    try:
        rows = _rows(arrow.BufferReader(data))
    except (arrow.ArrowException, OSError, ValueError, OverflowError, IndexError) as error:
        raise Unreadable(f"the Parquet data is truncated or damaged ({str(error).strip()[:200]})") from error
    return (batch._replace(typed=True) for batch in batches(rows, lambda index: index + 1, findings))


def _rows(source: Any) -> list[Any]:
    about = require().read_metadata(source)
    check_size(about.num_rows * about.num_columns * BYTES_A_CELL)
    check_size(sum(about.row_group(number).total_byte_size for number in range(about.num_row_groups)))
    text = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    table = require().ParquetFile(source, metadata=about, read_dictionary=text).read(use_threads=False)
    columns = dict(zip(distinct(table.column_names), map(_values, table.columns), strict=True))
    odd = columns.pop(_ODD_ROW, ())
    rows = _transposed(columns, table.num_rows) if table.num_rows else []
    return [orjson.loads(whole) if whole else row for row, whole in zip(rows, odd, strict=True)] if odd else rows


def _transposed(columns: dict[str, list[Any]], count: int) -> list[RawRow]:
    """Copying the first row and filling in what varies is quicker than making each row anew."""
    template = {name: values[0] for name, values in columns.items()}
    varying = {name: values for name, values in columns.items() if not all(map(is_, values, repeat(values[0])))}
    rows: list[RawRow] = []
    for first in range(0, count, _AT_A_TIME):
        some = list(map(dict.copy, repeat(template, min(_AT_A_TIME, count - first))))
        for name, values in varying.items():
            deque(map(setitem, some, repeat(name), values[first : first + _AT_A_TIME]), maxlen=0)
        rows += some
    return rows


def _values(column: Any) -> list[Any]:
    values: list[Any] = []
    for chunk in column.chunks:
        if hasattr(chunk, "dictionary"):  # each distinct value is decoded once, and its rows share it
            known, places = _plain(chunk.dictionary), _plain(chunk.indices)
            values += (
                [None if at is None else known[at] for at in places]
                if chunk.null_count
                else map(known.__getitem__, places)
            )
        else:
            values += _plain(chunk)
    return values


def _plain(array: Any) -> list[Any]:
    """Its values, as JSON would give them."""
    kind = str(array.type)
    if (code := {"int32": "i", "int64": "q", "double": "d"}.get(kind)) and len(array) and not array.null_count:
        memory: Any = memoryview(array.buffers()[1]).cast("B")
        width = array.type.bit_width // 8
        return list(memory[array.offset * width : (array.offset + len(array)) * width].cast(code).tolist())
    if kind == "float":  # by way of its shortest spelling, or 71.35 would become 71.349998
        array = array.cast("string").cast("double")
    if kind.startswith(("timestamp", "date", "decimal")):
        coded = array.dictionary_encode()
        known = [_as_json(value) for value in coded.dictionary.to_pylist()]
        return [None if at is None else known[at] for at in _plain(coded.indices)]
    values = list(array.to_pylist())
    return values if kind in ("string", "large_string", "bool", "double", "int64") else list(map(_as_json, values))


def _as_json(value: Any) -> Any:
    if isinstance(value, date | datetime):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if value is None or isinstance(value, str | int | float) else str(value)
