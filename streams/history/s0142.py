"""Reads Elexon's settlement report as a stream, and keeps only what bears on the parties that are wanted."""

import codecs
import gzip
import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from io import TextIOWrapper
from pathlib import Path
from typing import NamedTuple

from cashout.rules import FIRST_DAY
from models.fields import LAST_DAY
from models.settlement.report.blocks import Received, prices_in, units_in
from models.settlement.report.figures import RUNS, Header, Outline, PartyDay, party_day
from models.settlement.report.records import BadRecord, ReportRecord, party_tree
from streams.base.errors import BadInput

VERSIONS = range(8, 15)
_SYSTEM = "the system"
_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK = 2**20
_LARGEST_BLOCK = 256 * _CHUNK
"""The largest in a real report is the one before the first party, at about 20 MB."""
_ENCODINGS = {codecs.BOM_UTF8: "latin-1", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
"""By byte-order mark. A report is ASCII, but PowerShell writes what it unzips as UTF-16."""


class _Block(NamedTuple):
    """One party's records, or those that come before the first party's."""

    first_line: int
    text: str


def is_report(path: Path) -> bool:
    """Return whether a file starts as one of Elexon's flows does.

    A pipe is not looked into, since that would empty it.
    """
    if path.is_file():
        with suppress(BadInput), _opened(path) as file:
            return file.read(4) == "AAA|"
    return False


class SettlementReport:
    """One report file, which is read when this is constructed.

    The whole file is checked for truncation. A bad record in one block goes into `faults`, and spares the rest.
    """

    def __init__(self, path: Path, party: str | None, subsidiaries: Collection[tuple[str, str]] = ()) -> None:
        """`party` is None for all of them. Each unit in `subsidiaries` is kept for the party that goes with it."""
        self.path = path
        self._party = party
        self.parties: list[str] = []
        self.faults: dict[str, str] = {}
        self.lead_parties: dict[str, str] = {}
        self._blocks: dict[str, _Block] = {}
        self._received = Received(party, subsidiaries)
        with _opened(path) as file:
            opening = file.read(_CHUNK) + file.readline(_CHUNK)
            self.header = _header(path, opening[:1024].replace("\r", "").split("\n"))
            blocks = _blocks(path, opening, file)
            self._outline = Outline(self.header, {}, self.lead_parties)
            system = next(blocks)
            with self._recording_faults(system, [_SYSTEM]):
                self._outline = self._outline._replace(prices=prices_in(system.text, self.header.day))
            for block in blocks:
                self._add_block(block)

    def day_of(self, party: str) -> PartyDay | None:
        """Parse and return a party's figures, or None if its records have a fault."""
        if party not in self.faults:
            block = self._blocks[party]
            with self._recording_faults(block, [party]):
                return party_day(party_tree(block.text.split("\n")), self._outline, self._received.by(party))
        return None

    def _add_block(self, block: _Block) -> None:
        """Note a block's party and units, and keep whatever in it bears on the wanted parties."""
        header = ReportRecord(block.text.partition("\n")[0])
        party = header.text("party") or "(no id)"
        with self._recording_faults(block, [party]):
            if party in self.parties:
                raise header.fault(f"repeats party {party}")
            self.parties.append(party)
            if (header.text("day"), header.text("run type")) != (f"{self.header.day:%Y%m%d}", self.header.run_type):
                raise header.fault("is for another day or run than the report's own header")
        if self._party in (None, party):
            self._blocks[party] = block
        self.lead_parties |= dict.fromkeys(units_in(block.text), party)
        if subsidiaries := self._received.subsidiaries_in(block.text):
            with self._recording_faults(block, subsidiaries):
                self._received.take(party, block.text, self.header.day)

    @contextmanager
    def _recording_faults(self, block: _Block, parties: Collection[str]) -> Iterator[None]:
        """Catch a bad record in a block, and record it as the fault of each party that has none yet."""
        try:
            yield
        except BadRecord as bad:
            line = block.first_line + block.text.split("\n").index(bad.line)
            self.faults = dict.fromkeys(parties, f"{self.path}: line {line}: {bad}") | self.faults


@contextmanager
def _opened(path: Path) -> Iterator[TextIOWrapper]:
    """Open a report as text, whether or not it is gzipped, and turn errors of reading into BadInput."""
    try:
        with path.open("rb") as file:
            data = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MAGIC) else file
            start = data.peek(1024)
            mark = data.read(next((len(mark) for mark in _ENCODINGS if start.startswith(mark)), 0))
            newline = None if b"\r" in start and b"\n" not in start else "\n"  # translating every line end is slow
            yield TextIOWrapper(data, _ENCODINGS.get(mark, "latin-1"), "replace", newline)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise BadInput(f"{path}: the gzip data is truncated or damaged ({error})") from error
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror or error}") from error


def _header(path: Path, lines: list[str]) -> Header:
    """Read the header from a report's first two lines."""
    if lines == [""]:
        raise BadInput(f"{path}: the file is empty")
    if not lines[0].startswith("AAA|"):
        raise BadInput(f"{path}: this is not a settlement report, which starts with AAA|S0142")
    first = ReportRecord(lines[0])
    flow = first.text("flow")
    named = re.fullmatch(r"S0142(?P<version>[0-9]{3})", flow)
    if not named:
        raise BadInput(f"{path}: this is the flow {flow[:5]!r}, and only the settlement report S0142 is read")
    version = int(named["version"])
    if version not in VERSIONS:
        known = f"{VERSIONS[0]:03} to {VERSIONS[-1]:03}"
        raise BadInput(f"{path}: S0142 version {version:03} is unknown. Versions {known} can be read")
    if len(lines) > 1 and lines[1].startswith("SRH|"):
        run = ReportRecord(lines[1])
        run_type = run.text("run type")
        with suppress(ValueError):
            day = date.fromisoformat(run.text("day"))
            if run_type in RUNS and FIRST_DAY <= day <= LAST_DAY:
                return Header(day, run_type, int(run.text("run number")), first.text("created"), version)
    raise BadInput(f"{path}: line 2: it should be an SRH record, with the day, the run type and the run number")


def _blocks(path: Path, chunk: str, file: TextIOWrapper) -> Iterator[_Block]:
    """Yield the system's block, and then each party's. `chunk` is the text that has been read already.

    The last is given only once the trailer has shown that the file is whole.
    """
    line = 1
    pieces = list[str]()
    while chunk:
        text = "\n" + chunk.replace("\r", "").removesuffix("\n")
        rest_of_this, *starts = text.split("\nBPH|")
        pieces.append(rest_of_this)
        for start in starts:
            block = _Block(line, "".join(pieces)[1:])
            yield block
            line = line + block.text.count("\n") + 1
            pieces = ["\nBPH|", start]
        if sum(map(len, pieces)) > _LARGEST_BLOCK:
            raise BadInput(f"{path}: line {line}: the records from here run on for over {_LARGEST_BLOCK // _CHUNK} MiB")
        chunk = file.read(_CHUNK) + file.readline(_CHUNK)
    last = _Block(line, "".join(pieces)[1:].rstrip("\x1a \n"))
    count = line + last.text.count("\n")
    trailer = last.text.rpartition("\n")[2]
    if not trailer.startswith("ZZZ|"):
        raise BadInput(f"{path}: the report is truncated: it ends at line {count:,} with no ZZZ record")
    counted = ReportRecord(trailer).text("lines")
    if counted != str(count):
        cause = f"its ZZZ record counts {counted[:20] or 'no'} lines, and it has {count}"
        raise BadInput(f"{path}: the report is truncated or has been edited: {cause}")
    yield last
