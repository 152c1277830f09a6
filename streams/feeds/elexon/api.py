"""Calls to the Insights API."""

import gzip
import http.client
import io
import time
import urllib.error
import urllib.request
import zlib
from contextlib import suppress
from datetime import date
from email.utils import parsedate_to_datetime
from threading import Event
from typing import NamedTuple
from urllib.parse import urlencode

import orjson

from cashout import Period
from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.rows.publication import RawRow, are_rows
from models.slots import DAY, HOUR, Slot, period_of
from streams.base import json_text
from streams.base.retries import back_off
from streams.files.unpack.text import SIZE_LIMIT

API_URL = "https://data.elexon.co.uk/bmrs/api/v1"
CALL_INTERVAL = 0.34
"""Elexon states no rate limit. Other clients keep to between two and five calls a second."""
LOOK_BACK = 3 * HOUR
"""BOALF is filtered on when a segment begins, so one that runs into a period may have begun this long before."""


class Timer:
    """The wall clock, and waits that a stop cuts short."""

    def __init__(self, stop: Event) -> None:
        self.stop = stop

    def now(self) -> float:
        return time.time()

    def sleep(self, seconds: float) -> None:
        self.stop.wait(seconds)


class Request(NamedTuple):
    dataset: str
    path: str
    query: dict[str, object]


def for_periods(dataset: str, first: Slot, last: Slot) -> Request:
    """Everything that bears on a run of periods. Only the /stream endpoints take a long range."""
    start, end = first * PERIOD_SECONDS, (last + 1) * PERIOD_SECONDS
    if dataset == "boalf":
        return acceptances(start - LOOK_BACK, end + LOOK_BACK)
    query: dict[str, object]
    if dataset in ("lolpdrm", "dci"):  # these are filtered on when they were published
        since = start - (LOOK_BACK if dataset == "lolpdrm" else 2 * DAY)
        query = {"publishDateTimeFrom": iso(since), "publishDateTimeTo": iso(end + (dataset == "dci") * 2 * DAY)}
    else:  # by period, because a range of times includes both of its ends
        earliest, latest = period_of(first), period_of(last)
        query = {"from": f"{earliest.day}T00:00:00Z", "to": f"{latest.day}T00:00:00Z"}
        query |= {"settlementPeriodFrom": earliest.number, "settlementPeriodTo": latest.number}
    return Request(dataset, f"/datasets/{dataset.upper()}/stream", query)


def acceptances(start: float, end: float) -> Request:
    return Request("boalf", "/datasets/BOALF/stream", {"from": iso(int(start)), "to": iso(int(end))})


def system_prices(day: date) -> Request:
    return Request("disebsp", f"/balancing/settlement/system-prices/{day}", {})


def stack(period: Period, side: str) -> Request:
    return Request("ispstack", f"/balancing/settlement/stack/all/{side}/{period.day}/{period.number}", {})


UNIT_LIST = Request("bmunits", "/reference/bmunits/all", {})


class NoAnswer(Exception):
    """Anything but rows. An empty list is an answer."""

    def __init__(
        self, reason: str, *, retry_after: float = 0, hopeless: bool = False, status: int | None = None
    ) -> None:
        super().__init__(reason)
        self.retry_after, self.hopeless, self.status = retry_after, hopeless, status

    @property
    def kind(self) -> str:
        """The reason, without anything that differs from one call to the next."""
        return f"HTTP {self.status}" if self.status else str(self)

    def back_off(self, failures: int) -> float:
        return max(self.retry_after, back_off(failures))


class Api:
    def __init__(self, url: str, timer: Timer, timeout: float = 60) -> None:
        self.url, self._timer, self._timeout = url.rstrip("/"), timer, timeout
        self._called_at = 0.0

    def rows(self, request: Request, timeout: float | None = None) -> list[RawRow]:
        self._timer.sleep(min(CALL_INTERVAL, self._called_at + CALL_INTERVAL - self._timer.now()))
        self._called_at = self._timer.now()
        try:
            document = json_text.loads(self._get(request, timeout or self._timeout))
        except orjson.JSONDecodeError as error:
            raise NoAnswer("the reply is not JSON") from error
        rows = document.get("data") if isinstance(document, dict) else document
        if not are_rows(rows):
            raise NoAnswer("the reply is not a list of rows")
        return rows

    def _get(self, request: Request, timeout: float) -> bytes:
        url = self.url + request.path + (f"?{urlencode(request.query)}" if request.query else "")
        headers = {"Accept": "application/json", "Accept-Encoding": "gzip", "User-Agent": "cashout"}
        try:
            with urllib.request.urlopen(urllib.request.Request(url, headers=headers), timeout=timeout) as reply:
                body: bytes = reply.read(SIZE_LIMIT)
                if reply.headers.get("Content-Encoding") == "gzip":
                    body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(SIZE_LIMIT)
                return body
        except urllib.error.HTTPError as error:
            with error:
                wait = self._seconds_in(error.headers.get("Retry-After", ""))
            hopeless = error.code < 500 and error.code not in (408, 429)
            raise NoAnswer(
                f"HTTP {error.code} for {request.path}", retry_after=wait, hopeless=hopeless, status=error.code
            ) from error
        except (OSError, EOFError, zlib.error, http.client.HTTPException) as error:
            raise NoAnswer(str(getattr(error, "reason", error)) or type(error).__name__) from error

    def _seconds_in(self, retry_after: str) -> float:
        """The header is a number of seconds, or a date."""
        with suppress(ValueError, OverflowError):
            if retry_after.isdigit():
                return min(int(retry_after), HOUR)
            return min(parsedate_to_datetime(retry_after).timestamp() - self._timer.now(), HOUR)
        return 0
