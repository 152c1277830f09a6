"""What the web server and a worker's health port have in common."""

from aiohttp import web

from streams.base.errors import Failure


async def listen(app: web.Application, host: str, port: int) -> web.AppRunner:
    """Start serving an application, or raise Failure if the port cannot be used."""
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        raise Failure(f"cannot listen on {host} port {port}: {error.strerror}") from error
    return runner


def probe_answer(problem: str | None) -> web.Response:
    """Make the reply to a health probe: 503 with the problem, or 200 if there is none."""
    return web.Response(text=f"{problem or 'ok'}\n", status=503 if problem else 200)
