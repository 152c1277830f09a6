"""Reads a file's bytes within a limit of size, and decodes them to text."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from streams.files.reading import Unreadable

SIZE_LIMIT = 512 * 2**20
"""Bytes, after decompression. A day of BOD, the largest dataset, is about 45 MB."""

BYTES_A_CELL = 16
"""What a cell of a sheet or a Parquet table counts for against the limit, which is a little less than in JSON."""

_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_size(size: int) -> None:
    """Raise `Unreadable` if this many bytes are over the limit."""
    if size > SIZE_LIMIT:
        raise Unreadable(f"it holds more than {SIZE_LIMIT // 2**20} MiB: split it into smaller files")


def read_text(path: Path) -> str:
    """Return the text of a file, which may be gzipped."""
    text, _ = decode(ungzip(read_bytes(path)))
    return text


def read_bytes(path: Path) -> bytes:
    try:
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            return _up_to_limit(file)
    except OSError as error:
        raise Unreadable(error.strerror or str(error)) from error


def ungzip(data: bytes) -> bytes:
    """Decompress gzip data. Return any other data as it is."""
    try:
        return _up_to_limit(gzip.GzipFile(fileobj=io.BytesIO(data))) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        raise Unreadable(f"the gzip data is truncated or damaged ({error})") from error


def decode(data: bytes) -> tuple[str, bool]:
    """Return the text with Unix line endings, and whether its code page had to be guessed."""
    text, guessed = _characters(data)
    if "\0" in text[:4096]:
        raise Unreadable("it is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a"), guessed


def _up_to_limit(file: io.BufferedIOBase) -> bytes:
    data = file.read(SIZE_LIMIT + 1)
    check_size(len(data))
    return data


def _characters(data: bytes) -> tuple[str, bool]:
    """Decode by the byte order mark, or else as UTF-8 with Windows-1252 for any invalid bytes.

    The second result says whether Windows-1252 was needed.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None and data[:8].count(0) >= 3:  # UTF-16 with no mark: ASCII leaves every other byte zero
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise Unreadable(f"it is not valid {encoding}, or is truncated", line) from error
        # Byte by byte, since one stray byte should not spoil the rest of a file in UTF-8.
        return data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252), True
