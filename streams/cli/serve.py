"""The long-running processes."""

import click

from streams.base.settings import Settings
from streams.cli import options


@click.command()
@options.listening(None, "Serve /healthz and /readyz on this port.")
@options.with_settings()
def worker(settings: Settings, host: str, port: int | None) -> None:
    """Turn the input topics into prices. Start more than one to share the partitions."""
    from streams.agents.worker import run_worker

    run_worker(settings, host, port)


@click.command()
@options.listening(8000, "The port to listen on.")
@options.with_settings()
def web(settings: Settings, host: str, port: int) -> None:
    """Serve the live page, the read-only API and the metrics, from the output topics."""
    from streams.web.server import serve

    serve(settings, host, port)
