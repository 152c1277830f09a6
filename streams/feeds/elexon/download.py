"""Saves days of Elexon's data as files."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import orjson

from cashout.calendar import PERIOD_SECONDS, periods_of
from models.rows.datasets import LIVE_DATASETS
from models.rows.publication import RawRow
from models.slots import HOUR, slots_of_day
from streams.base.errors import BadInput, Failure
from streams.base.progress import reporting, say
from streams.feeds.elexon import api
from streams.feeds.elexon.api import Api, NoAnswer, Request, Timer

_ATTEMPTS = 7


class Download:
    def __init__(self, url: str, folder: Path, timer: Timer) -> None:
        self._api, self._folder, self._timer = Api(url, timer), folder, timer

    def save_day(self, day: date) -> None:
        """A file from an earlier attempt is kept, unless it was saved before the day was over."""
        over = slots_of_day(day).stop * PERIOD_SECONDS + HOUR
        files = {self._folder / name: request for name, request in _files(day, self._timer.now())}
        wanted = [path for path in files if not (path.exists() and path.stat().st_mtime >= over)]
        done = rows = 0
        with reporting(lambda: f"{day}: {done} of {len(wanted)} files"):
            for path in wanted:
                fetched = self._fetch(files[path])
                _write(path, fetched)
                done, rows = done + 1, rows + len(fetched)
        kept = f", and kept {len(files) - done} from before" if done < len(files) else ""
        say(
            f"{day}: saved {rows:,} rows in {done} files{kept}" + (". The day is not over" * (self._timer.now() < over))
        )

    def _fetch(self, request: Request) -> list[RawRow]:
        failures = 0
        while True:
            try:
                return self._api.rows(request)
            except NoAnswer as silence:
                failures += 1
                if silence.hopeless or failures == _ATTEMPTS:
                    raise Failure(f"no answer from {self._api.url} ({silence}). Run this again to resume") from silence
                pause = silence.back_off(failures)
                say(f"No answer for {request.dataset.upper()} ({silence}). Trying again in {pause:.0f} s")
                self._timer.sleep(pause)


def _files(day: date, now: float) -> Iterator[tuple[str, Request]]:
    slots = slots_of_day(day)
    yield "bmunits.json", api.UNIT_LIST
    for dataset in (*LIVE_DATASETS, "dci"):
        yield f"{day}-{dataset}.json", api.for_periods(dataset, slots[0], slots[-1])
    yield f"{day}-disebsp.json", api.system_prices(day)
    for period in periods_of(day):
        for side in ("offer", "bid") if period.end.timestamp() < now else ():
            yield f"{day}-ispstack-{period.number:02}-{side}.json", api.stack(period, side)


def _write(path: Path, rows: list[RawRow]) -> None:
    """Under a hidden name first, so that an interruption never leaves half a file."""
    partial = path.with_name(f".{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(orjson.dumps(rows))
        partial.replace(path)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from error
