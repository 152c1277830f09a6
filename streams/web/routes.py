"""The routes. All are GET."""

import asyncio
import gzip
import io
from bisect import bisect_left, bisect_right
from collections.abc import Awaitable, Callable, Iterable, Mapping
from datetime import date
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import orjson
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic.alias_generators import to_camel

from models.fields import Message, iso
from models.messages.prices import Price, StackRow
from models.messages.quality import blank_if_no_price
from models.outlook.steps import Step
from models.slots import Slot, period_of, slot_named
from streams.base.errors import Failure
from streams.base.http import probe_answer
from streams.base.spreadsheet import CsvWriter
from streams.kafka.topics import Topics
from streams.views.lookup import Lookup
from streams.web.now import now_reply
from streams.web.view import View

_STATIC = Path(__file__).parent / "static"
_PRICES_BY_DEFAULT = 200
_HEADERS = {
    # Plotly writes inline styles. Nothing may load from elsewhere.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:",
    "X-Content-Type-Options": "nosniff",
}
_WHOLE_HISTORIES = 44
"""The server reads 26 hours of prices when it starts, so it has the whole history of this many periods."""
_PARAMETERS = {"/api/prices": ("date", "from", "to", "format"), "/api/stacks/{day}/{number}": ("format",)}
_SELECTORS = frozenset(
    {
        *("date", "day", "from", "to", "start", "end", "since", "until", "time", "at", "asof"),
        *("period", "settlementdate", "settlementperiod", "sequence", "revision", "status", "final", "finals"),
        *("quality", "unit", "bmunit", "id", "ahead", "limit", "last", "offset", "page", "format", "fields"),
    }
)
"""Names that a user would expect to select something. Others, such as a cache-buster, are ignored."""
T = TypeVar("T")
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_MOST_SEARCHES = 3


def _json(value: object) -> web.Response:
    return web.Response(
        body=value if isinstance(value, bytes) else orjson.dumps(value), content_type="application/json"
    )


def _error(kind: type[web.HTTPError], text: str) -> web.HTTPError:
    return kind(text=orjson.dumps({"error": text}).decode(), content_type="application/json")


def _slot(request: web.Request) -> Slot:
    """Return the period that a request's path names, or answer 400."""
    try:
        return slot_named(f"{request.match_info['day']}/{request.match_info['number']}")
    except (ValueError, OverflowError) as error:
        raise _error(web.HTTPBadRequest, str(error)) from error


def _wants_csv(request: web.Request) -> bool:
    wanted = request.query.get("format", "json")
    if wanted not in ("json", "csv"):
        raise _error(web.HTTPBadRequest, "format is json or csv")
    return wanted == "csv"


def _columns(model: type[Message]) -> list[str]:
    """List a message's fields, with the newest last so that no column of an earlier release moves."""
    names = map(to_camel, [*model.model_fields, *model.model_computed_fields])
    return sorted(names, key=lambda name: name in ("changedBy", "priceShare"))


def _csv(name: str, rows: Iterable[Mapping[str, Any]], columns: list[str]) -> web.Response:
    """Make a download. It has every column, though a row may be from before its message gained a field."""
    text = io.StringIO()
    writer = CsvWriter(text)
    for row in rows:
        writer.write({column: row.get(column) for column in columns})
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return web.Response(text=text.getvalue() or ",".join(columns) + "\n", content_type="text/csv", headers=headers)


def _days(request: web.Request) -> tuple[date, date] | None:
    """Return the first and the last day that are asked for, if any is."""
    days = {}
    for name in request.query.keys() & {"date", "from", "to"}:
        try:
            days[name] = date.fromisoformat(request.query[name])
        except ValueError as error:
            raise _error(web.HTTPBadRequest, f"write the date as {name}=2022-03-19") from error
    if {"date", "from"} <= days.keys():
        raise _error(web.HTTPBadRequest, "give date or from, not both")
    first = days.get("from", days.get("date", date.min))
    last = days.get("to", days.get("date", date.max))
    if last < first:
        raise _error(web.HTTPBadRequest, f"to is {last}, which is before {first}")
    return (first, last) if days else None


