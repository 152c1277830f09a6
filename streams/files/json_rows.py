"""Insights JSON in its three envelopes, JSON Lines, and IRIS bodies."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import orjson

from models.rows.datasets import Dataset, dataset_named
from streams.base import json_text
from streams.files.batch import Batch, Log, PassedOver, Unreadable, pass_over, same_line
from streams.files.spelling import dataset_with, field_name


def parse(text: str, passed_over: PassedOver) -> Iterator[Batch]:
    try:
        document = json_text.loads(text)
    except orjson.JSONDecodeError as error:
        if "after document" not in error.msg:
            raise Unreadable(_cause(error), error.lineno) from error
        yield from _parse_lines(text, passed_over)
    else:
        yield from _batches(document, partial(_line_of_row, text), passed_over)


def _parse_lines(text: str, passed_over: PassedOver) -> Iterator[Batch]:
    """Each line is one message, and a later line corrects an earlier one."""
    log = Log()
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            document = json_text.loads(line.lstrip("\ufeff"))
        except orjson.JSONDecodeError as error:
            raise Unreadable(_cause(error), number) from error
        for batch in _batches(document, partial(same_line, number), passed_over):
            if batch.in_array or _replaces_more_in_an_array(batch):
                yield from log.close()
                yield batch
            else:
                yield from log.add(batch.dataset, batch.rows[0], number)
    yield from log.close()


def _replaces_more_in_an_array(lone: Batch) -> bool:
    amendments = (value for name, value in lone.rows[0].items() if field_name(name) == "amendmentFlag")
    return lone.dataset.name in ("disbsad", "ispstack") or next(amendments, None) not in (None, "ORI")


def _batches(document: Any, line_of: Callable[[int], int], passed_over: PassedOver) -> Iterator[Batch]:
    if isinstance(document, str):  # IRIS encodes its bodies twice
        try:
            document = json_text.loads(document)
        except orjson.JSONDecodeError as error:
            raise Unreadable(f"in the JSON that this string holds, {_cause(error)}", line_of(0)) from error
    rows, stated = _unwrap(document)
    positions: dict[str, list[int]] = {}
    for index, row in enumerate(rows):
        if not isinstance(row, dict):
            raise Unreadable(f"row {index + 1} is not a JSON object", line_of(index))
        label = row.get("dataset") or _label(row, stated)
        if not isinstance(label, str):
            fields = ", ".join(list(row)[:6])[:200] or "none"
            raise Unreadable(f"this is not a row of any known dataset (its fields: {fields})", line_of(index))
        positions.setdefault(label, []).append(index)
    by_dataset: dict[Dataset, list[int]] = {}
    for label, indices in positions.items():
        if dataset := dataset_named(label):
            by_dataset.setdefault(dataset, []).extend(indices)
        else:
            pass_over(passed_over, label, len(indices), partial(line_of, indices[0]))
    for dataset, indices in by_dataset.items():
        lone = len(rows) == 1 and rows[0] is document
        yield Batch(dataset, [rows[index] for index in indices], partial(_among, line_of, indices), in_array=not lone)


def _among(line_of: Callable[[int], int], indices: Sequence[int], row: int) -> int:
    return line_of(indices[row])


def _unwrap(document: Any) -> tuple[list[Any], str | None]:
    """The rows, and the dataset that the envelope states for them."""
    match document:
        case {"data": list(rows), "metadata": {"datasets": [str(stated)]}}:
            return rows, stated
        case {"data": list(rows)} | list(rows):
            return rows, None
    return [document], None


def _label(row: dict[str, Any], stated: str | None) -> object:
    named = next((value for name, value in row.items() if field_name(name) == "dataset"), None)
    recognised = _recognise(tuple(row))
    # MELS, MILS and QPN rows have every field of a PN row, so there the envelope knows better.
    return named or (stated or recognised if recognised == "pn" else recognised or stated)


@lru_cache(maxsize=256)
def _recognise(fields: tuple[str, ...]) -> str | None:
    dataset = dataset_with(map(field_name, fields))
    return dataset.name if dataset else None


def _cause(error: orjson.JSONDecodeError) -> str:
    if "depth" in error.msg or "recursion" in error.msg:
        return f"the JSON is nested more than {json_text.DEPTH_LIMIT} levels deep"
    if re.match(r"-?(NaN|Infinity)", error.doc[max(error.pos - 1, 0) : error.pos + 10].lstrip(":, "), re.IGNORECASE):
        return "NaN and Infinity are not numbers"
    if "end of data" in error.msg or error.pos >= len(error.doc.rstrip()):
        return "the JSON stops before its end: the file is truncated"
    return f"this is not valid JSON: {error.msg} at column {error.colno}"


def _line_of_row(text: str, row: int) -> int:
    """Parsing keeps no positions, so walk the array again. Only errors pay for it."""
    array = re.match(r"\s*\[\s*", text) or re.search(r'(?<!\\)"data"\s*:\s*\[\s*', text)
    position = array.end() if array else len(text) - len(text.lstrip())
    decoder, gap = json.JSONDecoder(), re.compile(r"[\s,]*")
    try:
        for _ in range(row if array else 0):
            position = decoder.raw_decode(text, position)[1]
            position = match.end() if (match := gap.match(text, position)) else position
    except (ValueError, RecursionError):
        pass  # the last row that could be walked is near enough
    return text.count("\n", 0, position) + 1
