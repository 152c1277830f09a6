"""Puts a function's arguments through the commands' own checks, and opens its sources."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import fields
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

from click import ClickException

from cashout import Period
from cashout.data import _frames as frames
from models.slots import DAY
from streams.base.errors import BadInput
from streams.base.progress import collecting
from streams.base.settings import Settings
from streams.cli import file_options, options
from streams.files.reading import ReadOptions
from streams.history.days import SavedDays
from streams.history.jobs import Jobs
from streams.history.prices import cadl_seconds
from streams.history.timings import ACCEPTANCE_DELAY

if TYPE_CHECKING:
    from pandas import DataFrame


def day(value: str | date) -> date:
    """Check a day, given as text, a date or a datetime."""
    checked: date = options.DAY(str(value.date() if isinstance(value, datetime) else value))
    return checked


def periods(values: str | Period | Iterable[str | Period]) -> list[Period]:
    """Check one period or several, and return them as a list."""
    several = values if isinstance(values, Iterable) and not isinstance(values, str | Period) else [values]
    return [options.PERIOD(str(value)) for value in several]


def ids(values: str | Iterable[str]) -> list[str]:
    """Return one unit id or several as a list."""
    return [values] if isinstance(values, str) else [str(value) for value in values]


def what_if(rules: Mapping[str, object]) -> dict[str, Any]:
    """Check the rules that a caller overrides, and return them by name."""
    return dict(file_options.RULE(f"{name}={value}") for name, value in rules.items())


def delay(seconds: float | None) -> float:
    """Check an acceptance delay, or return the default."""
    return ACCEPTANCE_DELAY if seconds is None else float(options.Between(0, DAY)(str(seconds)))


def url(text: str) -> str:
    """Check that text is an HTTP address."""
    if not text.startswith(("http://", "https://")):
        raise BadInput(f"{text!r} is not an http:// or https:// address")
    return text


DEFAULT_ADDRESS = "http://127.0.0.1:8000"


def source(address: object, kafka: dict[str, Any]) -> str | Settings:
    """Return the web server's address, or the settings with which to reach Kafka."""
    if not isinstance(address, str):
        raise BadInput(f"{address!r} is neither an http:// address nor Kafka's HOST:PORT")
    if address == DEFAULT_ADDRESS and "kafka_config" in kafka:  # the file names the brokers
        address = ""
    if "://" in address:
        if kafka:
            raise BadInput(f"{', '.join(kafka)}: the web server takes no settings, and Kafka is given as HOST:PORT")
        return url(address)
    unknown = kafka.keys() - {each.name for each in fields(Settings) if each.name != "kafka"}
    if unknown:
        raise BadInput(f"{', '.join(sorted(unknown))}: there is no such setting")
    from streams.kafka.properties import with_config_file

    given: dict[str, Any] = kafka | ({"kafka": address} if address else {})
    return with_config_file(Settings(**given), explicit=given)


class Call(NamedTuple):
    """The open sources of one call, and the notes that reading them has produced."""

    history: SavedDays
    notes: list[str]
    folder: str
    """Where the DataFrames were saved, which no message should mention."""

    def frame(
        self, rows: Iterable[dict[str, Any]], left_out: Callable[[], int], columns: Sequence[str] = ()
    ) -> "DataFrame":
        """Collect rows into a DataFrame.

        What the command would say on standard error goes into `attrs`.
        """
        frame = frames.from_rows(rows, columns)
        frame.attrs = {
            "notes": [note.replace(self.folder, "") for note in self.notes],
            "badRows": self.history.bad_rows,
            "periodsLeftOut": left_out(),
            "simulated": self.history.simulated,
        }
        return frame


@contextmanager
def reading(
    sources: Iterable[Any],
    jobs: Jobs,
    keep_going: bool,
    zone: str | None,
    columns: Mapping[str, str] | None,
    rules: Mapping[str, Any] | None = None,
) -> Iterator[Call]:
    """Check the options that every function shares, and open the sources for the length of the call."""
    frames.require()
    if not (jobs is None or isinstance(jobs, Executor) or (isinstance(jobs, int) and jobs > 0)):
        raise BadInput("jobs must be a number of processes from 1 up, or a concurrent.futures executor")
    if not isinstance(columns or {}, Mapping):
        raise BadInput("columns must be a dict from your columns' names to Elexon's fields")
    column_mappings = tuple(file_options.MEANING(f"{theirs}={ours or ''}") for theirs, ours in (columns or {}).items())
    how = ReadOptions(cadl_seconds(rules or {}), keep_going, zone and file_options.ZONE(str(zone)), column_mappings)
    with TemporaryDirectory(prefix="cashout-") as folder, collecting() as notes:
        try:
            paths = _paths(sources, Path(folder))
            if not paths:
                raise BadInput("give at least one file, folder or DataFrame")
            yield Call(SavedDays(paths, how, jobs), notes, folder + os.sep)
        except ClickException as error:
            raise BadInput(error.message.replace(folder + os.sep, "")) from None


def _paths(sources: Iterable[Any], folder: Path) -> list[Path]:
    """Return a path for each source.

    A DataFrame is saved as Parquet, so that it is read and checked as a file is, and in whichever process.
    """
    paths = []
    saved = 0
    for each in _flatten(sources):
        if frames.is_frame(each):
            saved += 1
            path = folder / f"DataFrame {saved}"
            frames.save(each, path)
        else:
            path = Path(each).expanduser()
            if not path.exists() or each == "":  # `Path` takes an empty string for the current folder
                raise BadInput(f"Path {str(each)!r} does not exist.")
        paths.append(path)
    return paths


def _flatten(sources: Iterable[Any]) -> Iterator[Any]:
    """Yield each path or DataFrame from lists that may be nested."""
    for each in sources:
        if isinstance(each, str | os.PathLike) or frames.is_frame(each):
            yield each
        elif isinstance(each, Iterable) and not isinstance(each, Mapping | bytes) and not hasattr(each, "read"):
            yield from _flatten(each)
        else:
            raise BadInput(f"a {type(each).__name__} is not a file, a folder or a pandas DataFrame")
