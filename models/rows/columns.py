"""Checks rows a column at a time, which is several times quicker than making a model of each."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, lru_cache
from operator import attrgetter, itemgetter
from typing import Annotated, Any

from pydantic import BaseModel, TypeAdapter, ValidationError

Columns = dict[str, Sequence[Any]]
"""Each field's values, by the field's name in the model."""


def columns_of(model: type[BaseModel], rows: Sequence[Any]) -> Columns:
    """Check rows against a model, and return the values that it would hold, by column.

    Raises ValueError where the model would refuse a row.
    """
    fields = model.model_fields
    given = _given_columns(model, rows)
    if given:
        with suppress(ValidationError):  # the model below names the field
            checked = {name: _adapter(model, name).validate_python(column) for name, column in given.items()}
            return {name: checked.get(name) or [field.default] * len(rows) for name, field in fields.items()}
    models = [model.model_validate(row) for row in rows]
    return {name: list(map(attrgetter(name), models)) for name in fields}


def _given_columns(model: type[BaseModel], rows: Sequence[Any]) -> Columns | None:
    """Turn the rows into unchecked columns.

    Return None unless the rows all have the same fields, spelt as Elexon does, and lack none that is required.
    """
    if set(map(type, rows)) != {dict} or len(set(map(len, rows))) != 1:
        return None
    keys = tuple(rows[0])
    names = _field_names(model, keys)
    if names is None:
        return None
    try:
        columns = zip(*map(itemgetter(*keys), rows), strict=True)
    except KeyError:
        return None
    return {name: column for name, column in zip(names, columns, strict=True) if name}


@lru_cache(maxsize=256)
def _field_names(model: type[BaseModel], keys: tuple[str, ...]) -> list[str | None] | None:
    """Return the model's name for each key, with None for a key that it does not read.

    The whole result is None if a required field is absent, or if a key is in Python's spelling.
    """
    fields = model.model_fields
    by_alias = {field.alias: name for name, field in fields.items()}
    lacking = any(field.is_required() and field.alias not in keys for field in fields.values())
    if lacking or any(key in fields and key not in by_alias for key in keys):
        return None
    return [by_alias.get(key) for key in keys]


@cache
def _adapter(model: type[BaseModel], name: str) -> TypeAdapter[list[Any]]:
    """Return a validator for a whole column of one field."""
    field = model.model_fields[name]
    kind = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return TypeAdapter(list[kind])  # type: ignore[valid-type]
