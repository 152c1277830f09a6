"""Finds the rows in a JSON document, however Insights, pandas or someone's script wrapped them."""

import re
from typing import Any, NamedTuple

from streams.files.columns.fit import is_header, is_whole
from streams.files.columns.headers import distinct
from streams.files.columns.layouts import SHAPED_LIKE_PN
from streams.files.reading import Unreadable

_USUAL_KEYS = ("data", "rows", "records", "items", "results")


class Unwrapped(NamedTuple):
    """The rows of a JSON document, and what their envelope says about them."""

    rows: list[Any]
    key: str | None = None
    """What the array of rows stands under."""
    stated: str | None = None
    """The dataset that the envelope names."""


def unwrap(document: Any) -> Unwrapped:
    """Find the rows in a document. One that wraps nothing is taken as a single row."""
    match document:
        case list(rows):
            return Unwrapped(rows)
        case {"columns": list(names), "data": list(rows)} if all(isinstance(row, list) for row in rows):
            return Unwrapped(_table([str(name) for name in names], rows), "data")  # pandas' `split`
        case dict() if document:
            return _in_object(document)
    return Unwrapped([document])


def _in_object(document: dict[str, Any]) -> Unwrapped:
    """Find the rows in a JSON object, which may be a row, an envelope, or a table by column or by index."""
    plain_fields = tuple(key for key, value in document.items() if not isinstance(value, list | dict))
    arrays = [key for key, value in document.items() if _holds_rows(key, value)]
    if "data" not in arrays and is_whole(plain_fields):
        return Unwrapped([document])
    filled = [key for key, value in document.items() if _leads_to_rows(value)]
    keys = filled or (["data"] if "data" in arrays else arrays)
    if len(keys) > 1:
        raise Unreadable(f"it has rows under several keys ({', '.join(keys)[:200]}): save each as a file of its own")
    if keys:
        [key] = keys
        value = document[key]
        stated = _stated(document, key)
        found = Unwrapped(value, key) if isinstance(value, list) else unwrap(value)
        return found._replace(stated=found.stated or stated)
    values = list(document.values())
    if not plain_fields and (is_header(list(document)) or "0" in values[0]):  # by column, which is pandas' default
        columns = [each if isinstance(each, dict) else dict(enumerate(each)) for each in values]
        if any(column.keys() != columns[0].keys() for column in columns):
            raise Unreadable("its columns do not all have the same rows")
        return Unwrapped(_table(list(document), [[column[index] for column in columns] for index in columns[0]]))
    if all(map(_has_fields, values)) and all(each.keys() == values[0].keys() for each in values):  # pandas' `index`
        return Unwrapped(values)
    inner = [value for value in values if _wraps(value)]  # it has no rows, or none that are known
    return unwrap(inner[0]) if len(inner) == 1 else Unwrapped([document])


def _leads_to_rows(value: object, depth: int = 8) -> bool:
    """Say whether a value is an array of rows with known fields, or has one at most `depth` levels within it."""
    if isinstance(value, dict):
        return depth > 0 and any(_leads_to_rows(each, depth - 1) for each in value.values())
    return isinstance(value, list) and bool(value) and _has_fields(value[0])


def _holds_rows(key: str, value: object) -> bool:
    """Say whether a value is an array that has one of the usual keys, or starts with an object."""
    return isinstance(value, list) and (key in _USUAL_KEYS or (bool(value) and isinstance(value[0], dict)))


def _has_fields(value: object) -> bool:
    return isinstance(value, dict) and is_header(list(value))


def _wraps(value: object) -> bool:
    """Say whether a value is an object with an array of rows directly in it."""
    return isinstance(value, dict) and any(_holds_rows(*item) for item in value.items())


def _stated(document: dict[str, Any], key: str) -> str | None:
    """Return the dataset that an envelope names, in its metadata or in the key of its rows."""
    match document:
        case {"metadata": {"datasets": [str(stated)]}} | {"dataset": str(stated)}:
            return stated
    return next((word for word in re.findall("[A-Z]+", key.upper()) if word in SHAPED_LIKE_PN), None)


def _table(names: list[str], rows: list[list[Any]]) -> list[Any]:
    """Turn lists of cells into rows with these column names."""
    if any(len(row) != len(names) for row in rows):
        raise Unreadable("its rows do not all have a value for each column")
    header = distinct(names)
    return [dict(zip(header, row, strict=True)) for row in rows]
