"""`make soak`: a full simulated day on Apache Kafka, with 100 kills and 10 workers that join and leave."""

import signal
import sys
import time
from random import Random

from streams.base.settings import Settings
from tests.support.brokers import apache_kafka
from tests.support.deployment import Deployment
from tests.support.replay import Replay

KILLS, VISITS = 100, 10


def soak(address):
    random, began = Random(1), time.monotonic()
    with Deployment(Settings(kafka=address, session_timeout_seconds=6), partitions=4) as system:
        replay = Replay(system, periods=48, scale=1)
        for kill in range(KILLS):
            worker = system.worker()
            if random.random() < 0.15:  # while it joins or recovers
                time.sleep(random.uniform(0.5, 7))
            else:
                worker.ready()
            visitor = system.worker() if kill % (KILLS // VISITS) == 5 else None
            for step in range(1, 9):
                replay.advance((kill + step / 8) / KILLS)
                if visitor and step in (4, 7):
                    visitor.ready() if step == 4 else visitor.stop(signal.SIGTERM)
                time.sleep(random.uniform(0, 0.15))
            assert worker.stop(signal.SIGKILL) == -signal.SIGKILL, "the worker had stopped by itself"
            print(f"{kill + 1} kills, {len(system.finals())} finals", file=sys.stderr)
        system.worker()
        replay.finish(timeout=300)
        prices = len(system.read("prices.indicative")) + len(system.read("prices.final"))
        minutes = (time.monotonic() - began) / 60
        print(f"All {len(system.finals())} finals are right, among {prices:,} prices, after {minutes:.0f} minutes.")


if __name__ == "__main__":
    with apache_kafka() as kafka:
        soak(kafka or sys.exit("this needs Apache Kafka: set CASHOUT_TEST_KAFKA, or install Docker, or Java and Maven"))
