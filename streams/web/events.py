"""Server-sent events."""

import asyncio
from contextlib import suppress

import orjson
from aiohttp import web

BACKLOG = 1000
"""Events that may wait for one client. Past that it is dropped, and catches up when it reconnects."""
MOST_CLIENTS = 500


class Hub:
    """The clients of the event stream, each with a queue of events."""

    def __init__(self) -> None:
        self._clients: dict[asyncio.Queue[bytes], web.Request] = {}

    def __len__(self) -> int:
        return len(self._clients)

    def send(self, event: str, data: object) -> None:
        """Queue an event for every client, and disconnect any whose queue is full."""
        message = b"event: %s\ndata: %s\n\n" % (event.encode(), orjson.dumps(data))
        for queue in list(self._clients):
            if queue.full():
                self._drop(queue)
            else:
                queue.put_nowait(message)

    def close(self) -> None:
        for queue in list(self._clients):
            self._drop(queue)

    def _drop(self, queue: asyncio.Queue[bytes]) -> None:
        request = self._clients.pop(queue)
        transport = request.transport
        if transport:
            transport.abort()

    async def stream(self, request: web.Request) -> web.StreamResponse:
        """Serve the event stream to one client, until it goes."""
        if len(self._clients) >= MOST_CLIENTS:
            return web.json_response({"error": "too many clients"}, status=503)
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
        queue = asyncio.Queue[bytes](BACKLOG)
        self._clients[queue] = request
        try:
            with suppress(ConnectionError):
                await response.prepare(request)
                await response.write(b"retry: 1000\n\n")
                while True:
                    await response.write(await queue.get())
        finally:
            self._clients.pop(queue, None)
        return response
