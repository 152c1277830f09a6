"""The live feeds, as `run` and `feed` start them."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Event

from models.messages.control import Clock
from models.slots import HOUR
from streams.base.settings import Settings
from streams.feeds.elexon.api import Api, Timer
from streams.feeds.elexon.iris import Iris, IrisAccount, require_sdk, rows_in
from streams.feeds.elexon.poller import POLLS, Poll, Poller
from streams.feeds.feed import Feed
from streams.feeds.sender import Sender
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower
from streams.kafka.topics import Topics, ensure_topics

# Beside IRIS, the API only has to fill gaps in time for each close.
_GAP_FILLING = tuple(poll._replace(every=max(poll.every, 300)) for poll in POLLS)


class ApiFeed(Feed):
    source = "elexon"

    def __init__(self, url: str) -> None:
        self._url = url

    def run(self, settings: Settings, stop: Event) -> None:
        _poller(self._url, self.source, settings, Timer(stop), POLLS, lambda: True).run()


class IrisFeed(Feed):
    source = "iris"

    def __init__(self, url: str, account: IrisAccount) -> None:
        self._url, self._account = url, account

    def prepare(self, settings: Settings) -> None:
        require_sdk()

    def run(self, settings: Settings, stop: Event) -> None:
        timer = Timer(stop)
        iris = Iris(self._account, Sender(settings, self.source, timeout=25), timer)  # within a message's lock
        poller = _poller(self._url, self.source, settings, timer, _GAP_FILLING, lambda: not iris.draining)
        with ThreadPoolExecutor() as threads:
            try:
                ended, _ = wait([threads.submit(poller.run), threads.submit(iris.run)], return_when=FIRST_COMPLETED)
            finally:
                stop.set()
        for each in ended:
            each.result()


def _poller(
    url: str, source: str, settings: Settings, timer: Timer, polls: Sequence[Poll], caught_up: Callable[[], bool]
) -> Poller:
    """One that carries on from where an earlier live feed stopped."""
    topics = Topics(settings.prefix)
    with Offsets(settings, ensure_topics(settings)) as offsets, Follower(settings) as follower:
        left_off = _left_off(offsets, topics)
        poller = Poller(Api(url, timer), Sender(settings, source), settings, timer, left_off, polls, caught_up)
        if left_off is not None:
            follower.start(offsets.since(offsets.partitions(topics.inputs["boalf"]), left_off - 30 * HOUR))
            for record in sorted(follower.to_end(), key=lambda record: record.timestamp):
                poller.remember(rows_in(record.value) or [])
    return poller


def _left_off(offsets: Offsets, topics: Topics) -> float | None:
    for record in offsets.latest([(topics.clock, 0)]).values():
        with suppress(ValueError):
            clock = Clock.model_validate_json(record.value)
            return clock.time.timestamp() if clock.source in (ApiFeed.source, IrisFeed.source) else None
    return None
