"""Calls to the Insights API."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import date
from email.utils import parsedate_to_datetime
from itertools import groupby
from threading import Event
from typing import Any, NamedTuple
from urllib.parse import unquote, urlencode, urlsplit
from urllib.request import getproxies, proxy_bypass

import orjson
import urllib3

from cashout import Period
from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.rows.publication import RawRow, are_rows
from models.slots import DAY, HOUR, Slot, period_of
from streams.base import json_text
from streams.base.errors import first_cause
from streams.base.retries import back_off
from streams.files.unpack.text import SIZE_LIMIT

CALL_INTERVAL = 0.34
"""Elexon states no rate limit. Other clients keep to between two and five calls a second."""
LOOK_BACK = 3 * HOUR
"""BOALF is filtered on when a segment begins, so one that runs into a period may have begun this long before."""
SLOW_CALL = 0.5
_ONLY_REDIRECTS = urllib3.Retry(None, connect=0, read=0, redirect=3, other=0, respect_retry_after_header=False)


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
    query: dict[str, Any]
    slots: range = range(0)
    """The periods of which it asks for everything."""


def day_by_day(dataset: str, first: Slot, last: Slot, units: Sequence[str] = ()) -> Iterator[Request]:
    """No client is known to ask by period across midnight, and a refusal would stop every close around it."""
    by_period = dataset not in ("boalf", "lolpdrm", "dci")
    for _, (*slots,) in groupby(range(first, last + 1), lambda slot: by_period and period_of(slot).day):
        request = for_periods(dataset, slots[0], slots[-1])
        yield request._replace(query=request.query | {"bmUnit": units}, slots=range(0)) if units else request


def for_periods(dataset: str, first: Slot, last: Slot) -> Request:
    """Everything that bears on a run of periods within one day. Only the /stream endpoints take a long range."""
    start, end = first * PERIOD_SECONDS, (last + 1) * PERIOD_SECONDS
    if dataset == "boalf":
        return acceptances(start - LOOK_BACK, end + LOOK_BACK)._replace(slots=range(first, last + 1))
    query: dict[str, object]
    if dataset in ("lolpdrm", "dci"):  # these are filtered on when they were published
        since = start - (LOOK_BACK if dataset == "lolpdrm" else 2 * DAY)
        query = {"publishDateTimeFrom": iso(since), "publishDateTimeTo": iso(end + (dataset == "dci") * 2 * DAY)}
    else:  # by period, because a range of times includes both of its ends
        earliest, latest = period_of(first), period_of(last)
        query = {"from": f"{earliest.day}T00:00:00Z", "to": f"{latest.day}T00:00:00Z"}
        query |= {"settlementPeriodFrom": earliest.number, "settlementPeriodTo": latest.number}
    return Request(dataset, f"/datasets/{dataset.upper()}/stream", query, range(first, last + 1))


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
    """It keeps its connections open."""

    def __init__(self, url: str, timer: Timer, timeout: float = 60) -> None:
        self.url, self._timer, self._timeout = url.rstrip("/"), timer, timeout
        self._connections, self._aside = _connections(url), ThreadPoolExecutor(1)
        self._called_at = 0.0

    def rows(
        self, request: Request, timeout: float | None = None, meanwhile: Callable[[], None] | None = None
    ) -> list[RawRow]:
        """While the answer is slow to come, `meanwhile` is called again and again, and may make calls of its own."""
        self._timer.sleep(min(CALL_INTERVAL, self._called_at + CALL_INTERVAL - self._timer.now()))
        self._called_at = self._timer.now()
        if meanwhile is None:
            return _rows_in(self._get(request, timeout or self._timeout))
        call, patience = self._aside.submit(self._get, request, timeout or self._timeout), SLOW_CALL
        while not wait([call], patience).done:
            meanwhile()
            patience = SLOW_CALL / 10
        return _rows_in(call.result())

    def _get(self, request: Request, timeout: float) -> bytes:
        url = self.url + request.path + (f"?{urlencode(request.query, doseq=True)}" if request.query else "")
        try:
            reply = self._connections.request(
                "GET", url, timeout=timeout, retries=_ONLY_REDIRECTS, preload_content=False
            )
            body = reply.read(SIZE_LIMIT)
            reply.close()  # a connection whose reply was read to its end has gone back to the pool by now
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise NoAnswer(first_cause(error)) from error
        if (status := reply.status) != 200:
            wait = self._seconds_in(reply.headers.get("Retry-After", ""))
            hopeless = status < 500 and status not in (408, 429)
            raise NoAnswer(f"HTTP {status} for {request.path}", retry_after=wait, hopeless=hopeless, status=status)
        return body

    def _seconds_in(self, retry_after: str) -> float:
        """The header is a number of seconds, or a date."""
        with suppress(ValueError, OverflowError):
            if retry_after.isdigit():
                return min(int(retry_after), HOUR)
            return min(parsedate_to_datetime(retry_after).timestamp() - self._timer.now(), HOUR)
        return 0


def _connections(url: str) -> urllib3.PoolManager:
    """Through the proxy that the environment or the system names for the address, if there is one."""
    headers = urllib3.make_headers(accept_encoding="gzip", user_agent="cashout") | {"Accept": "application/json"}
    address = urlsplit(url)
    if not (proxy := getproxies().get(address.scheme)) or proxy_bypass(address.netloc):
        return urllib3.PoolManager(headers=headers, maxsize=2)
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    user = urllib3.util.parse_url(proxy).auth
    signing_in = urllib3.make_headers(proxy_basic_auth=user and unquote(user))
    return urllib3.ProxyManager(proxy, headers=headers, proxy_headers=signing_in, maxsize=2)


def _rows_in(body: bytes) -> list[RawRow]:
    try:
        document = json_text.loads(body)
    except orjson.JSONDecodeError as error:
        raise NoAnswer("the reply is not JSON") from error
    rows = document.get("data") if isinstance(document, dict) else document
    if not are_rows(rows):
        raise NoAnswer("the reply is not a list of rows")
    return rows
