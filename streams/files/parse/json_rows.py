"""JSON, JSON Lines, and IRIS bodies."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from typing import Any

from pydantic_core import from_json

from streams.base import json_text
from streams.files.parse.envelopes import unwrap
from streams.files.reading import Findings, Unreadable
from streams.files.table import Table


def parse_array(data: bytes) -> Table | None:
    """Parse a plain array in UTF-8, as Insights serves it, the quick way. Return None for anything else.

    Unlike orjson, pydantic's parser lets rows share the texts that they repeat, and has a limit of depth.
    """
    with suppress(ValueError):
        if data.startswith(b"[") and (rows := from_json(data, allow_inf_nan=False)):
            return Table(rows, _line_finder(data, None), typed=True)
    return None


def parse(text: str, findings: Findings) -> Iterable[Table]:
    """Parse text as one JSON document, or failing that as JSON Lines."""
    try:
        return [_table(text)]
    except json.JSONDecodeError as error:
        if not re.search("after document|Extra data", error.msg) and not _second_line_is_a_row(text):
            raise Unreadable(_cause(error), error.lineno) from error
    return _parse_lines(text, findings)


def _table(text: str) -> Table:
    """Make a table from one JSON document. A single row counts as a log."""
    document, typed = _loads(text)
    if isinstance(document, str):  # IRIS encodes its bodies twice
        try:
            document, typed = _loads(document)
        except json.JSONDecodeError as error:
            raise Unreadable(f"in the JSON that this string holds, {_cause(error)}", 1) from error
    rows, key, stated = unwrap(document)
    lone = len(rows) == 1 and rows[0] is document
    return Table(rows, _line_finder(text, key), "log" if lone else "table", stated, typed)


def _loads(text: str) -> tuple[Any, bool]:
    """Return the document, and whether it is strict JSON. Python's own writes NaN for a value that is absent."""
    try:
        return json_text.loads(text), True
    except json.JSONDecodeError as error:
        if not _failed_at(error, "NaN"):
            raise

    def constant(word: str) -> float:
        if word != "NaN":
            raise json.JSONDecodeError(word, text, text.find(word))
        return float(word)

    try:
        return json.loads(text, parse_constant=constant, parse_int=float), False
    except RecursionError as error:
        raise json.JSONDecodeError("depth limit exceeded", "", 0) from error


def _failed_at(error: json.JSONDecodeError, word: str) -> bool:
    """Say whether parsing failed at text that matches the pattern `word`."""
    return bool(re.match(word, error.doc[max(error.pos - 1, 0) : error.pos + 10].lstrip(":,[ \t\n")))


def _second_line_is_a_row(text: str) -> bool:
    """Say whether the second line is a whole object, as in JSON Lines whose first line is damaged."""
    return bool(re.match(r"\s*\{.*[^\[,\s]\s*\n\{.*\} *(\n|$)", text[:100_000]))


def _parse_lines(text: str, findings: Findings) -> Iterator[Table]:
    """Parse JSON Lines. An array is a table of its own, and the single rows between two arrays make one log."""
    for form, group in groupby(_messages(text, findings), lambda message: message[1].form):
        if form == "log":
            lines, tables = zip(*group, strict=True)
            rows = [table.rows[0] for table in tables]
            yield Table(rows, lines.__getitem__, form, typed=all(table.typed for table in tables))
        else:
            for line, table in group:
                yield table._replace(line_of=([line] * len(table.rows)).__getitem__, form="message")


def _messages(text: str, findings: Findings) -> Iterator[tuple[int, Table]]:
    """Yield the number and the table of each line, and refuse the lines that cannot be parsed."""
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                yield number, _table(line.lstrip("\ufeff"))
        except (json.JSONDecodeError, Unreadable) as error:
            findings.refuse(error.cause if isinstance(error, Unreadable) else _cause(error), number)


def _cause(error: json.JSONDecodeError) -> str:
    """Describe a JSON error for the user."""
    if "depth" in error.msg or "recursion" in error.msg:
        return f"the JSON is nested more than {json_text.DEPTH_LIMIT} levels deep"
    if _failed_at(error, "-?Infinity"):
        return "Infinity is not a number"
    if "end of data" in error.msg or error.pos >= len(error.doc.rstrip()):
        return "the JSON stops before its end: the file is truncated"
    return f"this is not valid JSON: {error.msg} at column {error.colno}"


def _line_finder(text: str | bytes, key: str | None) -> Callable[[int], int]:
    """Return a function that gives the line of a row.

    Parsing keeps no positions, so the array is walked again. Only errors pay for it.
    """
    lines: list[int] = []

    def line_of(row: int) -> int:
        if not lines:
            lines.extend(_lines_of_rows(text if isinstance(text, str) else text.decode(), key))
        return lines[min(row, len(lines) - 1)]

    return line_of


def _lines_of_rows(text: str, key: str | None) -> list[int]:
    """Return the line on which each row starts, in the array under `key` or else at the top level."""
    opening = rf'(?<!\\)"{re.escape(key)}"\s*:\s*\[\s*' if key else r"\A\s*\[\s*"
    array = re.search(opening, text)
    position = array.end() if array else len(text) - len(text.lstrip())
    lines = [text.count("\n", 0, position) + 1]
    if not array or "\n" not in text:
        return lines
    decoder = json.JSONDecoder()
    gap = re.compile(r"\s*,\s*")
    with suppress(ValueError, RecursionError):
        while True:
            _, end_of_row = decoder.raw_decode(text, position)
            comma = gap.match(text, end_of_row)
            if not comma:
                break
            lines.append(lines[-1] + text.count("\n", position, comma.end()))
            position = comma.end()
    return lines
