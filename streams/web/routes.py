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
from typing import Any

import orjson
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic.alias_generators import to_camel

from models.fields import Message, iso
from models.messages.prices import Price, StackRow
from models.messages.quality import blank_if_no_price
from models.slots import Slot, period_of, slot_named
from streams.base.http import probe_answer
from streams.base.spreadsheet import CsvWriter
from streams.web.now import now_reply
from streams.web.view import View

_STATIC = Path(__file__).parent / "static"
_LATEST = 200
_HEADERS = {
    # Plotly writes inline styles. Nothing may load from elsewhere.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:",
    "X-Content-Type-Options": "nosniff",
}
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _json(value: object) -> web.Response:
    return web.Response(
        body=value if isinstance(value, bytes) else orjson.dumps(value), content_type="application/json"
    )


def _error(kind: type[web.HTTPError], text: str) -> web.HTTPError:
    return kind(text=orjson.dumps({"error": text}).decode(), content_type="application/json")


def _slot(request: web.Request) -> Slot:
    try:
        return slot_named(f"{request.match_info['day']}/{request.match_info['number']}")
    except (ValueError, OverflowError) as error:
        raise _error(web.HTTPBadRequest, str(error)) from error


def _wants_csv(request: web.Request) -> bool:
    if (wanted := request.query.get("format", "json")) not in ("json", "csv"):
        raise _error(web.HTTPBadRequest, "format is json or csv")
    return wanted == "csv"


def _csv(name: str, rows: Iterable[Mapping[str, Any]], model: type[Message]) -> web.Response:
    """The columns are always the model's, though a row may be from before it gained a field."""
    columns = list(map(to_camel, [*model.model_fields, *model.model_computed_fields]))
    writer = CsvWriter(text := io.StringIO())
    for row in rows:
        writer.write({column: row.get(column) for column in columns})
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return web.Response(text=text.getvalue() or ",".join(columns) + "\n", content_type="text/csv", headers=headers)


def _days(request: web.Request) -> tuple[date, date] | None:
    """The first and the last day that are asked for, if any is."""
    days = {}
    for name in request.query.keys() & {"date", "from", "to"}:
        try:
            days[name] = date.fromisoformat(request.query[name])
        except ValueError as error:
            raise _error(web.HTTPBadRequest, f"write the date as {name}=2022-03-19") from error
    if {"date", "from"} <= days.keys():
        raise _error(web.HTTPBadRequest, "give date or from, not both")
    first, last = days.get("from", days.get("date", date.min)), days.get("to", days.get("date", date.max))
    if last < first:
        raise _error(web.HTTPBadRequest, f"to is {last}, which is before {first}")
    return (first, last) if days else None


def _day_of(slot: Slot) -> date:
    return period_of(slot).day


def _absent(what: str, slot: Slot) -> web.HTTPError:
    return _error(web.HTTPNotFound, f"there is no {what} for {period_of(slot)}")


@cache
def _plotly() -> bytes:
    """From plotly's own wheel, without the cost of importing it."""
    spec = find_spec("plotly")
    return gzip.compress((Path((spec and spec.origin) or "").parent / "package_data" / "plotly.min.js").read_bytes(), 1)


class Routes:
    def __init__(self, view: View) -> None:
        self._view, self._board = view, view.board

    def application(self) -> web.Application:
        app, period = web.Application(middlewares=[self._once_rebuilt]), "{day}/{number}"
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
    async def _once_rebuilt(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """An answer from half of the topics would look whole."""
        if request.path.startswith("/api/") and request.path not in ("/api/status", "/api/events"):
            await self._view.rebuilt.wait()
        return await handler(request)

    async def _slot_in_detail(self, request: web.Request) -> Slot:
        if (slot := _slot(request)) <= (self._board.prices.latest_final or 0):
            await self._view.detailed.wait()
        return slot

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
        if days := _days(request):
            slots = slots[bisect_left(slots, days[0], key=_day_of) : bisect_right(slots, days[1], key=_day_of)]
        prices = [self._board.prices[slot] for slot in (slots if days else slots[-_LATEST:])]
        if _wants_csv(request):  # a year takes a second, which live prices must not wait for
            return await asyncio.to_thread(_csv, "prices", map(blank_if_no_price, prices), Price)
        return _json(prices)

    async def _price(self, request: web.Request) -> web.Response:
        if (slot := _slot(request)) not in self._board.prices:
            raise _absent("price", slot)
        return _json(self._board.prices[slot])

    async def _history(self, request: web.Request) -> web.Response:
        if (slot := await self._slot_in_detail(request)) not in self._board.histories:
            raise _absent("history", slot)
        return _json(
            [
                {
                    "sequence": step.sequence,
                    "createdDateTime": iso(step.created),
                    "status": "final" if step.is_final else "indicative",
                    "revision": step.revision,
                    "systemBuyPrice": step.price,
                    "netImbalanceVolume": step.net_imbalance_volume,
                    "marketTime": iso(step.time),
                    "noPriceYet": not step.is_a_price,
                }
                for step in self._board.histories[slot]
            ]
        )

    async def _stack(self, request: web.Request) -> web.Response:
        if (stack := self._board.stack(slot := await self._slot_in_detail(request))) is None:
            raise _absent("stack", slot)
        if not _wants_csv(request):
            return _json(stack)
        return _csv(f"stack-{str(period_of(slot)).replace('/', '-')}", orjson.loads(stack), StackRow)

    async def _against_niv(self, request: web.Request) -> web.Response:
        if (points := self._board.against_niv(slot := await self._slot_in_detail(request))) is None:
            raise _absent("stack", slot)
        return _json(points)

    async def _now(self, _: web.Request) -> web.Response:
        return _json(now_reply(self._board, self._view.why_stale()))

    async def _outlook(self, _: web.Request) -> web.Response:
        return _json(self._board.outlooks())

    async def _units(self, _: web.Request) -> web.Response:
        await self._view.detailed.wait()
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
