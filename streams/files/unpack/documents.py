"""Opens a file, and the archives and workbooks in it. Each is known by its content."""

import io
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePath

from streams.files.reading import Reading, Remarks, Source, Unreadable
from streams.files.recognise.fit import has_header
from streams.files.table import Line
from streams.files.unpack import workbooks
from streams.files.unpack.folders import is_data, is_visible, reading_order
from streams.files.unpack.text import check_size, read_bytes, ungzip

Content = bytes | list[Line] | Unreadable
"""A document's bytes, a sheet's rows, or the reason why there are none."""
_Documents = Iterator[tuple[Source, Content]]

PARQUET = b"PAR1"
_DEEPEST = 3


def unpack(path: Path, reading: Reading, remarks: Remarks) -> _Documents:
    return _Unpacking(reading, remarks).open(Source(str(path)), partial(read_bytes, path), 0)


class _Unpacking:
    """All that one file unpacks to counts against one limit of size."""

    def __init__(self, reading: Reading, remarks: Remarks) -> None:
        self._meanings, self._passed_over, self._size = reading.meanings, remarks.passed_over, 0

    def open(self, source: Source, read: Callable[[], bytes], depth: int) -> _Documents:
        try:
            data = ungzip(read())
            if data.startswith(b"PK\x03\x04"):
                yield from self._archive(source, data, depth)
                return
            self._count(len(data))
            if data.startswith(workbooks.OLD_SIGNATURE):
                yield from self._workbook(source, data)
            else:
                yield source._replace(counts="row" if data.startswith(PARQUET) else "line"), data
        except Unreadable as error:
            yield source, error

    def _count(self, size: int) -> None:
        self._size += size
        check_size(self._size)

    def _archive(self, source: Source, data: bytes, depth: int) -> _Documents:
        if depth == _DEEPEST:
            raise Unreadable(f"it lies within {_DEEPEST} other archives: unpack them")
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
        except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
            raise Unreadable(f"the zip archive or workbook is truncated or damaged ({error})") from error
        members = sorted(
            (each for each in archive.infolist() if not each.is_dir()),
            key=lambda each: reading_order(PurePath(each.filename)),
        )
        check_size(self._size + (size := sum(each.file_size for each in members)))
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
        """Where no sheet has a header that is known, the longest goes on, to be told what it lacks."""
        sheets = [sheet for sheet in workbooks.sheets(data) if sheet[1]]
        shown = {name: records for name, records, visible in sheets if visible and len(records[0][1]) > 1}
        if not shown:
            raise Unreadable("no visible sheet of the workbook holds a table")
        known = [name for name, records in shown.items() if has_header(records, self._meanings)]
        for name, records, visible in sheets:
            if name in (known or [max(shown, key=lambda name: len(shown[name]))]):
                yield source.within(f"sheet {name!r}", "row"), records
            else:
                self._passed_over[f"{'' if visible else 'hidden '}sheet {name!r}"] += len(records)


def _unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)  # no more than was counted, whatever the data unpacks to
    except Exception as error:  # each method of compression has errors of its own
        raise Unreadable(f"it cannot be unpacked ({str(error)[:200]})") from error
