"""One small reply for a program that polls."""

from collections.abc import Mapping
from typing import Any

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.slots import Slot, period_fields, period_of, slot_in
from streams.views.board import Board

_PRICE_FIELDS = ("systemBuyPrice", "netImbalanceVolume", "quality")
_OUTLOOK_FIELDS = ("deciles", "low", "high", "probabilityShort", "basis")
_NO_PRICE: dict[str, Any] = {"systemBuyPrice": None, "netImbalanceVolume": None, "quality": "none"}


def now_reply(board: Board, why_stale: str | None) -> dict[str, Any]:
    """Make the reply of `/api/now`: the running period's price, the last final and the outlooks."""
    now = board.now()
    running = int(now // PERIOD_SECONDS)
    # An outlook that has lapsed is left out, unless `stale` warns of the whole reply.
    outlooks = {slot_in(each): each for each in board.outlooks() if why_stale or not each["stale"]}
    return {
        "time": iso(round(now)),
        "source": board.source,
        "stale": why_stale,
        **_period_fields(running),
        **_price_fields(board.prices.get(running)),
        "outlook": _select(outlooks[running], _OUTLOOK_FIELDS) if running in outlooks else None,
        "lastFinal": _last_final(board),
        "ahead": [
            _period_fields(slot) | _select(each, _OUTLOOK_FIELDS) for slot, each in outlooks.items() if slot > running
        ],
    }


def _last_final(board: Board) -> dict[str, Any] | None:
    slot = board.prices.latest_final
    return None if slot is None else _period_fields(slot) | _price_fields(board.prices[slot])


def _period_fields(slot: Slot) -> dict[str, Any]:
    return period_fields(slot) | {"startTime": iso(period_of(slot).start)}


def _price_fields(price: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a price's main fields.

    A number that is not a price is left out, so that no program can act on it by mistake.
    """
    return _select(price, _PRICE_FIELDS) if price and price["quality"] != "none" else _NO_PRICE


def _select(message: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: message[name] for name in names}
