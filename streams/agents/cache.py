"""Which periods are held in memory as objects. The others exist only as entries in the table."""

from collections import OrderedDict
from collections.abc import Container, Iterator

from models.slots import Slot
from streams.agents.stored_period import StoredPeriod

_CAPACITY = 16
_CLOSED_CAPACITY = 2
"""A restarted feed sweeps through a day of closed periods, which would double the worker's size if all were held."""
_THRASHING = 200
"""So many loads in one backlog show that it keeps returning to the same periods, so they are held after all."""


class StateCache:
    """Tracks the loaded periods. When it is full, the period that was used longest ago is unloaded."""

    def __init__(self) -> None:
        self._loaded: OrderedDict[Slot, StoredPeriod] = OrderedDict()
        self._loads = 0

    def __iter__(self) -> Iterator[StoredPeriod]:
        return iter(list(self._loaded.values()))

    def use(self, period: StoredPeriod) -> StoredPeriod:
        """Mark a period as the most recently used, unload another if there are too many, and return it."""
        if period.slot not in self._loaded:
            self._loads += 1
        self._loaded[period.slot] = period
        self._loaded.move_to_end(period.slot)
        closed = [each for each in self._loaded.values() if each.has_a_final and each is not period]
        if len(closed) >= _CLOSED_CAPACITY and self._loads < _THRASHING:
            self.evict(closed[0])
        elif len(self._loaded) > _CAPACITY:
            self.evict(next(iter(self._loaded.values())))
        return period

    def unload_idle(self, in_use: Container[Slot]) -> None:
        """Unload the closed periods that a backlog did not touch, once it has been published."""
        self._loads = 0
        for period in self:
            if period.closed and period.slot not in in_use:
                self.evict(period)

    def evict(self, period: StoredPeriod) -> None:
        self._loaded.pop(period.slot, None)
        period.unload()
