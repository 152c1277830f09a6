"""`make bench`, or `make bench ONLY="stack latency"`."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import charges, latency, live, offline, record, stream
from streams.base.settings import Settings
from tests.support.brokers import apache_kafka

WITHOUT_A_BROKER = {
    "stack": offline.stack,
    "price": offline.price,
    "parquet": offline.parquet,
    "month": offline.month,
    "year": offline.year,
    "settle": charges.settle,
    "reconcile": charges.reconcile,
    "calls": live.calls,
    "rest": live.at_rest,  # these start their own
    "rest-release": live.against_the_release,
    "slow-endpoint": live.slow_endpoint,
    "latency-release": latency.against_the_release,
    "backfill": record.backfill,
    "old-period": record.old_period,
    "durability": latency.durability,
}
WITH_A_BROKER = {
    "run": stream.run,
    "latency": latency.measure,
    "slow-latency": latency.measure_slowly,
    "memory": stream.memory,
    "recovery": stream.recovery,
    "scale": stream.scale,
}


def main():
    names = sys.argv[1:] or [*WITHOUT_A_BROKER, *WITH_A_BROKER]
    if unknown := set(names) - {*WITHOUT_A_BROKER, *WITH_A_BROKER}:
        sys.exit(f"there is no benchmark called {unknown.pop()}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}. Simulated data.")
    with tempfile.TemporaryDirectory() as work:
        for name in filter(WITHOUT_A_BROKER.get, names):
            WITHOUT_A_BROKER[name](Path(work))
        if set(names) & WITH_A_BROKER.keys():
            with apache_kafka() as address:
                if address is None:
                    sys.exit(
                        "the rest need Apache Kafka: set CASHOUT_TEST_KAFKA, or let the embedded one fetch its jars"
                    )
                for name in filter(WITH_A_BROKER.get, names):
                    WITH_A_BROKER[name](Path(work), Settings(kafka=address))


main()
