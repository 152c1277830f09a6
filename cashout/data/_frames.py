"""pandas DataFrames, as input and as output."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streams.base.errors import Failure
from streams.files.columns.headers import distinct
from streams.files.parse import parquet
from streams.files.reading import import_optional

if TYPE_CHECKING:
    from pandas import DataFrame

_TIMES = ("startTime", "createdDateTime", "acceptanceTime", "marketTime", "staleAfter", "publishedAt")
_WHOLE_OR_ABSENT = ("acceptanceId", "bidOfferPairId")
_FIGURES = re.compile("(Price|Volume|Cashflow|Error|Loss|Coverage)$")
_BATCH_ROWS = 50_000
"""Rows take many times more memory as dicts than in a frame."""


def require() -> Any:
    """Import pandas, or say how to install it."""
    return import_optional("pandas", "A DataFrame")


def is_frame(thing: object) -> bool:
    return isinstance(thing, require().DataFrame)


def from_rows(rows: Iterable[dict[str, Any]], columns: Sequence[str] = ()) -> "DataFrame":
    """Build a DataFrame from rows, and give each column its proper type.

    `columns` are for when there are no rows. Times are in UTC.
    """
    pandas = require()
    remaining = iter(rows)
    pieces = []
    while batch := list(islice(remaining, _BATCH_ROWS)):
        pieces.append(pandas.DataFrame(batch))
    frame: DataFrame = pandas.concat(pieces, ignore_index=True) if pieces else pandas.DataFrame(columns=list(columns))
    for name, column in frame.items():
        if name in _TIMES:
            frame[name] = pandas.to_datetime(column, utc=True, format="ISO8601")
        elif name in _WHOLE_OR_ABSENT:
            frame[name] = column.astype("Int64")
        elif column.isna().all() and _FIGURES.search(str(name)):
            frame[name] = column.astype(float)
        else:
            frame[name] = column.infer_objects()
    return frame


def save(frame: "DataFrame", path: Path) -> None:
    """Save a DataFrame as Parquet, with any named levels of its index as columns."""
    arrow = import_optional("pyarrow", "A DataFrame")
    levels = [(name, frame.index.get_level_values(at)) for at, name in enumerate(frame.index.names) if name]
    columns = [*frame.items(), *levels]
    table = arrow.table([_array(values) for _, values in columns], distinct(str(name) for name, _ in columns))
    try:
        parquet.require().write_table(table, path)
    except OSError as error:
        raise Failure(f"cannot keep working data in {path.parent.parent}: {error}") from error


def _array(values: Any) -> Any:
    """Convert a column to an Arrow array.

    A column of mixed or unusual values goes as text, which is then read as a CSV file's would be.
    """
    arrow = import_optional("pyarrow", "A DataFrame")
    try:
        array = arrow.array(values, from_pandas=True)
        mixed = values.dtype == object and require().api.types.infer_dtype(values) in ("mixed", "mixed-integer")
        if not (mixed or arrow.types.is_nested(array.type) or isinstance(array.type, arrow.BaseExtensionType)):
            return array
    except (arrow.ArrowException, OverflowError, TypeError):
        pass
    return arrow.array([str(value) for value in values], "string")
