"""The live feeds, as `run` and `feed` start them."""

from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Event

from models.control import Clock
from streams.feeds.elexon.api import Api, Timer
from streams.feeds.elexon.iris import Iris, IrisAccount, require_sdk
from streams.feeds.elexon.poller import POLLS, Poller
from streams.feeds.feed import Feed
from streams.feeds.sender import Sender
from streams.kafka.offsets import Offsets
from streams.kafka.topics import Topics, ensure_topics
from streams.settings import Settings

# Beside IRIS, the API only has to fill gaps in time for each close.
_GAP_FILLING = tuple(poll._replace(every=max(poll.every, 300)) for poll in POLLS)


class ApiFeed(Feed):
    source = "elexon"

    def __init__(self, url: str) -> None:
        self._url = url

    def run(self, settings: Settings, stop: Event) -> None:
        timer = Timer(stop)
        Poller(Api(self._url, timer), Sender(settings, self.source), settings, timer, _left_off(settings)).run()


class IrisFeed(Feed):
    source = "iris"

    def __init__(self, url: str, account: IrisAccount) -> None:
        self._url, self._account = url, account

    def prepare(self, settings: Settings) -> None:
        require_sdk()

    def run(self, settings: Settings, stop: Event) -> None:
        timer = Timer(stop)
        iris = Iris(self._account, Sender(settings, self.source, timeout=25), timer)  # within a message's lock
        poller = Poller(
            Api(self._url, timer),
            Sender(settings, self.source),
            settings,
            timer,
            _left_off(settings),
            _GAP_FILLING,
            lambda: not iris.draining,
        )
        with ThreadPoolExecutor() as threads:
            try:
                ended, _ = wait([threads.submit(poller.run), threads.submit(iris.run)], return_when=FIRST_COMPLETED)
            finally:
                stop.set()
        for each in ended:
            each.result()


def _left_off(settings: Settings) -> float | None:
    """The time that an earlier live feed last vouched for."""
    with Offsets(settings, ensure_topics(settings)) as offsets:
        for record in offsets.latest([(Topics(settings.prefix).clock, 0)]).values():
            with suppress(ValueError):
                clock = Clock.model_validate_json(record.value)
                return clock.time.timestamp() if clock.source in (ApiFeed.source, IrisFeed.source) else None
    return None
