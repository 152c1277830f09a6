"""A loopback stand-in for the Insights API, with the behaviour that its specification and its users describe."""

import gzip
import threading
from bisect import bisect_right
from collections import defaultdict
from contextlib import suppress
from datetime import date, datetime
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, parse_qsl, urlsplit

import orjson

from cashout.calendar import PERIOD_SECONDS
from models.slots import NANOSECONDS, slot_of
from streams.feeds.elexon.live import ApiFeed
from streams.feeds.elexon.timer import Now, Timer
from streams.feeds.sender import Sender
from streams.feeds.simulator.market import SimulatedMarket

IDENTITY = {
    "pn": ("bmUnit", "settlementDate", "settlementPeriod"),
    "bod": ("bmUnit", "settlementDate", "settlementPeriod"),
    "boalf": ("bmUnit", "acceptanceNumber"),
    "lolpdrm": ("publishTime", "settlementDate", "settlementPeriod"),
    "bmunits": ("elexonBmUnit",),
}
RANGE_CAP_HOURS = {"bod": 1, "lolpdrm": 12}


class VirtualTimer(Timer):
    """Waiting takes no time, and the feed stops at `until`."""

    def __init__(self, start, until=float("inf")):
        super().__init__(threading.Event())
        self.time, self.until = start, until

    def now(self):
        return Now(self.time, self.time)

    def market_time(self):
        return self.time

    def sleep(self, seconds):
        self.time += max(seconds, 0)
        if self.time >= self.until:
            self.stop.set()


def run_feed(settings, server, timer, step=5):
    """Run the API feed on one thread, with its loops taking turns every `step` virtual seconds."""
    runner = ApiFeed(server.url)._runner(settings, timer, Sender(settings, "elexon"))
    runner.report()
    while not timer.stop.is_set():
        runner.poll_acceptances()
        more_is_due = runner.fetch_due() == 0
        runner.report()
        if not more_is_due:
            timer.sleep(step)
    runner.relay([])  # which waits until Kafka has everything


