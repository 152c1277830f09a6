"""Parses JSON that comes from outside."""

from typing import Any

import orjson

DEPTH_LIMIT = 250


def loads(text: str | bytes) -> Any:
    """orjson parses far deeper than it, or Python's `repr`, can write out again, so that is refused here."""
    document = orjson.loads(text)
    rows = document.get("data") if isinstance(document, dict) else document
    if isinstance(text, str):
        opened = text.count("[") + text.count("{")
    else:  # finding is far quicker than counting, and an array of rows has no second square bracket
        opened = (text.count(b"[") if text.find(b"[", 1) > 0 else 1) + text.count(b"{")
    # Flat rows open one bracket each, which spares nearly every document the walk.
    if opened - (list(map(type, rows)).count(dict) if isinstance(rows, list) else 0) > 100:
        level, depth = [document], 0
        while level := [each for each in level if isinstance(each, list | dict)]:
            if (depth := depth + 1) > DEPTH_LIMIT:
                raise orjson.JSONDecodeError("depth limit exceeded", "", 0)
            level = [inner for each in level for inner in (each.values() if isinstance(each, dict) else each)]
    return document
