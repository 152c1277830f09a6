"""Parses JSON that comes from outside."""

from typing import Any

import orjson

DEPTH_LIMIT = 250
_FEW_BRACKETS = 100
"""A document with no more brackets than this, apart from one for each row, cannot be too deep."""


def loads(text: str | bytes) -> Any:
    """Parse JSON, and refuse a document that is nested too deeply.

    orjson parses far deeper than it, or Python's `repr`, can write out again.
    """
    document = orjson.loads(text)
    rows = document.get("data") if isinstance(document, dict) else document
    row_count = list(map(type, rows)).count(dict) if isinstance(rows, list) else 0
    # Flat rows open one bracket each, which spares nearly every document the walk.
    if _opening_brackets(text) - row_count > _FEW_BRACKETS:
        _check_depth(document)
    return document


def _opening_brackets(text: str | bytes) -> int:
    """Count the opening brackets. It may be one too many, and includes any inside strings."""
    if isinstance(text, str):
        return text.count("[") + text.count("{")
    # Finding is far quicker than counting, and an array of rows has no second square bracket.
    square = text.count(b"[") if text.find(b"[", 1) > 0 else 1
    return square + text.count(b"{")


def _check_depth(document: Any) -> None:
    """Walk a document one level at a time, and raise JSONDecodeError past the limit."""
    values = [document]
    depth = 0
    while containers := [value for value in values if isinstance(value, list | dict)]:
        depth += 1
        if depth > DEPTH_LIMIT:
            raise orjson.JSONDecodeError("depth limit exceeded", "", 0)
        values = []
        for container in containers:
            values.extend(container.values() if isinstance(container, dict) else container)
