"""Opens a file, and the archives and workbooks in it. Each is known by its content."""

import io
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePath

from streams.files.columns.fit import has_header
from streams.files.reading import ReadOptions, ReadReport, Source, Unreadable
from streams.files.table import PARQUET_SIGNATURE, Content
from streams.files.text import check_size, read_bytes, ungzip
from streams.files.unpack import workbooks
from streams.files.unpack.folders import is_data, is_visible, reading_order

_Documents = Iterator[tuple[Source, Content]]

_ZIP_SIGNATURE = b"PK\x03\x04"
_MAX_ARCHIVE_DEPTH = 3


def unpack(path: Path, reading: ReadOptions, remarks: ReadReport) -> _Documents:
    """Yield the source and the content of each document in a file."""
    return _Unpacking(reading, remarks).open(Source(str(path)), partial(read_bytes, path), 0)


class _Unpacking:
    """Unpacks one file. All that it unpacks to counts against one limit of size."""

    def __init__(self, reading: ReadOptions, remarks: ReadReport) -> None:
        self._meanings = reading.column_mappings
        self._passed_over = remarks.passed_over
        self._size = 0

    def open(self, source: Source, read: Callable[[], bytes], depth: int) -> _Documents:
        """Yield the documents in what `read` returns. A fault is yielded in place of the content."""
        try:
            data = ungzip(read())
            if data.startswith(_ZIP_SIGNATURE):
                yield from self._archive(source, data, depth)
                return
            self._count(len(data))
            if data.startswith(workbooks.OLD_SIGNATURE):
                yield from self._workbook(source, data)
            else:
                yield source._replace(counts="row" if data.startswith(PARQUET_SIGNATURE) else "line"), data
        except Unreadable as error:
            yield source, error

    def _count(self, size: int) -> None:
        self._size += size
        check_size(self._size)

    def _archive(self, source: Source, data: bytes, depth: int) -> _Documents:
        """Yield the documents in a zip archive, which may be an xlsx workbook."""
        if depth == _MAX_ARCHIVE_DEPTH:
            raise Unreadable(f"it lies within {_MAX_ARCHIVE_DEPTH} other archives: unpack them")
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
        except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
            raise Unreadable(f"the zip archive or workbook is truncated or damaged ({error})") from error
        members = sorted(
            (each for each in archive.infolist() if not each.is_dir()),
            key=lambda each: reading_order(PurePath(each.filename)),
        )
        size = sum(each.file_size for each in members)
        check_size(self._size + size)
        if "xl/workbook.xml" in archive.namelist():
            self._count(size)
            whole = workbooks.repacked((each.filename, _unzip(archive, each)) for each in members)
            yield from self._workbook(source, whole)
            return
        visible = [each for each in members if is_visible(PurePath(each.filename))]
        if not any(is_data(PurePath(each.filename)) for each in visible) or "mimetype" in archive.namelist():
            raise Unreadable("the archive holds no data files. If it is a workbook, save it as xlsx")
        for member in visible:
            if is_data(PurePath(member.filename)):
                yield from self.open(source.within(member.filename), partial(_unzip, archive, member), depth + 1)
            else:
                self._passed_over[f"file {member.filename[:60]!r}"] += 1

    def _workbook(self, source: Source, data: bytes) -> _Documents:
        """Yield the visible sheets that have a known header.

        If none has, yield the longest, so that a later step can say what it lacks.
        """
        sheets = [sheet for sheet in workbooks.sheets(data) if sheet.records]
        shown = {sheet.name: sheet.records for sheet in sheets if sheet.visible and sheet.width > 1}
        if not shown:
            raise Unreadable("no visible sheet of the workbook holds a table")
        known = [name for name, records in shown.items() if has_header(records, self._meanings)]
        chosen = known or [max(shown, key=lambda name: len(shown[name]))]
        for name, records, visible in sheets:
            if name in chosen:
                yield source.within(f"sheet {name!r}", "row"), records
            else:
                self._passed_over[f"{'' if visible else 'hidden '}sheet {name!r}"] += len(records)


def _unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)  # no more than was counted, whatever the data unpacks to
    except Exception as error:  # each method of compression has errors of its own
        raise Unreadable(f"it cannot be unpacked ({str(error)[:200]})") from error
