"""`cashout worker` and `cashout web`, the long-running processes."""

import sys

import click

from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.help_headings import GroupedCommand

ON_WINDOWS = sys.platform == "win32"


def refuse_windows(command: str) -> None:
    """Fail if this is Windows.

    Faust has no wheel for it, and Apache Kafka crashes there when it deletes a segment.
    """
    if ON_WINDOWS:
        raise Failure(
            f"`cashout {command}` does not run on Windows: start it under WSL or Docker, and follow it from here"
        )


@click.command(cls=GroupedCommand)
@options.listening(None, "Serve /healthz and /readyz on this port.")
@options.with_settings()
def worker(settings: Settings, host: str, port: int | None) -> None:
    """Turn the input topics into prices. Start more than one to share the partitions."""
    refuse_windows("worker")
    from streams.agents.worker import run_worker

    run_worker(settings, host, port)


@click.command(cls=GroupedCommand)
@options.listening(8000, "The port to listen on.")
@options.with_settings()
def web(settings: Settings, host: str, port: int) -> None:
    """Serve the live page, the read-only API and the metrics, from the output topics."""
    refuse_windows("web")
    from streams.web.server import serve

    serve(settings, host, port)