def _step_as_json(step: Step) -> dict[str, Any]:
    return {
        "sequence": step.sequence,
        "createdDateTime": iso(step.created),
        "status": "final" if step.is_final else "indicative",
        "revision": step.revision,
        "systemBuyPrice": step.price,
        "netImbalanceVolume": step.net_imbalance_volume,
        "marketTime": iso(step.time),
        "noPriceYet": not step.is_a_price,
        "quality": step.quality,
        "changedBy": step.changed_by,
    }


def _party_and_fuel(row: Mapping[str, Any], units: Mapping[str, Any]) -> dict[str, Any]:
    """Return the lead party and the fuel of a stack row's unit. Only an acceptance has them."""
    unit = units.get(row["id"], {}) if row["kind"] == "acceptance" else {}
    return {"leadParty": unit.get("leadPartyName") or unit.get("leadPartyId"), "fuelType": unit.get("fuelType")}


def _day_of(slot: Slot) -> date:
    return period_of(slot).day


def _not_found(what: str, slot: Slot) -> web.HTTPError:
    return _error(web.HTTPNotFound, f"there is no {what} for {period_of(slot)}")


@cache
def _plotly() -> bytes:
    """Return plotly.js, compressed. It is read from plotly's own wheel, without the cost of importing it."""
    spec = find_spec("plotly")
    origin = (spec and spec.origin) or ""
    script = Path(origin).parent / "package_data" / "plotly.min.js"
    return gzip.compress(script.read_bytes(), 1)


