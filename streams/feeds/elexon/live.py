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
from streams.feeds.elexon.poller import Poller
from streams.feeds.elexon.polls import POLLS, Poll
from streams.feeds.elexon.problems import Problems
from streams.feeds.feed import Feed
from streams.feeds.sender import SENT_BY, Sender
from streams.kafka.inputs import published_at
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower
from streams.kafka.topics import Topics, ensure_topics

# Beside IRIS, the API only has to fill gaps in time for each close.
_GAP_FILLING = tuple(poll._replace(every=max(poll.every, 300)) for poll in POLLS)


class ApiFeed(Feed):
    source = "elexon"
    live = True

    def __init__(self, url: str) -> None:
        self._url = url

    def run(self, settings: Settings, stop: Event) -> None:
        self._poller(settings, Timer(stop), POLLS, lambda: True, Problems()).run()

    def _poller(
        self, settings: Settings, timer: Timer, polls: Sequence[Poll], caught_up: Callable[[], bool], problems: Problems
    ) -> Poller:
        """One that carries on from where an earlier live feed stopped."""
        topics, api, sender = Topics(settings.prefix), Api(self._url, timer), Sender(settings, self.source)
        with Offsets(settings, ensure_topics(settings)) as offsets, Follower(settings) as follower:
            left_off = _left_off(offsets, topics)
            poller = Poller(api, sender, settings, timer, left_off, polls, caught_up, problems)
            if left_off is not None:
                partitions = offsets.partitions(topics.inputs["bod"], topics.inputs["boalf"])
                records = follower.start(offsets.since(partitions, left_off - 30 * HOUR)).to_end()
                acceptances = []
                # What another producer sent was never the API's to withdraw.
                for record in (each for each in records if each.headers.get(SENT_BY) in (b"elexon", b"iris")):
                    if record.topic == topics.inputs["bod"]:
                        poller.remember("bod", rows_in(record.value) or [])
                    else:
                        acceptances.append(record)
                for record in sorted(acceptances, key=published_at):
                    poller.remember("boalf", rows_in(record.value) or [])
        return poller


class IrisFeed(ApiFeed):
    source = "iris"

    def __init__(self, url: str, account: IrisAccount) -> None:
        super().__init__(url)
        self._account = account

    def prepare(self, settings: Settings) -> None:
        require_sdk(self._account)

    def run(self, settings: Settings, stop: Event) -> None:
        timer, problems = Timer(stop), Problems()
        sender = Sender(settings, "iris-push", timeout=25)  # within a message's lock
        iris = Iris(self._account, sender, timer, problems)
        poller = self._poller(settings, timer, _GAP_FILLING, lambda: not iris.draining, problems)
        with ThreadPoolExecutor() as threads:
            try:
                ended, _ = wait([threads.submit(poller.run), threads.submit(iris.run)], return_when=FIRST_COMPLETED)
            finally:
                stop.set()
        for each in ended:
            each.result()


def _left_off(offsets: Offsets, topics: Topics) -> float | None:
    for record in offsets.latest([(topics.clock, 0)]).values():
        with suppress(ValueError):
            clock = Clock.model_validate_json(record.value)
            return clock.time.timestamp() if clock.source in (ApiFeed.source, IrisFeed.source) else None
    return None
