"""The latest price of each period, and those before it."""

from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from models.messages.sequences import HighestSequence
from models.outlook.steps import Step
from models.slots import Slot, trim

_MOST_STEPS = 1500
_MOST_BYTES = 250 * _MOST_STEPS


class LatestPrices(Mapping[Slot, dict[str, Any]]):
    """The latest price of each period. They are held as text, which takes half the memory."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._prices: dict[Slot, HighestSequence[bytes]] = {}
        self.latest_final: Slot | None = None

    def add(self, slot: Slot, price: Mapping[str, Any]) -> bool:
        """Keep a price and return True, unless it is a repeat or a later one has overtaken it."""
        text = bytes(memoryview(orjson.dumps(price)))  # without orjson's spare room
        if slot not in self._prices:
            self._prices[slot] = HighestSequence(price["sequence"], text)
        elif not self._prices[slot].offer(price["sequence"], text):
            return False
        trim(self._prices, self._kept)
        if price["status"] == "final":
            self.latest_final = max(slot, self.latest_final or slot)
        return True

    def __getitem__(self, slot: Slot) -> dict[str, Any]:
        price: dict[str, Any] = orjson.loads(self._prices[slot].value)
        return price

    def __iter__(self) -> Iterator[Slot]:
        return iter(sorted(self._prices))

    def __len__(self) -> int:
        return len(self._prices)


class PriceHistories(Mapping[Slot, list[Step]]):
    """Each period's publications in order. A week has 200,000, so they too are held as text."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._steps: dict[Slot, bytearray] = {}

    def add(self, slot: Slot, step: Step) -> None:
        text = self._steps.setdefault(slot, bytearray())
        text += _as_text(step)
        if len(text) > _MOST_BYTES:
            text[:] = b"".join(map(_as_text, self[slot]))
        trim(self._steps, self._kept)

    def __getitem__(self, slot: Slot) -> list[Step]:
        """Return a period's prices once each, by sequence. Messages can repeat, and the two price topics can cross."""
        array = b"[" + self._steps[slot].removeprefix(b",") + b"]"
        steps = {step.sequence: step for step in map(Step._make, orjson.loads(array))}
        return [steps[sequence] for sequence in sorted(steps)[-_MOST_STEPS:]]

    def __iter__(self) -> Iterator[Slot]:
        return iter(self._steps)

    def __len__(self) -> int:
        return len(self._steps)


def _as_text(step: Step) -> bytes:
    """Encode a step as one more element of a JSON array."""
    return b"," + orjson.dumps(tuple(step))
