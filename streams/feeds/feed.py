"""What `run` and `feed` ask of a source of data."""

from collections.abc import Sequence
from threading import Event

from models.slots import Slot
from streams.base.settings import Settings
from streams.feeds.sender import Sender


class Feed:
    """A source of rows and clock messages."""

    source: str
    """Its name on the clock topic."""
    is_finite = False
    """Whether it finishes by itself."""
    live = False
    simulated = False
    slots: Sequence[Slot] = ()
    """The periods that it will bring to a final, in order, as far as that is known."""
    _sender: Sender | None = None

    @property
    def last_heartbeat(self) -> float | None:
        """When a clock message last reached Kafka, on the monotonic clock."""
        return self._sender.last_heartbeat if self._sender else None

    def open_sender(self, settings: Settings, timeout: float = 120) -> Sender:
        """Make the sender through which this feed writes."""
        self._sender = Sender(settings, self.source, timeout)
        return self._sender

    def prepare(self, settings: Settings) -> None:
        """Find any fault in the input, before anything is sent."""

    def run(self, settings: Settings, stop: Event) -> None:
        """Send the data, until it ends or `stop` is set."""
        raise NotImplementedError
