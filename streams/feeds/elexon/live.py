"""The live feeds, as `run` and `feed` start them."""

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Event

from models.messages.control import Clock
from models.rows.publication import Publication
from models.slots import HOUR
from streams.base.settings import Settings
from streams.feeds.elexon.api import Api, Timer
from streams.feeds.elexon.iris import Iris, IrisAccount, require_sdk, rows_in
from streams.feeds.elexon.poller import Poller
from streams.feeds.elexon.polls import POLLS, Poll
from streams.feeds.elexon.problems import Problems
from streams.feeds.elexon.pushed import Pushed
from streams.feeds.feed import Feed
from streams.feeds.sender import Sender
from streams.kafka.inputs import SENT_BY, published_at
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
        self._poller(settings, Timer(stop), POLLS, Pushed(), Problems()).run()

    def _poller(
        self, settings: Settings, timer: Timer, polls: Sequence[Poll], pushed: Pushed, problems: Problems
    ) -> Poller:
        """One that carries on from where an earlier live feed stopped."""
        topics, api, sender = Topics(settings.prefix), Api(self._url, timer), Sender(settings, self.source)
        with Offsets(settings, ensure_topics(settings)) as offsets, Follower(settings) as follower:
            left_off = _left_off(offsets, topics)
            poller = Poller(api, sender, settings, timer, left_off, polls, pushed, problems)
            if left_off is None:
                return poller
            datasets = {topics.inputs[name]: name for name in ("bod", "boalf", "disbsad")}
            starts = offsets.since(offsets.partitions(*datasets), left_off.time.timestamp() - 30 * HOUR)
            acceptances = []
            for record in follower.start(starts).to_end():
                # What another producer sent was never the API's to withdraw.
                match datasets[record.topic], record.headers.get(SENT_BY):
                    case "bod", b"elexon" | b"iris":
                        poller.relay.remember("bod", rows_in(record.value) or [])
                    case "boalf", b"elexon" | b"iris":
                        acceptances.append(record)
                    case "disbsad", b"iris-push":
                        pushed.inbox.put(Publication("disbsad", rows_in(record.value) or [], published_at(record)))
        for record in sorted(acceptances, key=published_at):
            poller.relay.remember("boalf", rows_in(record.value) or [])
        return poller


class IrisFeed(ApiFeed):
    source = "iris"

    def __init__(self, url: str, account: IrisAccount) -> None:
        super().__init__(url)
        self._account = account

    def prepare(self, settings: Settings) -> None:
        require_sdk(self._account)

    def run(self, settings: Settings, stop: Event) -> None:
        timer, problems, pushed = Timer(stop), Problems(), Pushed()
        sender = Sender(settings, "iris-push", timeout=25)  # within a message's lock
        iris = Iris(self._account, sender, timer, problems, pushed)
        poller = self._poller(settings, timer, _GAP_FILLING, pushed, problems)
        with ThreadPoolExecutor() as threads:
            try:
                ended, _ = wait([threads.submit(poller.run), threads.submit(iris.run)], return_when=FIRST_COMPLETED)
            finally:
                stop.set()
        for each in ended:
            each.result()


def _left_off(offsets: Offsets, topics: Topics) -> Clock | None:
    for record in offsets.latest([(topics.clock, 0)]).values():
        with suppress(ValueError):
            clock = Clock.model_validate_json(record.value)
            return clock if clock.is_live else None
    return None
