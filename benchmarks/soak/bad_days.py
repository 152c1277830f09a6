"""A hundred simulated days of faults, with the feed's guarantees checked at every step (see tests/simulation)."""

import logging
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.simulation.checks import simulate_day

DAYS = 100


def soak():
    with ProcessPoolExecutor(initializer=logging.disable) as processes:
        counts = sum(processes.map(simulate_day, range(1000, 1000 + DAYS)), Counter())
    return (
        f"In {DAYS} simulated days, all {counts['complete finals checked']:,} complete finals that could be checked "
        f"were right, and {counts['undetectable']:,} more fell under a case that is listed as undetectable. "
        f"All {counts['recoveries checked']:,} checks of recovery passed."
    )