@cache
def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def _slots_of(row):
    yield from (int(seconds(row[field]) // PERIOD_SECONDS) for field in ("timeFrom", "publishTime") if field in row)
    if "settlementPeriod" in row:
        yield slot_of(date.fromisoformat(row["settlementDate"]), row["settlementPeriod"])


class Insights:
    """Serves the latest state of whatever has been published by `now()`. A row with `withdrawn` vanishes."""

    def __init__(self, publications, now):
        self._waiting, self._taken = sorted(publications, key=lambda each: each.published_at), 0
        self._times = [each.published_at for each in self._waiting]
        self._now, self._state, self._lock = now, {}, threading.Lock()
        self._by_slot = defaultdict(dict)
        self.requests, self.replies, self.connections, self.closed = [], {}, set(), False
        self.asked = threading.local()
        """Its `path` is the one that the calling thread is answering."""
        self.trouble = lambda: None
        """May return (status, headers, body) in place of the answer, or "drop" to close the connection."""
        self.across_midnight = False
        """Whether a query by period may cross it. The specification allows that, but no client is known to try."""
        api = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

            def handle(self):
                with suppress(ConnectionError):  # a feed that is killed leaves its connections open
                    super().handle()

            def do_GET(self):
                api.connections.add(self.client_address)
                reply = api._reply(self.path)
                if reply == "drop" or api.closed:
                    self.close_connection = True
                    return
                status, headers, body = reply
                if status == 200 and "gzip" in self.headers.get("Accept-Encoding", ""):
                    headers, body = headers | {"Content-Encoding": "gzip"}, gzip.compress(body, 1)
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(body)}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/bmrs/api/v1"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closed = True
        self._server.shutdown()
        self._server.server_close()

    def publish(self, publication):
        with self._lock:
            place = max(self._taken, bisect_right(self._times, publication.published_at))
            self._waiting.insert(place, publication)
            self._times.insert(place, publication.published_at)

    def rows(self, dataset, slots=None):
        """With `slots`, at least the rows that name one of them or have a time in one."""
        with self._lock:
            published = bisect_right(self._times, self._now() * NANOSECONDS)
            for name, rows, _, _ in self._waiting[self._taken : published]:
                groups = {}
                for row in rows:
                    identity = tuple(
                        row.get(field) for field in IDENTITY.get(name, ("settlementDate", "settlementPeriod"))
                    )
                    groups.setdefault(identity, []).extend([] if row.get("withdrawn") else [row])
                    for slot in _slots_of(row):
                        self._by_slot[name, slot][identity] = None
                self._state.setdefault(name, {}).update(groups)
            self._taken = max(self._taken, published)
            state = self._state.get(dataset, {})
            wanted = state if slots is None else {each: None for slot in slots for each in self._by_slot[dataset, slot]}
            return [row for identity in wanted for row in state[identity]][::-1]

    def _reply(self, target):
        path, query = urlsplit(target).path.removeprefix("/bmrs/api/v1"), dict(parse_qsl(urlsplit(target).query))
        if "bmUnit" in query:  # which only earlier releases ask by
            query["bmUnit"] = tuple(parse_qs(urlsplit(target).query)["bmUnit"])
        self.requests.append((self._now(), path, query))
        self.asked.path = path
        if trouble := self.trouble():
            return trouble
        body = self._answer(path.split("/")[1:], query)
        if body is None:
            return 400, {}, b'{"status": 400}'
        if body and body != {"data": []}:
            self.replies[path] = body
        return 200, {"Content-Type": "application/json"}, orjson.dumps(body)

    def _answer(self, path, query):
        match path:
            case ["reference", "bmunits", "all"]:
                return self.rows("bmunits")
            case ["balancing", "settlement", "system-prices", day]:
                return {"data": [row for row in self.rows("disebsp") if row["settlementDate"] == day]}
            case ["balancing", "settlement", "stack", "all", side, day, number]:
                rows = [row for row in self.rows("ispstack") if (row["volume"] > 0) == (side == "offer")]
                return {"data": [r for r in rows if (r["settlementDate"], r["settlementPeriod"]) == (day, int(number))]}
            case ["datasets", name, "stream"]:
                return self._filter(name.lower(), query)
            case ["datasets", name]:
                start, end = (seconds(value) for value in list(query.values())[:2])
                capped = end - start > RANGE_CAP_HOURS.get(name.lower(), 168) * 3600
                return None if capped else {"data": self._filter(name.lower(), query)}
        return None

    def _filter(self, dataset, query):
        """Both ends of a range are inclusive."""
        if "settlementPeriodFrom" in query:
            first, last = ((query[day][:10], int(query[f"settlementPeriod{day.title()}"])) for day in ("from", "to"))
            if first[0] != last[0] and not self.across_midnight:
                return None
            start, end = (slot_of(date.fromisoformat(day), number) for day, number in (first, last))
            rows = self.rows(dataset, range(start, end + 1))
            if units := query.get("bmUnit"):
                rows = [row for row in rows if row.get("bmUnit") in units or row.get("nationalGridBmUnit") in units]
            return [row for row in rows if first <= (row["settlementDate"], row["settlementPeriod"]) <= last]
        field, names = (
            ("timeFrom", ("from", "to"))
            if "from" in query
            else ("publishTime", ("publishDateTimeFrom", "publishDateTimeTo"))
        )
        start, end = (seconds(query[name]) for name in names)
        rows = self.rows(dataset, range(int(start // PERIOD_SECONDS), int(end // PERIOD_SECONDS) + 1))
        return [row for row in rows if start <= seconds(row[field]) <= end]


DATASETS = ("bmunits", "pn", "bod", "boalf", "disbsad", "netbsad", "mid", "lolpdrm")


def market_around(day, scale=0.01):
    first = slot_of(day, 1)
    return first, list(SimulatedMarket(seed=2, scale=scale).play(first - 56, 56 + 62))
