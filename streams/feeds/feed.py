"""What `run` and `feed` ask of a source of data."""

from collections.abc import Sequence
from threading import Event

from models.slots import Slot
from streams.base.settings import Settings


class Feed:
    source: str
    """Its name on the clock topic."""
    ends = live = simulated = False
    slots: Sequence[Slot] = ()
    """The periods that it will bring to a final, in order, as far as that is known."""

    def prepare(self, settings: Settings) -> None:
        """Find any fault in the input, before anything is sent."""

    def run(self, settings: Settings, stop: Event) -> None:
        raise NotImplementedError
