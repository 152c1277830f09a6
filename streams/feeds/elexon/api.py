"""Calls Elexon's Insights API, and turns whatever is not a list of rows into a `NoAnswer`."""

from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from threading import Lock

import orjson

from models.rows.publication import RawRow, are_rows
from models.slots import HOUR
from streams.base import json_text
from streams.base.http_client import HttpClient, NoReply, Reply
from streams.feeds.elexon.requests import NoAnswer, Request
from streams.feeds.elexon.timer import Timer
from streams.files.text import SIZE_LIMIT

CALL_INTERVAL = 0.34
"""Seconds between calls. Elexon states no rate limit, and other clients keep to two to five calls a second."""
_QUOTED_CHARACTERS = 160
_CHECK_THE_ADDRESS = "Check --api-url, and whether a proxy or a sign-in page answers in Elexon's place"


class Api:
    """A client of the API. Several threads may share it."""

    def __init__(self, url: str, timer: Timer, timeout: float = 60) -> None:
        self.url = url.rstrip("/")
        self._timer = timer
        self._timeout = timeout
        self._http = HttpClient(self.url, SIZE_LIMIT)
        self._next_call_at = 0.0
        self._lock = Lock()

    def wait_for_turn(self) -> None:
        """Sleep for as long as is needed to keep calls `CALL_INTERVAL` apart."""
        with self._lock:
            now = self._timer.now().elapsed
            turn = max(now, self._next_call_at)
            self._next_call_at = turn + CALL_INTERVAL
        self._timer.sleep(turn - now)

    def rows(self, request: Request, timeout: float | None = None) -> list[RawRow]:
        """Make a request, and return its rows. An empty list is an answer."""
        return rows_of(self.get(request, timeout), request)

    def get(self, request: Request, timeout: float | None = None) -> Reply:
        """Make a request, and return its reply if the status is 200."""
        try:
            reply = self._http.get(request.target, timeout or self._timeout)
        except NoReply as error:
            raise NoAnswer(request, error.cause, error.remedy, permanent=error.permanent) from error
        if reply.status == HTTPStatus.OK:
            return reply
        passing = reply.status >= 500 or reply.status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
        raise NoAnswer(
            request,
            f"HTTP {reply.status}",
            _remedy_for(reply.status),
            body=_quote(reply.body),
            status=reply.status,
            retry_after=self._seconds_in(reply.headers.get("Retry-After", "")),
            permanent=not passing,
        )

    def _seconds_in(self, retry_after: str) -> float:
        """Read a Retry-After header, which is a number of seconds or a date. The result is at most an hour."""
        with suppress(ValueError, OverflowError):
            if retry_after.isdigit():
                return min(int(retry_after), HOUR)
            return min(parsedate_to_datetime(retry_after).timestamp() - self._timer.now().market, HOUR)
        return 0


def rows_of(reply: Reply, request: Request) -> list[RawRow]:
    """Parse a reply, which is a list of rows or an object that has one under `data`."""
    try:
        document = json_text.loads(reply.body)
    except orjson.JSONDecodeError as error:
        if reply.body.lstrip().startswith((b"[", b"{")):
            raise NoAnswer(request, "the reply was cut short or damaged", "If this goes on, check any proxy") from error
        raise NoAnswer(request, "the reply is not JSON", _CHECK_THE_ADDRESS, body=_quote(reply.body)) from error
    rows = document.get("data") if isinstance(document, dict) else document
    if not are_rows(rows):
        raise NoAnswer(request, "the reply is not a list of rows", _CHECK_THE_ADDRESS, body=_quote(reply.body))
    return rows


def _remedy_for(status: int) -> str:
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return "Elexon is limiting this address's calls. Run only one feed, or use --iris"
    if status == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        return "Put the proxy's user name and password in HTTPS_PROXY"
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return "The API needs no key, so check whether a proxy or a firewall blocks it"
    if status == HTTPStatus.NOT_FOUND:
        return "Check --api-url. If it is right, Elexon may have moved the endpoint"
    if status >= 500 or status == HTTPStatus.REQUEST_TIMEOUT:
        return "The fault is at Elexon's end, and usually passes"
    return "Elexon may have changed the API. Please report this message"


def _quote(body: bytes) -> str:
    """Return the start of a body as one printable line."""
    text = body[: 4 * _QUOTED_CHARACTERS].decode(errors="replace")
    printable = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(printable.split())[:_QUOTED_CHARACTERS]
