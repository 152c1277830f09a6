"""`make soak`, or `make soak ONLY="wall sleep"`."""

import sys
import time

from benchmarks.soak import bad_days, disk, failover, kills, power, runbook, wall, week
from tests.support.brokers import java_or_reason

USUAL = {"failover": failover.soak, "kills": kills.soak, "week": week.soak, "bad-days": bad_days.soak}
ON_REQUEST = {"wall": wall.soak, "sleep": wall.sleep, "disk": disk.soak, "power": power.soak, "runbook": runbook.soak}


def main():
    soaks, names = USUAL | ON_REQUEST, sys.argv[1:] or list(USUAL)
    if unknown := set(names) - soaks.keys():
        sys.exit(f"there is no soak called {unknown.pop()}")
    if reason := java_or_reason()[1]:
        sys.exit(f"this {reason}")
    for name in names:
        began = time.monotonic()
        print(f"{name}: {soaks[name]()} It took {(time.monotonic() - began) / 60:.0f} minutes.", flush=True)


main()
