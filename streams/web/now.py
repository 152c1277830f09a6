"""One small reply for a program that polls."""

from collections.abc import Mapping
from typing import Any

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.slots import Slot, naming, period_of, slot_in
from streams.views.board import Board

_OF_A_PRICE = ("systemBuyPrice", "netImbalanceVolume", "quality")
_OF_AN_OUTLOOK = ("deciles", "low", "high", "probabilityShort", "basis")
_NO_PRICE: dict[str, Any] = {"systemBuyPrice": None, "netImbalanceVolume": None, "quality": "none"}


def now_reply(board: Board, why_stale: str | None) -> dict[str, Any]:
    now = board.now()
    running = int(now // PERIOD_SECONDS)
    # An outlook that has lapsed is left out, unless `stale` warns of the whole reply.
    outlooks = {slot_in(each): each for each in board.outlooks() if why_stale or not each["stale"]}
    return {
        "time": iso(round(now)),
        "source": board.source,
        "stale": why_stale,
        **_naming(running),
        **_figures(board.prices.get(running)),
        "outlook": _some(outlooks[running], _OF_AN_OUTLOOK) if running in outlooks else None,
        "lastFinal": _last_final(board),
        "ahead": [_naming(slot) | _some(each, _OF_AN_OUTLOOK) for slot, each in outlooks.items() if slot > running],
    }


def _last_final(board: Board) -> dict[str, Any] | None:
    slot = board.prices.latest_final
    return None if slot is None else _naming(slot) | _figures(board.prices[slot])


def _naming(slot: Slot) -> dict[str, Any]:
    return naming(slot) | {"startTime": iso(period_of(slot).start)}


def _figures(price: Mapping[str, Any] | None) -> dict[str, Any]:
    """A number that is not a price is left out, so that no program can act on it by mistake."""
    return _some(price, _OF_A_PRICE) if price and price["quality"] != "none" else _NO_PRICE


def _some(message: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: message[name] for name in names}
