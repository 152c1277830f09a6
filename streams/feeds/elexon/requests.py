"""Describes the requests that are made of Elexon's Insights API, and how one can fail. Nothing here does any I/O."""

from datetime import date
from typing import Any, NamedTuple
from urllib.parse import urlencode

from cashout import Period
from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.slots import DAY, HOUR, Slot, period_of, slots_of_day
from streams.base.retries import back_off

_LONGEST_ACCEPTANCE = 3 * HOUR
ACCEPTANCE_PERIODS = _LONGEST_ACCEPTANCE // PERIOD_SECONDS
"""An acceptance ends at most this many periods after the one in which it was issued."""
_LOLP_LEAD = 3 * HOUR
"""The forecasts of LoLP that a price can use are published at most this long before the period."""
_DEMAND_CONTROL_SPAN = 2 * DAY
"""A demand control instruction is looked for this long before and after the periods that it may affect."""


class Request(NamedTuple):
    dataset: str
    path: str
    query: dict[str, Any]
    slots: range = range(0)
    """The periods for which the reply holds all the dataset's rows."""

    @property
    def target(self) -> str:
        """The path with its query string."""
        if not self.query:
            return self.path
        return f"{self.path}?{urlencode(self.query, doseq=True, safe=':')}"


class NoAnswer(Exception):
    """A request that gave anything but rows. Its text names the cause, the request and the remedy."""

    def __init__(
        self,
        request: Request,
        cause: str,
        remedy: str,
        *,
        body: str = "",
        status: int | None = None,
        retry_after: float = 0,
        permanent: bool = False,
    ) -> None:
        quoted = f", which said: {body}" if body else ""
        super().__init__(f"{cause} for GET {request.target}{quoted}. {remedy}")
        self.cause = cause
        """The same for every request that fails in the same way."""
        self.remedy = remedy
        self.status = status
        self.retry_after = retry_after
        self.permanent = permanent
        """Whether trying again is unlikely to help."""

    def back_off(self, failures: int) -> float:
        """Return the seconds to wait after this many failures in a row."""
        return max(self.retry_after, back_off(failures))


UNIT_LIST = Request("bmunits", "/reference/bmunits/all", {})


def for_periods(dataset: str, first: Slot, last: Slot) -> Request:
    """Ask for all the rows that bear on a run of periods, which must lie within one Settlement Day.

    No client is known to ask by period across midnight, so the API may refuse that. The /stream endpoints are used
    because only they take a long range.
    """
    start = first * PERIOD_SECONDS
    end = (last + 1) * PERIOD_SECONDS
    query: dict[str, object]
    if dataset == "boalf":
        query = {"from": iso(start - _LONGEST_ACCEPTANCE), "to": iso(end + _LONGEST_ACCEPTANCE)}
    elif dataset == "lolpdrm":
        query = _published_between(start - _LOLP_LEAD, end)
    elif dataset == "dci":
        query = _published_between(start - _DEMAND_CONTROL_SPAN, end + _DEMAND_CONTROL_SPAN)
    else:
        # By period and not by time, because a range of times includes both of its ends.
        earliest = period_of(first)
        latest = period_of(last)
        query = {
            "from": f"{earliest.day}T00:00:00Z",
            "to": f"{latest.day}T00:00:00Z",
            "settlementPeriodFrom": earliest.number,
            "settlementPeriodTo": latest.number,
        }
    return Request(dataset, f"/datasets/{dataset.upper()}/stream", query, range(first, last + 1))


def acceptances_issued_in(first: Slot, last: Slot) -> Request:
    """Ask for every segment of the acceptances that were issued in a run of periods. The API selects by `timeFrom`."""
    query = {"from": iso(first * PERIOD_SECONDS), "to": iso((last + 1) * PERIOD_SECONDS + _LONGEST_ACCEPTANCE)}
    return Request("boalf", "/datasets/BOALF/stream", query, range(first, last + 1))


def system_prices(day: date) -> Request:
    """Ask for Elexon's own prices for a day."""
    return Request("disebsp", f"/balancing/settlement/system-prices/{day}", {}, slots_of_day(day))


def stack(period: Period, side: str) -> Request:
    """Ask for the "offer" or the "bid" side of Elexon's own stack."""
    return Request("ispstack", f"/balancing/settlement/stack/all/{side}/{period.day}/{period.number}", {})


def _published_between(start: int, end: int) -> dict[str, object]:
    return {"publishDateTimeFrom": iso(start), "publishDateTimeTo": iso(end)}
