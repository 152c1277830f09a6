"""JSON, JSON Lines, and IRIS bodies."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any

from streams.base import json_text
from streams.files.batch import Batch, Log
from streams.files.envelopes import unwrap
from streams.files.findings import Findings, Unreadable
from streams.files.grouping import batches
from streams.files.headers import plain

_PIECE = 2**17


def parse_array(data: bytes, findings: Findings) -> Iterator[Batch] | None:
    """The quick way for what Insights serves, a plain array in UTF-8. None if it is anything else."""
    if not data.startswith(b"["):
        return None
    rows: list[Any] = []
    start = 1
    try:
        # In pieces, the parser needs little memory of its own. A cut anywhere but between two rows cannot parse.
        while end := data.find(b"},", start + _PIECE) + 1:
            rows += json_text.loads(b"[%b]" % data[start:end])
            start = end + 1
        last = json_text.loads(b"[" + data[start:])
    except json.JSONDecodeError:
        return None
    if not last:
        return None
    rows += last
    lines = cache(lambda: _lines_of_rows(data.decode(), None))
    return _batches(rows, lambda _, row: _nearest(lines(), row), findings, typed=True)


def parse(text: str, findings: Findings) -> Iterator[Batch]:
    try:
        document, typed = _loads(text)
    except json.JSONDecodeError as error:
        if not re.search("after document|Extra data", error.msg) and not _second_line_is_a_row(text):
            raise Unreadable(_cause(error), error.lineno) from error
        return _parse_lines(text, findings)
    lines = cache(partial(_lines_of_rows, text))
    return _batches(document, lambda key, row: _nearest(lines(key), row), findings, typed=typed)


def _loads(text: str) -> tuple[Any, bool]:
    """The document, and whether it is strict JSON. Python's own writes NaN for a value that is absent."""
    try:
        return json_text.loads(text), True
    except json.JSONDecodeError as error:
        if not _at(error, "NaN"):
            raise

    def constant(word: str) -> float:
        if word != "NaN":
            raise json.JSONDecodeError(word, text, text.find(word))
        return float(word)

    try:
        return json.loads(text, parse_constant=constant, parse_int=float), False
    except RecursionError as error:
        raise json.JSONDecodeError("depth limit exceeded", "", 0) from error


def _at(error: json.JSONDecodeError, word: str) -> bool:
    return bool(re.match(word, error.doc[max(error.pos - 1, 0) : error.pos + 10].lstrip(":,[ \t\n")))


def _second_line_is_a_row(text: str) -> bool:
    """Then it is JSON Lines whose first line is damaged."""
    return bool(re.match(r"\s*\{.*[^\[,\s]\s*\n\{.*\} *(\n|$)", text[:100_000]))


def _parse_lines(text: str, findings: Findings) -> Iterator[Batch]:
    """Each line is one message, and a later line corrects an earlier one."""
    log = Log()
    for number, line in enumerate(text.split("\n"), 1):
        for batch in _parse_line(line.lstrip("\ufeff"), number, findings) if line.strip() else ():
            if batch.in_array or (_replaces_more_in_an_array(batch) and not batch.layout.needs_its_neighbours):
                yield from log.close()
                yield batch
            else:
                yield from log.add(batch)
    yield from log.close()


def _parse_line(line: str, number: int, findings: Findings) -> list[Batch]:
    try:
        document, typed = _loads(line)
        return list(_batches(document, lambda *_: number, findings, typed=typed))
    except (json.JSONDecodeError, Unreadable) as error:
        findings.refuse(error.cause if isinstance(error, Unreadable) else _cause(error), number)
        return []


def _replaces_more_in_an_array(lone: Batch) -> bool:
    amendments = (value for name, value in lone.rows[0].items() if plain(name) == "amendmentflag")
    return lone.layout.dataset.name in ("disbsad", "ispstack") or next(amendments, None) not in (None, "ORI")


def _batches(
    document: Any, line_of: Callable[[str | None, int], int], findings: Findings, *, typed: bool
) -> Iterator[Batch]:
    if isinstance(document, str):  # IRIS encodes its bodies twice
        try:
            document, typed = _loads(document)
        except json.JSONDecodeError as error:
            raise Unreadable(f"in the JSON that this string holds, {_cause(error)}", line_of(None, 0)) from error
    rows, key, stated = unwrap(document)
    lone = len(rows) == 1 and rows[0] is document
    for batch in batches(rows, partial(line_of, key), findings, stated):
        yield batch._replace(in_array=not lone, typed=typed)


def _cause(error: json.JSONDecodeError) -> str:
    if "depth" in error.msg or "recursion" in error.msg:
        return f"the JSON is nested more than {json_text.DEPTH_LIMIT} levels deep"
    if _at(error, "-?Infinity"):
        return "Infinity is not a number"
    if "end of data" in error.msg or error.pos >= len(error.doc.rstrip()):
        return "the JSON stops before its end: the file is truncated"
    return f"this is not valid JSON: {error.msg} at column {error.colno}"


def _lines_of_rows(text: str, key: str | None) -> list[int]:
    """Parsing keeps no positions, so walk the array again. Only errors pay for it."""
    opening = rf'(?<!\\)"{re.escape(key)}"\s*:\s*\[\s*' if key else r"\A\s*\[\s*"
    array = re.search(opening, text)
    position = array.end() if array else len(text) - len(text.lstrip())
    lines, decoder, gap = [text.count("\n", 0, position) + 1], json.JSONDecoder(), re.compile(r"\s*,\s*")
    with suppress(ValueError, RecursionError):
        while array and "\n" in text and (comma := gap.match(text, decoder.raw_decode(text, position)[1])):
            lines.append(lines[-1] + text.count("\n", position, comma.end()))
            position = comma.end()
    return lines


def _nearest(lines: list[int], row: int) -> int:
    return lines[min(row, len(lines) - 1)]
