"""Finds the files in folders and archives, and recognises each one's format by its content."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path, PurePath
from typing import NoReturn

from streams.base.errors import BadInput
from streams.base.progress import say
from streams.files import foreign, json_rows, parquet, tables, tibco, workbooks
from streams.files.batch import Batch
from streams.files.findings import Findings, Origin, PassedOver, Unreadable
from streams.files.sets import Sets
from streams.files.text import check_size, decode, read_bytes, ungzip

Parser = Callable[[Findings, Sets], Iterator[Batch]]

_TEXT_SUFFIXES = ("", ".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".txt", ".log", ".dat")
_DATA_SUFFIXES = (*_TEXT_SUFFIXES, ".gz", ".zip", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls")
_DEEPEST = 3


def data_files(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        visible = [file for file in sorted(path.rglob("*")) if file.is_file() and _is_visible(file.relative_to(path))]
        if not (data := list(filter(_is_data, visible))):
            raise BadInput(f"{path}: the folder holds no data files")
        if others := sorted(file.name for file in set(visible) - set(data)):
            say(f"Not read, going by their endings: {', '.join(others)}")
        yield from data


def _is_visible(path: PurePath) -> bool:
    """Excel's lock files, the marks that Spark leaves and the Mac's additions to an archive count as hidden."""
    return not any(part.startswith((".", "~$")) or part in ("__MACOSX", "_SUCCESS") for part in path.parts)


def _is_data(path: PurePath) -> bool:
    return path.suffix.lower() in _DATA_SUFFIXES or path.suffix[1:2].isdigit()


class Unpacking:
    """All that one file unpacks to counts against one limit of size."""

    def __init__(self, passed_over: PassedOver) -> None:
        self._passed_over, self._size = passed_over, 0

    def contents(self, path: Path) -> Iterator[tuple[Origin, Parser]]:
        """Each document or sheet in the file. Where one cannot be opened, its parser raises the reason."""
        return self._open(Origin(str(path)), partial(read_bytes, path), 0)

    def _open(self, origin: Origin, read: Callable[[], bytes], depth: int) -> Iterator[tuple[Origin, Parser]]:
        try:
            data = ungzip(read())
            if data.startswith(b"PK\x03\x04"):
                yield from self._archive(origin, data, depth)
                return
            self._count(len(data))
            if data.startswith(workbooks.OLD_SIGNATURE):
                yield from self._workbook(origin, data)
            elif data.startswith(parquet.SIGNATURE):
                yield origin._replace(counts="row"), lambda findings, _: parquet.parse(data, findings)
            else:
                yield origin, partial(_parse_text, data)
        except Unreadable as error:
            yield origin, partial(_fail, error)

    def _count(self, size: int) -> None:
        self._size += size
        check_size(self._size)

    def _archive(self, origin: Origin, data: bytes, depth: int) -> Iterator[tuple[Origin, Parser]]:
        if depth == _DEEPEST:
            raise Unreadable(f"it lies within {_DEEPEST} other archives: unpack them")
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
        except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
            raise Unreadable(f"the zip archive or workbook is truncated or damaged ({error})") from error
        members = sorted((each for each in archive.infolist() if not each.is_dir()), key=lambda each: each.filename)
        check_size(self._size + (size := sum(each.file_size for each in members)))
        if "xl/workbook.xml" in archive.namelist():
            self._count(size)
            whole = workbooks.repacked((each.filename, _unzip(archive, each)) for each in members)
            yield from self._workbook(origin, whole)
            return
        visible = [each for each in members if _is_visible(PurePath(each.filename))]
        if not any(_is_data(PurePath(each.filename)) for each in visible) or "mimetype" in archive.namelist():
            raise Unreadable("the archive holds no data files. If it is a workbook, save it as xlsx")
        for member in visible:
            if _is_data(PurePath(member.filename)):
                yield from self._open(origin.within(member.filename), partial(_unzip, archive, member), depth + 1)
            else:
                self._passed_over[f"file {member.filename[:60]!r}"] += 1

    def _workbook(self, origin: Origin, data: bytes) -> Iterator[tuple[Origin, Parser]]:
        found = False
        for name, records, visible in workbooks.sheets(data):
            if visible and tables.is_table(records):
                found = True
                yield origin.within(f"sheet {name!r}", "row"), partial(_parse_sheet, records)
            elif records:
                self._passed_over[f"{'' if visible else 'hidden '}sheet {name!r}"] += len(records)
        if not found:
            raise Unreadable("no visible sheet of the workbook has the columns of a known dataset")


def _unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)  # no more than was counted, whatever the data unpacks to
    except Exception as error:  # each method of compression has errors of its own
        raise Unreadable(f"it cannot be unpacked ({str(error)[:200]})") from error


def _fail(error: Unreadable, *_: object) -> NoReturn:
    raise error


def _parse_sheet(records: list[tables.Record], findings: Findings, _: Sets) -> Iterator[Batch]:
    return tables.parse_records(iter(records), findings)


def _parse_text(data: bytes, findings: Findings, sets: Sets) -> Iterator[Batch]:
    if batches := json_rows.parse_array(data, findings):
        return batches
    if what := foreign.by_bytes(data):
        raise Unreadable(what)
    text, findings.code_page_guessed = decode(data)
    opening = text[:4096].lstrip()
    if not opening and not text.strip():
        raise Unreadable("it is empty")
    if what := foreign.by_opening(opening):
        raise Unreadable(what, 1)
    if re.match(r'[\[{]|"\s*(?:\\[nr]|\s)*[\[{]', opening):
        return json_rows.parse(text, findings)
    return tibco.parse(text, findings, sets) if tibco.SIGNATURE.search(opening) else tables.parse(text, findings)
