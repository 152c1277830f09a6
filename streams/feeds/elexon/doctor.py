"""Tries the API as the live feed would use it, and says what is wrong and what to do about it."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

from cashout.calendar import PERIOD_SECONDS
from models.messages.prices import Price
from models.period.store import PeriodStore
from models.rows.datasets import DATASETS, LIVE_DATASETS
from models.rows.grouping import check_rows
from models.rows.publication import RawRow
from models.rows.published import PublishedPrice
from models.rows.row import RowContext
from models.slots import Slot, period_of, stamp_of
from streams.base.checks import CheckResult
from streams.feeds.elexon import requests
from streams.feeds.elexon.api import Api, rows_of
from streams.feeds.elexon.core.table import CLOSING_DATASETS
from streams.feeds.elexon.requests import NoAnswer, Request
from streams.feeds.elexon.timer import Timer

MOST_CLOCK_ERROR = 30
"""Seconds. A clock that is fast closes periods early, and one that is wrong either way can make prices seem stale."""
_PENNY = 0.01


class Doctor:
    def __init__(self, url: str, timer: Timer) -> None:
        self._api = Api(url, timer)
        self._timer = timer
        self._rows: dict[str, list[RawRow]] = {}
        self._has_replied = False
        self._clock_error: float | None = None

    def checks(self) -> Iterator[CheckResult]:
        """Yield each result as soon as it is known."""
        first = self._try(requests.UNIT_LIST)
        yield first
        if not self._has_replied:
            yield CheckResult("The rest", False, "not tried, because the API cannot be reached")
            return
        today = period_of(int(self._now() // PERIOD_SECONDS)).day
        result = self._try(requests.system_prices(today))
        if result.passed and not self._rows["disebsp"]:  # a day's first price comes at about ten to one
            result = self._try(requests.system_prices(today - timedelta(days=1)))
        yield result
        published = _latest(self._rows.get("disebsp", []))
        slot = published.slot if published else int(self._now() // PERIOD_SECONDS) - 2
        for dataset in (*LIVE_DATASETS, "dci"):
            yield self._try(requests.for_periods(dataset, slot, slot))
        yield self._check_clock()
        yield _compare_price(slot, published, self._rows, self._now())

    def _now(self) -> float:
        """Return the time by Elexon's clock, as far as that is known."""
        return self._timer.now().market - (self._clock_error or 0)

    def _try(self, request: Request) -> CheckResult:
        """Make a request, and check its rows as a worker would."""
        name = request.dataset.upper()
        self._api.wait_for_turn()
        asked = self._timer.now()
        try:
            reply = self._api.get(request)
            self._has_replied = True
            self._note_server_time(reply.headers)
            rows = self._rows[request.dataset] = rows_of(reply, request)
        except NoAnswer as error:
            self._has_replied |= error.status is not None
            return CheckResult(name, False, f"{error}.")
        summary = f"{len(rows):,} rows in {self._timer.now().elapsed - asked.elapsed:.1f} s"
        problems = check_rows(DATASETS[request.dataset], rows, _delivery(self._now())).problems
        if problems:
            cause = f"{len(problems):,} cannot be used. Row {problems[0].row + 1}: {problems[0].cause}"
            return CheckResult(name, False, f"{summary}, but {cause}. Please report this, with GET {request.target}")
        if not rows and request.dataset in (*CLOSING_DATASETS, "bmunits"):
            return CheckResult(name, False, f"no rows for GET {request.target}. Elexon may be late: try again soon")
        return CheckResult(name, True, summary)

    def _note_server_time(self, headers: Mapping[str, str]) -> None:
        """Estimate the clock's error from a Date header. A cache or a slow reply only ages it, so the least counts."""
        try:
            server_time = parsedate_to_datetime(headers.get("Date", "")).timestamp()
        except ValueError:
            return
        error = self._timer.now().market - server_time - 0.5  # the header is rounded down to a second
        self._clock_error = error if self._clock_error is None else min(error, self._clock_error)

    def _check_clock(self) -> CheckResult:
        error = self._clock_error
        if error is None:
            return CheckResult("Clock", False, "not measured, because no reply had a Date header")
        if abs(error) < 1.5:
            return CheckResult("Clock", True, "agrees with Elexon's, to about a second")
        detail = f"{abs(error):.0f} s {'ahead of' if error > 0 else 'behind'} Elexon's"
        if abs(error) > MOST_CLOCK_ERROR:
            return CheckResult("Clock", False, f"{detail}. Turn on this machine's time synchronisation (NTP)")
        return CheckResult("Clock", True, detail)


def _delivery(now: float) -> RowContext:
    return RowContext(stamp_of(datetime.fromtimestamp(now, UTC)), in_array=True)


def _latest(rows: Sequence[RawRow]) -> PublishedPrice | None:
    prices = []
    for row in rows:
        try:
            prices.append(PublishedPrice.model_validate(row))
        except ValueError:
            continue  # the check of the endpoint has reported it
    return max(prices, key=lambda price: price.slot, default=None)


def _compare_price(
    slot: Slot, published: PublishedPrice | None, rows: Mapping[str, Sequence[RawRow]], now: float
) -> CheckResult:
    """Price a period from its raw rows, and set that beside Elexon's figure."""
    store = PeriodStore()
    for dataset in rows.keys() - {"disebsp"}:
        store.apply(check_rows(DATASETS[dataset], rows[dataset], _delivery(now)).updates)
    result = store.state(slot).price(final=True)
    price = Price.of(result, created=datetime.fromtimestamp(now, UTC), sequence=1, revision=1)
    period = period_of(slot)
    lacks = f" It lacks {', '.join(price.missing[:5])}." if price.missing else ""
    if price.quality == "none":
        return CheckResult("Price", False, f"{period} cannot be priced.{lacks}")
    ours = f"{period} is {price.system_buy_price:z.2f} from the raw rows"
    if published is None:
        return CheckResult("Price", False, f"{ours}, but Elexon has published no price to compare it with.{lacks}")
    both = f"{ours}, and Elexon published {published.system_buy_price:z.2f}.{lacks}"
    if abs(price.system_buy_price - published.system_buy_price) < _PENNY:
        return CheckResult("Price", True, both)
    remedy = f"To see where they part, run `cashout fetch --date {period.day} --out day` and `cashout verify day`"
    return CheckResult("Price", False, f"{both} {remedy}")
