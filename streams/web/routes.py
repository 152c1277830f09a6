"""The routes. All are GET."""

import gzip
import io
from collections.abc import Awaitable, Callable
from datetime import date
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import orjson
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from models.slots import Slot, period_of
from streams.base.http import probe_answer
from streams.files.spreadsheet import CsvWriter
from streams.views.board import slot_named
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
        app, period = web.Application(), "{day}/{number}"
        handlers: dict[str, Handler] = {
            "/": self._page,
            "/plotly.js": self._chart_library,
            "/api/prices": self._prices,
            f"/api/prices/{period}": self._price,
            f"/api/prices/{period}/history": self._history,
            f"/api/stacks/{period}": self._stack,
            f"/api/price-against-niv/{period}": self._against_niv,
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
        prices = [self._board.prices[slot] for slot in sorted(self._board.prices)]
        if "date" not in request.query:
            return _json(prices[-_LATEST:])
        try:
            day = date.fromisoformat(request.query["date"]).isoformat()
        except ValueError as error:
            raise _error(web.HTTPBadRequest, "write the date as 2022-03-19") from error
        return _json([price for price in prices if price["settlementDate"] == day])

    async def _price(self, request: web.Request) -> web.Response:
        if (slot := _slot(request)) not in self._board.prices:
            raise _absent("price", slot)
        return _json(self._board.prices[slot])

    async def _history(self, request: web.Request) -> web.Response:
        if (slot := _slot(request)) not in self._board.details:
            raise _absent("history", slot)
        return _json(
            [step for _, step in sorted({s["sequence"]: s for s in self._board.details[slot].history}.items())]
        )

    async def _stack(self, request: web.Request) -> web.Response:
        if (stack := self._board.stack(slot := _slot(request))) is None:
            raise _absent("stack", slot)
        if request.query.get("format", "json") == "json":
            return _json(stack)
        if request.query["format"] != "csv":
            raise _error(web.HTTPBadRequest, "format is json or csv")
        writer = CsvWriter(text := io.StringIO())
        for row in orjson.loads(stack):
            writer.write(row)
        name = f"stack-{str(period_of(slot)).replace('/', '-')}.csv"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return web.Response(text=text.getvalue(), content_type="text/csv", headers=headers)

    async def _against_niv(self, request: web.Request) -> web.Response:
        detail = self._board.details.get(slot := _slot(request))
        if detail is None or detail.against_niv is None:
            raise _absent("stack", slot)
        return _json(detail.against_niv.encode())

    async def _scorecard(self, _: web.Request) -> web.Response:
        return _json(self._board.scorecard.as_json())

    async def _status(self, _: web.Request) -> web.Response:
        return _json(self._view.status())

    async def _healthz(self, _: web.Request) -> web.Response:
        return probe_answer("The view can no longer be kept current." if self._view.fault else None)

    async def _readyz(self, _: web.Request) -> web.Response:
        return probe_answer(self._view.why_unready())

    async def _metrics(self, _: web.Request) -> web.Response:
        body = self._view.metrics.render(self._view.pipeline)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})
