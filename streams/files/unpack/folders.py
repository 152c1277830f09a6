"""Finds the files in folders."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath

from streams.base.errors import BadInput
from streams.base.progress import say

_TEXT_SUFFIXES = ("", ".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".txt", ".log", ".dat")
_NUMBERED_COPY = re.compile(r" ?\((\d{1,4})\)(?=\.|$)")
_DATA_SUFFIXES = (*_TEXT_SUFFIXES, ".gz", ".zip", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls")


def data_files(paths: Iterable[Path]) -> Iterator[Path]:
    """Yield each path that is a file, and the data files within each that is a folder."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        visible = visible_files(path)
        data = list(filter(is_data, visible))
        if not data:
            raise BadInput(f"{path}: the folder holds no data files")
        if others := sorted(file.name for file in set(visible) - set(data)):
            say(f"Not read, going by their endings: {', '.join(others)}")
        yield from data


def visible_files(folder: Path) -> list[Path]:
    """Return the files at any depth in a folder that are not hidden, in reading order."""
    return [
        file
        for file in sorted(folder.rglob("*"), key=reading_order)
        if file.is_file() and is_visible(file.relative_to(folder))
    ]


def reading_order(path: PurePath) -> tuple[tuple[str, ...], int]:
    """Sort by name, but put `NAME (1).csv` after `NAME.csv`, since a browser gives that name to a later download."""
    copy = _NUMBERED_COPY.search(path.name)
    if copy is None:
        return path.parts, 0
    original = path.name[: copy.start()] + path.name[copy.end() :]
    return (*path.parent.parts, original), int(copy[1])


def is_visible(path: PurePath) -> bool:
    """Say whether no part of a path is hidden.

    Excel's lock files, the marks that Spark leaves and the Mac's additions to an archive count as hidden.
    """
    return not any(part.startswith((".", "~$")) or part in ("__MACOSX", "_SUCCESS") for part in path.parts)


def is_data(path: PurePath) -> bool:
    """Say whether a file's ending is that of a data file. An ending that starts with a digit counts."""
    return path.suffix.lower() in _DATA_SUFFIXES or path.suffix[1:2].isdigit()
