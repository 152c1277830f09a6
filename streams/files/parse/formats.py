"""Tells a document's format by its content. Some are known only so as to say what to use instead."""

import re
from collections.abc import Iterable

from streams.files.parse import grids, json_rows, parquet, tibco
from streams.files.reading import Findings, Unreadable
from streams.files.table import PARQUET_SIGNATURE, Content, Table
from streams.files.text import decode

_FETCH = "`cashout fetch` gets the same data from Insights"
_OTHER_BYTES = {
    rb"ARROW1": "a Feather file: save it as Parquet",
    rb"\x80[\x02-\x05]": "a pickle: load it yourself, and give the DataFrame to cashout.data",
    rb"SQLite format 3": "an SQLite database: export its tables as CSV",
    rb"X\n\0\0\0|RDX\d\n": "R's own format: save it with write.csv",
    rb"(?s)BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{256}\0ustar": (
        "an archive of a kind that is not read: unpack it, or use zip or gzip"
    ),
}
_OTHER_TEXT = {
    r"version https://git-lfs": "a Git LFS pointer, not the data: run `git lfs pull`, or download the raw file",
    r"AAA\|S014": "a settlement report: use `cashout reconcile`, on the plain or gzipped file",
    r"(?s)<.*<response(Metadata|Body)": f"an XML reply of the old BMRS API: use its CSV form, or {_FETCH}",
    r"(?is)(?=<).*<(!doctype html|(html|head|body|h1)\b)": "an HTML page, not data: the download may have failed",
    r"<": f"XML, which is not read: ask for JSON or CSV, or {_FETCH}",
}


def parse(content: Content, findings: Findings) -> Iterable[Table]:
    """Return the tables in a document. Raise `Unreadable` if its format is not one that is read."""
    if isinstance(content, Unreadable):
        raise content
    if isinstance(content, list):
        return [grids.parse_records(content, findings)]
    if content.startswith(PARQUET_SIGNATURE):
        return [parquet.parse(content)]
    if table := json_rows.parse_array(content):
        return [table]
    for pattern, what in _OTHER_BYTES.items():
        if re.match(pattern, content):
            raise Unreadable(f"it is {what}")
    text, guessed = decode(content)
    return (table._replace(code_page_guessed=guessed) for table in _parse_text(text, findings))


def _parse_text(text: str, findings: Findings) -> Iterable[Table]:
    """Parse text as JSON, a TIBCO archive or CSV, according to how it starts."""
    opening = text[:4096].lstrip()
    if not opening and not text.strip():
        raise Unreadable("it is empty")
    for pattern, what in _OTHER_TEXT.items():
        if re.match(pattern, opening):
            raise Unreadable(f"it is {what}", 1)
    if re.match(r'[\[{]|"\s*(?:\\[nr]|\s)*[\[{]', opening):
        return json_rows.parse(text, findings)
    return [tibco.parse(text, findings) if tibco.SIGNATURE in opening else grids.parse_csv(text, findings)]
