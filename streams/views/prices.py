"""The latest price of each period."""

from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from models.slots import Slot, trim


class LatestPrices(Mapping[Slot, dict[str, Any]]):
    """They are held as text, which takes half the memory."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._prices: dict[Slot, tuple[int, bytes]] = {}
        self.latest_final: Slot | None = None

    def add(self, slot: Slot, price: Mapping[str, Any]) -> bool:
        """False for a repeat, and for a price that a later one has overtaken."""
        if slot in self._prices and self._prices[slot][0] >= price["sequence"]:
            return False
        self._prices[slot] = price["sequence"], bytes(memoryview(orjson.dumps(price)))  # without orjson's spare room
        trim(self._prices, self._kept)
        if price["status"] == "final":
            self.latest_final = max(slot, self.latest_final or slot)
        return True

    def __getitem__(self, slot: Slot) -> dict[str, Any]:
        price: dict[str, Any] = orjson.loads(self._prices[slot][1])
        return price

    def __iter__(self) -> Iterator[Slot]:
        return iter(sorted(self._prices))

    def __len__(self) -> int:
        return len(self._prices)
