"""What the whole system costs, broker included, while a full-size market moves at its real pace."""

import sys
import time

from benchmarks.measure import report
from streams.base.settings import Settings
from tests.support.brokers import java_or_reason
from tests.support.live_run import on_the_wall_clock

SETTLING_SECONDS, MEASURED_SECONDS = 30, 120


def measure(_):
    if reason := java_or_reason()[1]:
        sys.exit(f"the cost at rest {reason}")
    with on_the_wall_clock(1) as run:
        run.wait_for_final(Settings().first_open(time.time()) - 1)
        time.sleep(SETTLING_SECONDS)
        shares, memory = run.cpu_shares(MEASURED_SECONDS), run.megabytes()
    share, megabytes = sum(shares.values()), sum(memory.values())
    parts = ", ".join(f"{name} {shares[name]:.1%} and {memory[name]:.0f} MB" for name in shares)
    figure = f"{share:.1%} of a core and {megabytes:.0f} MB ({parts})"
    report("`run --elexon` at rest", figure, "15% and 700 MB", share < 0.15 and megabytes < 700)
