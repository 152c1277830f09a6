"""The live feeds, as `run` and `feed` start them. Each carries on from what an earlier one left in Kafka."""

from threading import Event

from models.rows.publication import Publication
from models.slots import DAY, HOUR
from streams.base.settings import Settings
from streams.feeds.elexon.api import Api
from streams.feeds.elexon.core.feed import FeedCore
from streams.feeds.elexon.core.table import CLOSING_DATASETS
from streams.feeds.elexon.iris import Iris, IrisAccount, require_sdk, rows_in
from streams.feeds.elexon.runner import PUSHED, FeedRunner
from streams.feeds.elexon.timer import Timer
from streams.feeds.feed import Feed
from streams.feeds.sender import Sender
from streams.kafka.clocks import last_live_clock
from streams.kafka.inputs import SENT_BY, published_at
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower
from streams.kafka.topics import Topics, ensure_topics

_RESTORED_SECONDS = 30 * HOUR
"""Rows are read back from this long before the last watermark, which covers every period that is usually followed."""
_OWN_SENDERS = (b"elexon", b"iris", PUSHED.encode())


class ApiFeed(Feed):
    """Polls Elexon's Insights API."""

    source = "elexon"
    live = True

    def __init__(self, url: str) -> None:
        self._url = url

    def run(self, settings: Settings, stop: Event) -> None:
        self._runner(settings, Timer(stop), self.open_sender(settings)).run()

    def _runner(self, settings: Settings, timer: Timer, sender: Sender) -> FeedRunner:
        core = _restored_core(settings, self.source, timer)
        return FeedRunner(core, Api(self._url, timer), sender, timer)


class IrisFeed(ApiFeed):
    """Takes pushes from IRIS, and polls the API to fill gaps and to confirm each period before it closes."""

    source = "iris"

    def __init__(self, url: str, account: IrisAccount) -> None:
        super().__init__(url)
        self._account = account

    def prepare(self, settings: Settings) -> None:
        require_sdk(self._account)

    def run(self, settings: Settings, stop: Event) -> None:
        timer = Timer(stop)
        sender = self.open_sender(settings, timeout=25)  # a message from IRIS is locked for 30 seconds
        runner = self._runner(settings, timer, sender)
        runner.run(Iris(self._account, runner, sender, timer).run)


def _restored_core(settings: Settings, source: str, timer: Timer) -> FeedCore:
    """Make a core that knows what earlier feeds sent, so that it can tell what has changed or gone since."""
    topics = Topics(settings.prefix)
    datasets = {topics.inputs[name]: name for name in (*CLOSING_DATASETS, "doubt")}
    with Offsets(settings, ensure_topics(settings)) as offsets, Follower(settings) as follower:
        left_off = last_live_clock(settings, offsets)
        core = FeedCore(settings, source, timer.now(), left_off)
        if left_off is None:
            return core
        watermark = left_off.time.timestamp()
        starts = offsets.since(offsets.partitions(*datasets), watermark - _RESTORED_SECONDS)
        # A mark can stand for as long as its period is kept.
        starts |= offsets.since(offsets.partitions(topics.inputs["doubt"]), watermark - settings.retention_days * DAY)
        for record in follower.start(starts).to_end():
            sent_by = record.headers.get(SENT_BY)
            rows = rows_in(record.value) if sent_by in _OWN_SENDERS else None
            if rows:  # what another producer sent was never this feed's to withdraw
                publication = Publication(datasets[record.topic], rows, published_at(record))
                core.restore(publication, pushed=sent_by == PUSHED.encode())
    return core
