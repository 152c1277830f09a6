"""Logs: quiet by default, and JSON on request."""

import faulthandler
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click
import orjson

from models.fields import iso
from streams.base.settings import Settings

_REPEAT_SECONDS = 30


class _JsonFormatter(logging.Formatter):
    """Writes each log record as one line of JSON."""

    def format(self, record: logging.LogRecord) -> str:
        line = {"time": iso(record.created), "level": record.levelname.lower(), "logger": record.name}
        line["message"] = record.getMessage()
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return orjson.dumps(line).decode()


class _RateLimit(logging.Filter):
    """Lets each logging call in a library through at most twice a minute.

    Clients retry many times a second while a broker is down.
    """

    def __init__(self) -> None:
        super().__init__()
        self._logged_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place = (record.pathname, record.lineno)
        now = time.monotonic()
        if record.name.startswith("streams") or now - self._logged_at.get(place, -_REPEAT_SECONDS) >= _REPEAT_SECONDS:
            self._logged_at[place] = now
            return True
        return False


def configure(settings: Settings) -> None:
    """Set up this process's logging, on standard error."""
    faulthandler.enable(sys.__stderr__ or sys.stderr)  # a crash in a native library would otherwise leave no trace
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s")
    handler.setFormatter(_JsonFormatter() if settings.log_format == "json" else text)
    debugging = settings.log_level == "debug"
    if not debugging:
        handler.addFilter(_RateLimit())
    # Libraries never log below INFO, where they print whole requests, credentials among them.
    logging.basicConfig(level=logging.INFO if debugging else logging.ERROR, handlers=[handler], force=True)
    logging.getLogger("streams").setLevel(settings.log_level.upper())
    logging.getLogger("streams.agents.faust_fixes").setLevel(logging.root.level)  # Faust logs through our subclasses
    if settings.log_level in ("warning", "error"):  # it calls each routine retry an error
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    logging.captureWarnings(True)


@contextmanager
def fatal_errors_logged(settings: Settings) -> Iterator[None]:
    """With `--log-format json`, write the error that ends a command as one more line of the log."""
    try:
        yield
    except (click.exceptions.Exit, click.Abort, BrokenPipeError):
        raise
    except Exception as error:
        if settings.log_format != "json":
            raise
        if isinstance(error, click.ClickException):
            logging.getLogger("streams").critical("%s", error.format_message())
            sys.exit(error.exit_code)
        logging.getLogger("streams").critical("%r", error, exc_info=error)
        sys.exit(1)
