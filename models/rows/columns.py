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
    """The values are those that the model would hold. Raises ValueError where it would refuse a row."""
    fields = model.model_fields
    if given := _given_columns(model, rows):
        with suppress(ValidationError):  # the model below names the field
            checked = {name: _adapter(model, name).validate_python(column) for name, column in given.items()}
            return {name: checked.get(name) or [field.default] * len(rows) for name, field in fields.items()}
    models = [model.model_validate(row) for row in rows]
    return {name: list(map(attrgetter(name), models)) for name in fields}


def _given_columns(model: type[BaseModel], rows: Sequence[Any]) -> Columns | None:
    """None unless the rows all have the same fields, spelt as Elexon does, and lack none that is required."""
    if set(map(type, rows)) != {dict} or len(set(map(len, rows))) != 1:
        return None
    keys = tuple(rows[0])
    if (names := _field_names(model, keys)) is None:
        return None
    try:
        columns = zip(*map(itemgetter(*keys), rows), strict=True)
    except KeyError:
        return None
    return {name: column for name, column in zip(names, columns, strict=True) if name}


@lru_cache(maxsize=256)
def _field_names(model: type[BaseModel], keys: tuple[str, ...]) -> list[str | None] | None:
    fields = model.model_fields
    by_alias = {field.alias: name for name, field in fields.items()}
    lacking = any(field.is_required() and field.alias not in keys for field in fields.values())
    return None if lacking or any(key in fields and key not in by_alias for key in keys) else [*map(by_alias.get, keys)]


@cache
def _adapter(model: type[BaseModel], name: str) -> TypeAdapter[list[Any]]:
    field = model.model_fields[name]
    kind = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return TypeAdapter(list[kind])  # type: ignore[valid-type]
