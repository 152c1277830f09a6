"""A simulated market sent in steps, and the finals that `cashout price` gives for it."""

import tempfile
from datetime import date

import orjson

from models.messages.quality import quality_of
from models.slots import NANOSECONDS, slot_of
from streams.feeds.sender import Sender
from streams.feeds.simulator.market import SimulatedMarket, latest_state
from tests.support.deployment import PATIENCE, cashout, content, json_lines, key_of, wait_for

FIRST = slot_of(date(2026, 2, 3), 1)


def priced_offline(publications):
    return priced_rows(latest_state(publications))


def priced_rows(datasets):
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in datasets.items():
            with open(f"{folder}/{name}.json", "wb") as file:
                file.write(orjson.dumps(rows))
        return {
            key_of(price): content(price) for price in json_lines(cashout("price", folder, "--format", "jsonl").stdout)
        }


def comparable(price):
    """Files carry no publication times, so they cannot show that a small market's acceptances paused."""
    price = content(price) | {"missing": [item for item in price["missing"] if item != "BOALF stale"]}
    return price | {"quality": quality_of(price)}


class Replay:
    def __init__(self, system, periods=8, scale=0.1, first=FIRST):
        self.system, self.sender = system, Sender(system.settings, "simulated")
        self.publications = list(SimulatedMarket(seed=5, scale=scale).play(first, periods))
        self.closing_time = system.settings.closes_at(first + periods)
        self.sent = 0

    def advance(self, share, *, clock=True):
        """Send up to this share of the whole."""
        until = round(share * len(self.publications))
        for publication in self.publications[self.sent : until]:
            self.sender.send(publication)
        self.sent = max(self.sent, until)
        self.sender.writer.flush()
        if clock:
            self.sender.publish_watermark(self.publications[self.sent - 1].published_at // NANOSECONDS)

    def finish(self, timeout=PATIENCE, in_order=True):
        """Send the rest, and require every last final to be the one that `cashout price` gives."""
        self.advance(1)
        self.sender.publish_watermark(self.closing_time)
        expected = priced_offline(self.publications)
        self.system.drain(timeout)
        wait_for(lambda: self.system.finals().keys() >= expected.keys(), "every final", timeout)
        self.system.drain(timeout)
        self.system.read_all("prices.final")
        assert {key: comparable(final) for key, final in self.system.finals().items()} == expected
        assert self.system.read_all("dead-letters") == []
        self.system.check_sequences(in_order)