class Routes:
    """The request handlers, which answer from a `View`."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._board = view.board
        self._topics = Topics(view.settings.prefix)
        self._lookup = Lookup(view.settings)
        self._searches = asyncio.Semaphore(_MOST_SEARCHES)

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._refuse_unused_selectors, self._wait_until_rebuilt])
        period = "{day}/{number}"
        handlers: dict[str, Handler] = {
            "/": self._page,
            "/plotly.js": self._chart_library,
            "/api/prices": self._prices,
            f"/api/prices/{period}": self._price,
            f"/api/prices/{period}/history": self._history,
            f"/api/stacks/{period}": self._stack,
            f"/api/price-against-niv/{period}": self._against_niv,
            "/api/now": self._now,
            "/api/outlook": self._outlook,
            "/api/units": self._units,
            "/api/scorecard": self._scorecard,
            "/api/status": self._status,
            "/api/events": self._view.hub.stream,
            "/healthz": self._healthz,
            "/readyz": self._readyz,
            "/metrics": self._metrics,
        }
        app.add_routes(
            [*(web.get(path, handler) for path, handler in handlers.items()), web.static("/static", _STATIC)]
        )
        app.on_response_prepare.append(self._add_headers)
        return app

    @web.middleware
    async def _wait_until_rebuilt(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Hold an API request until the prices have been read. An answer from half of them would look whole."""
        if request.path.startswith("/api/") and request.path not in ("/api/status", "/api/events"):
            await self._view.rebuilt.wait()
        return await handler(request)

    @web.middleware
    async def _refuse_unused_selectors(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Answer 400 to a parameter that seems to select something and would not, since the reply would mislead."""
        resource = request.match_info.route.resource
        if resource is None or not request.path.startswith("/api/"):
            return await handler(request)
        taken = _PARAMETERS.get(resource.canonical, ())
        for name, value in request.query.items():
            is_selector = name.lower().replace("_", "").replace("-", "") in _SELECTORS
            if is_selector and name not in taken and (name, value) != ("format", "json"):
                advice = f"It takes {', '.join(taken)}" if taken else "It takes no parameters"
                raise _error(web.HTTPBadRequest, f"{request.path} does not take {name}. {advice}")
        return await handler(request)

    def _latest_price(self, slot: Slot, what: str) -> dict[str, Any]:
        """Return a period's latest price, or answer 404 to say that it has no `what`."""
        if slot not in self._board.prices:
            raise _not_found(what, slot)
        return self._board.prices[slot]

    async def _look_up(self, search: Callable[..., T], *arguments: object) -> T:
        """Search the topics on another thread. Only a few searches run at once, to protect the live prices."""
        async with self._searches:
            try:
                return await asyncio.to_thread(search, *arguments)
            except Failure as failure:
                raise _error(web.HTTPServiceUnavailable, failure.message) from failure

    async def _detail(self, slot: Slot, in_memory: bytes | None, topic: str) -> bytes:
        """Return a period's stack or its price against NIV, from memory or else from its topic."""
        found = in_memory or await self._look_up(self._lookup.detail, topic, self._latest_price(slot, "stack"))
        if found is None:
            raise _not_found("stack", slot)
        return found

    async def _add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-cache")

    async def _page(self, _: web.Request) -> web.StreamResponse:
        return web.FileResponse(_STATIC / "index.html")

    async def _chart_library(self, request: web.Request) -> web.Response:
        headers = {"Cache-Control": "max-age=86400", "Vary": "Accept-Encoding", "Content-Type": "text/javascript"}
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            return web.Response(body=_plotly(), headers=headers | {"Content-Encoding": "gzip"})
        return web.Response(body=gzip.decompress(_plotly()), headers=headers)

    async def _prices(self, request: web.Request) -> web.Response:
        slots = list(self._board.prices)
        days = _days(request)
        if days:
            first, last = days
            slots = slots[bisect_left(slots, first, key=_day_of) : bisect_right(slots, last, key=_day_of)]
        else:
            slots = slots[-_PRICES_BY_DEFAULT:]
        prices = [self._board.prices[slot] for slot in slots]
        if _wants_csv(request):  # a year takes a second, which live prices must not wait for
            return await asyncio.to_thread(_csv, "prices", map(blank_if_no_price, prices), _columns(Price))
        return _json(prices)

    async def _price(self, request: web.Request) -> web.Response:
        slot = _slot(request)
        if slot not in self._board.prices:
            raise _not_found("price", slot)
        return _json(self._board.prices[slot])

    async def _history(self, request: web.Request) -> web.Response:
        slot = _slot(request)
        price = self._latest_price(slot, "history")
        steps = list(self._board.histories.get(slot, ()))
        if not steps or slot <= (self._board.prices.latest_final or 0) - _WHOLE_HISTORIES:
            steps += await self._look_up(self._lookup.steps, price)
        if not steps:
            raise _not_found("history", slot)
        by_sequence = {step.sequence: step for step in steps}
        return _json([_step_as_json(by_sequence[sequence]) for sequence in sorted(by_sequence)])

    async def _stack(self, request: web.Request) -> web.Response:
        slot = _slot(request)
        stack = await self._detail(slot, self._board.stack(slot), self._topics.stacks)
        if not _wants_csv(request):
            return _json(stack)
        await self._view.details_loaded.wait()
        units = self._board.units.as_json()
        rows = [row | _party_and_fuel(row, units) for row in orjson.loads(stack)]
        name = f"stack-{str(period_of(slot)).replace('/', '-')}"
        return _csv(name, rows, [*_columns(StackRow), "leadParty", "fuelType"])

    async def _against_niv(self, request: web.Request) -> web.Response:
        slot = _slot(request)
        return _json(await self._detail(slot, self._board.against_niv(slot), self._topics.against_niv))

    async def _now(self, _: web.Request) -> web.Response:
        return _json(now_reply(self._board, self._view.why_stale()))

    async def _outlook(self, _: web.Request) -> web.Response:
        return _json(self._board.outlooks())

    async def _units(self, _: web.Request) -> web.Response:
        await self._view.details_loaded.wait()
        return _json(self._board.units.as_json())

    async def _scorecard(self, _: web.Request) -> web.Response:
        return _json(self._board.scorecard.as_json() | {"outlook": self._board.outlook_record.score()})

    async def _status(self, _: web.Request) -> web.Response:
        return _json(self._view.status())

    async def _healthz(self, _: web.Request) -> web.Response:
        return probe_answer("The view can no longer be kept current." if self._view.fault else None)

    async def _readyz(self, _: web.Request) -> web.Response:
        return probe_answer(self._view.why_unready())

    async def _metrics(self, _: web.Request) -> web.Response:
        body = self._view.metrics.render(self._view.pipeline, stale=self._view.why_stale() is not None)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})
