"""Saves days of Elexon's data as files."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from threading import Event

import orjson

from cashout import periods_of
from cashout.calendar import LONDON, PERIOD_SECONDS
from cashout.losses import loss_season
from cashout.rules import FIRST_DAY
from models.rows.datasets import LIVE_DATASETS
from models.rows.publication import RawRow
from models.slots import DAY, HOUR, slots_of_day
from streams.base.errors import BadInput, Failure
from streams.base.progress import reporting, say
from streams.base.settings import API_URL
from streams.feeds.elexon import requests
from streams.feeds.elexon.api import Api
from streams.feeds.elexon.requests import NoAnswer, Request
from streams.feeds.elexon.timer import Timer
from streams.files.parse import parquet

FORMATS = ("json", "parquet")
PRICES_AND_MID = ("disebsp", "mid")
_NEVER_EMPTY = ("pn", "bod", "boalf")
"""No day is without these, so an empty reply means that the API has yet to get them."""
_LARGEST_EMPTY_FILE = {".json": 2, ".parquet": 1024}
"""In bytes. A folder may hold such files, from a version that kept empty replies."""
_ATTEMPTS = 7
_UNTIL_SETTLED = DAY + 2 * HOUR
"""Elexon runs each period again about 24 hours and 15 minutes after its end. The rest allows for a late run."""


def fetch_days(
    first: date,
    last: date,
    folder: Path,
    *,
    api_url: str = API_URL,
    file_format: str = "json",
    prices_only: bool = False,
) -> None:
    """Save the data of each day from `first` to `last` in a folder."""
    if not FIRST_DAY <= first <= last <= datetime.now(LONDON).date():
        raise BadInput(f"the days must be in order, from {FIRST_DAY} on, and not in the future")
    if file_format not in FORMATS:
        raise BadInput(f"{file_format!r} is not a format: choose {' or '.join(FORMATS)}")
    if file_format == "parquet":
        parquet.require()
    download = Download(api_url, folder, Timer(Event()), file_format)
    for offset in range((last - first).days + 1):
        download.save_day(first + timedelta(days=offset), prices_only)


class Download:
    """Fetches days from the Insights API into one folder."""

    def __init__(self, url: str, folder: Path, timer: Timer, file_format: str = "json") -> None:
        self._api = Api(url, timer)
        self._folder = folder
        self._timer = timer
        self._format = file_format

    def save_day(self, day: date, prices_only: bool = False) -> None:
        """Fetch and save a day's files, and report what was saved.

        A file from an earlier attempt is kept, unless it was saved before Elexon's next-day run.
        """
        settled = slots_of_day(day).stop * PERIOD_SECONDS + _UNTIL_SETTLED
        started = self._timer.now().market
        files = {
            self._folder / f"{name}.{self._format}": request
            for name, request in _files(day, started)
            if request.dataset in PRICES_AND_MID or not prices_only
        }
        wanted = [path for path, request in files.items() if not _is_settled(path, request.dataset, settled)]
        saved = absent = rows = 0
        empty: list[str] = []
        with reporting(lambda: f"{day}: {saved + absent + len(empty)} of {len(wanted)} files"):
            for path in wanted:
                fetched = self._fetch(files[path])
                if fetched is None:
                    absent += 1
                    say(f"Elexon has nothing for {path.name} (HTTP 404)")
                elif not fetched and files[path].dataset in _NEVER_EMPTY:
                    empty.append(files[path].dataset.upper())
                else:
                    self._save(path, files[path], fetched)
                    saved += 1
                    rows += len(fetched)
        kept = f", and kept {len(files) - len(wanted)} from before" if len(wanted) < len(files) else ""
        lacking = f". Stacks that Elexon does not have: {absent}" if absent else ""
        early = ". Elexon has yet to run the whole day again, so fetch it again later" if started < settled else ""
        say(f"{day}: saved {rows:,} rows in {saved} files{kept}{lacking}{early}")
        if empty:
            say(f"{day}: Elexon gave no {' or '.join(empty)}, and a price needs them. Fetch the day again later")

    def _fetch(self, request: Request) -> list[RawRow] | None:
        """Return a request's rows, trying again after a failure. Return None for a stack that does not exist."""
        failures = 0
        while True:
            self._api.wait_for_turn()
            try:
                return self._api.rows(request)
            except NoAnswer as failure:
                if failure.status == 404 and request.dataset == "ispstack":
                    return None
                failures += 1
                if failure.permanent or failures == _ATTEMPTS:
                    raise Failure(f"no answer from {self._api.url}: {failure}. Run this again to resume") from failure
                pause = failure.back_off(failures)
                say(f"No answer for {request.dataset.upper()} ({failure.cause}). Trying again in {pause:.0f} s")
                self._timer.sleep(pause)

    def _save(self, path: Path, request: Request, rows: list[RawRow]) -> None:
        """Write a request's rows, and remove any copy in the other format."""
        candidates = [path.with_suffix(f".{ending}") for ending in FORMATS]
        copies = [copy for copy in candidates if copy.exists()]
        try:
            if request is requests.UNIT_LIST:  # it has only today's loss factors, and does not say so
                today = _day_at(self._timer.now().market)
                rows = [row | {"listedOn": today.isoformat()} for row in rows]
                copies = [copy for copy in copies if not _set_aside(copy, today)]
            self._write(path, rows)
            for copy in copies:  # one in the other format is older, but could be read last
                if copy != path:
                    copy.unlink()
        except OSError as error:
            raise BadInput(f"cannot write {path}: {error.strerror or error}") from error

    def _write(self, path: Path, rows: list[RawRow]) -> None:
        """Write a file under a hidden name and then rename it, so that an interruption never leaves half a file."""
        partial = path.with_name(f".{path.name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        if self._format == "parquet":
            parquet.write(partial, rows)
        else:
            partial.write_bytes(orjson.dumps(rows))
        partial.replace(path)


def _is_settled(path: Path, dataset: str, since: float) -> bool:
    """Say whether a file need not be fetched again: it was saved after `since`, and is not wrongly empty."""
    if not path.exists() or path.stat().st_mtime < since:
        return False
    return dataset not in _NEVER_EMPTY or path.stat().st_size > _LARGEST_EMPTY_FILE[path.suffix]


def _files(day: date, now: float) -> Iterator[tuple[str, Request]]:
    """Yield the name and the request of each of a day's files. Only a period that has ended has stacks."""
    slots = slots_of_day(day)
    yield "bmunits", requests.UNIT_LIST
    for dataset in (*LIVE_DATASETS, "dci"):
        yield f"{day}-{dataset}", requests.for_periods(dataset, slots[0], slots[-1])
    yield f"{day}-disebsp", requests.system_prices(day)
    for period in periods_of(day):
        if period.end.timestamp() < now:
            for side in ("offer", "bid"):
                yield f"{day}-ispstack-{period.number:02}-{side}", requests.stack(period, side)


def _set_aside(unit_list: Path, today: date) -> bool:
    """Rename a list of units from another season after its day, and say whether it was one.

    Such a list cannot be had again.
    """
    saved_on = _day_at(unit_list.stat().st_mtime)
    is_other_season = loss_season(saved_on) != loss_season(today)
    if is_other_season:
        unit_list.replace(unit_list.with_stem(f"{unit_list.stem}-{saved_on}"))
    return is_other_season


def _day_at(seconds: float) -> date:
    return datetime.fromtimestamp(seconds, LONDON).date()
