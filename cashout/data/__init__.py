"""From Elexon's data to pandas DataFrames. It needs the `data` extra.

    import cashout.data as data

    days = data.fetch("2026-11-01", to="2026-11-30")
    data.prices(days, par=50).plot(x="startTime", y="systemBuyPrice")

`prices` and `stacks` do the work of `cashout price`, and `follow` that of `cashout watch`. Each other function does
the work of the command of the same name.

This is the one part of `cashout` that imports from `streams`. It does so only when a function is called, so that it
can first check that nothing shadows that package.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import Executor
from datetime import date, timedelta
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from cashout import Period
from cashout.data._errors import Error, as_error

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["Error", "backtest", "fetch", "follow", "forecast", "history", "prices", "stacks", "verify", "volumes"]

Source: TypeAlias = "str | PathLike[str] | DataFrame"
Sources: TypeAlias = "Source | Iterable[Source]"
"""Files, folders and DataFrames, or lists of them. A later one corrects an earlier one."""
Periods: TypeAlias = "str | Period | Iterable[str | Period]"
"""Each is a `Period`, or is written as 2022-03-19/27."""
Jobs: TypeAlias = "int | Executor | None"
"""A number of processes, or any executor. None is the cores that are available, where there is enough work."""


@as_error()
def fetch(
    day: str | date,
    to: str | date | None = None,
    *,
    out: str | PathLike[str] | None = None,
    format: Literal["json", "parquet"] | None = None,
    api_url: str | None = None,
    prices_only: bool = False,
) -> list[Path]:
    """Save Elexon's data for a day or a range of days, and return those days' files. What is saved is not got again.

    They go to `out` as JSON, or without it to the user's cache folder as Parquet. `prices_only` saves just what
    `forecast` needs.
    """
    from platformdirs import user_cache_path

    from cashout.data import _calls
    from streams.base.settings import API_URL
    from streams.feeds.elexon.download import PRICES_AND_MID, fetch_days

    first = _calls.day(day)
    last = _calls.day(to or day)
    folder = user_cache_path("cashout") / "days" if out is None else Path(out).expanduser()
    file_format = format or ("parquet" if out is None else "json")
    fetch_days(
        first, last, folder, api_url=_calls.url(api_url or API_URL), file_format=file_format, prices_only=prices_only
    )
    days = [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
    prefixes = ("bmunits", *(f"{each}-" for each in days))
    suffixes = PRICES_AND_MID if prices_only else ""
    return sorted(path for path in folder.iterdir() if path.name.startswith(prefixes) and path.stem.endswith(suffixes))


@as_error()
def prices(
    *sources: Sources,
    periods: Periods = (),
    jobs: Jobs = None,
    keep_going: bool = False,
    assume_zone: str | None = None,
    columns: Mapping[str, str] | None = None,
    **rules: Any,
) -> DataFrame:
    """Return a row for each period, with DISEBSP's columns.

    Further arguments override rules, as in `par=50`. `without="T_KILO-1"`, or a list of ids, prices as if those
    units had had no acceptances.
    """
    from cashout.data import _calls
    from streams.history.prices import Pricing

    without = _calls.ids(rules.pop("without", ()))
    what_if = _calls.what_if(rules)
    with _calls.reading(sources, jobs, keep_going, assume_zone, columns, what_if) as call:
        pricing = Pricing(call.history, what_if, _calls.periods(periods), without=without)
        return call.frame((priced.price for priced in pricing), lambda: pricing.left_out)


@as_error()
def stacks(
    *sources: Sources,
    periods: Periods = (),
    jobs: Jobs = None,
    keep_going: bool = False,
    assume_zone: str | None = None,
    columns: Mapping[str, str] | None = None,
    **rules: Any,
) -> DataFrame:
    """Return a row for each action, with ISPSTACK's columns, its `fate` and `priceShare`, and what its price lacks."""
    from cashout.data import _calls
    from models.messages.prices import StackRow
    from streams.history.prices import Pricing

    without = _calls.ids(rules.pop("without", ()))
    what_if = _calls.what_if(rules)
    names = [*(str(each.alias) for each in StackRow.model_fields.values()), "missing"]
    with _calls.reading(sources, jobs, keep_going, assume_zone, columns, what_if) as call:
        pricing = Pricing(call.history, what_if, _calls.periods(periods), with_stacks=True, without=without)
        rows = (row | {"missing": priced.price["missing"]} for priced in pricing for row in priced.rows)
        return call.frame(rows, lambda: pricing.left_out, names)


