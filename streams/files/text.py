"""From a file's bytes to its text."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from streams.files.batch import Unreadable

SIZE_LIMIT = 512 * 2**20
"""Bytes, after decompression. A day of BOD, the largest dataset, is about 45 MB."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_TOO_LARGE = f"it holds more than {SIZE_LIMIT // 2**20} MiB: split it into smaller files"


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > SIZE_LIMIT:
            raise Unreadable(_TOO_LARGE)
        with path.open("rb") as file:
            data = _up_to_limit(file)
    except OSError as error:
        raise Unreadable(error.strerror or str(error)) from error
    if data.startswith(b"\x1f\x8b"):
        try:
            data = _up_to_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error) as error:
            raise Unreadable(f"the gzip data is truncated or damaged ({error})") from error
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Unreadable("it is a zip archive or a workbook: unpack it, or save the sheet as CSV")
    text = _decode(data)
    if "\0" in text[:4096]:
        raise Unreadable("it is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _up_to_limit(file: io.BufferedIOBase) -> bytes:
    data = file.read(SIZE_LIMIT + 1)
    if len(data) > SIZE_LIMIT:
        raise Unreadable(_TOO_LARGE)
    return data


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:8].count(0) >= 3:  # UTF-16 with no mark: ASCII leaves every other byte zero
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise Unreadable(f"it is not valid {encoding}, or is truncated", line) from error
        # Every figure and id is ASCII, so the choice of code page can only touch labels.
        return data.decode("cp1252", "replace")
