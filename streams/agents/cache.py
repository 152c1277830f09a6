"""Which periods are held in memory as objects. The others exist only as entries in the table."""

from collections import OrderedDict
from collections.abc import Iterator

from models.slots import Slot
from streams.agents.stored_period import StoredPeriod

_CAPACITY = 16


class StateCache:
    """When it is full, the period that was used longest ago is unloaded."""

    def __init__(self) -> None:
        self._loaded: OrderedDict[Slot, StoredPeriod] = OrderedDict()

    def __iter__(self) -> Iterator[StoredPeriod]:
        return iter(list(self._loaded.values()))

    def use(self, period: StoredPeriod) -> StoredPeriod:
        self._loaded[period.slot] = period
        self._loaded.move_to_end(period.slot)
        if len(self._loaded) > _CAPACITY:
            self.evict(next(iter(self._loaded.values())))
        return period

    def evict(self, period: StoredPeriod) -> None:
        self._loaded.pop(period.slot, None)
        period.unload()