@as_error()
def volumes(
    *sources: Sources,
    by: Literal["acceptance", "unit", "party", "fuel"] = "acceptance",
    per: Literal["period", "day", "all"] | None = None,
    units: str | Iterable[str] = (),
    jobs: Jobs = None,
    keep_going: bool = False,
    assume_zone: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> DataFrame:
    """Return accepted Offer and Bid volumes and their cashflows: acceptances per period, or totals per day.

    `units` keeps only those, by their Elexon or National Grid ids.
    """
    from cashout.data import _calls
    from streams.history.volumes import Volumes

    with _calls.reading(sources, jobs, keep_going, assume_zone, columns) as call:
        rows = Volumes(call.history, by, per, _calls.ids(units))
        return call.frame(rows, lambda: rows.left_out, rows.columns)


@as_error()
def verify(
    *sources: Sources,
    jobs: Jobs = None,
    keep_going: bool = False,
    assume_zone: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> DataFrame:
    """Return a row for each period that Elexon's results can be checked in.

    A difference is a row, and raises nothing.
    """
    from cashout.data import _calls
    from streams.history.verification import Verification

    with _calls.reading(sources, jobs, keep_going, assume_zone, columns) as call:
        verdicts = Verification(call.history)
        rows = (verdict.as_json() | {"startTime": verdict.period.start.isoformat()} for verdict in verdicts)
        return call.frame(rows, lambda: verdicts.tally.unchecked)


@as_error()
def backtest(
    *sources: Sources,
    each: bool = False,
    acceptance_delay: float | None = None,
    jobs: Jobs = None,
    keep_going: bool = False,
    assume_zone: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> DataFrame:
    """Return how far the price stood from its final at each minute, or with `each` the prices as they stood.

    `acceptance_delay` is the seconds until an acceptance is public, by default the command's.
    """
    from cashout.data import _calls
    from streams.history.backtest import Backtest

    with _calls.reading(sources, jobs, keep_going, assume_zone, columns) as call:
        replay = Backtest(call.history, _calls.delay(acceptance_delay))
        return call.frame(replay.each() if each else replay.summary(), lambda: replay.left_out)


@as_error()
def forecast(
    *sources: Sources,
    each: bool = False,
    since: str | date | None = None,
    jobs: Jobs = None,
    keep_going: bool = False,
    assume_zone: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> DataFrame:
    """Return the forecast's scores at each `ahead`, or with `each` the forecasts themselves.

    They are made from published prices and MID. The days before `since` are used only for training.
    """
    from cashout.data import _calls
    from streams.history.forecast import Forecasts

    with _calls.reading(sources, jobs, keep_going, assume_zone, columns) as call:
        forecasts = Forecasts(call.history, None if since is None else _calls.day(since))
        return call.frame(forecasts.each() if each else forecasts.summary(), lambda: forecasts.left_out)


@as_error()
def history(
    source: str = "",
    *,
    date: str | date | None = None,
    to: str | date | None = None,
    of: Literal["prices", "outlooks", "stacks", "inputs"] = "prices",
    **kafka: Any,
) -> DataFrame:
    """Return what the system has published, for a day, a range of days, or all that the topics hold.

    `source` is Kafka's brokers as HOST:PORT, by default those of `cashout run` on this machine. Further arguments are
    the commands' settings, such as `prefix` and `kafka_config`.
    """
    from cashout.data import _calls, _frames
    from streams.base.errors import BadInput
    from streams.base.progress import collecting
    from streams.history.record import PublishedHistory

    _frames.require()
    if of not in ("prices", "outlooks", "stacks", "inputs"):
        raise BadInput(f"of must be prices, outlooks, stacks or inputs, not {of!r}")
    settings = _calls.source(source, kafka)
    if isinstance(settings, str):
        raise BadInput("the record is read from Kafka, so give its brokers as HOST:PORT")
    first = None if date is None else _calls.day(date)
    last = None if to is None else _calls.day(to)
    with collecting() as notes:
        frame = _frames.from_rows(PublishedHistory(settings, first, last).rows(of), ())
    frame.attrs = {"notes": notes}
    return frame


def follow(
    source: str = "http://127.0.0.1:8000", *, finals: bool = False, outlook: bool = False, **kafka: Any
) -> Generator[dict[str, Any], None, None]:
    """Yield each new price message, for ever, after the latest one of each recent period.

    `source` is the web server's address, or Kafka's brokers as HOST:PORT. For Kafka, further arguments are the
    commands' settings, such as `prefix` and `kafka_config`. `finals` leaves out the indicative prices. `outlook` adds
    each new outlook, whose `status` is "outlook".
    """
    with as_error():
        from cashout.data import _calls
        from streams.views.follow import follow

        messages = follow(_calls.source(source, kafka), outlook=outlook)
        yield from (each for each in messages if each["status"] != "indicative" or not finals)
