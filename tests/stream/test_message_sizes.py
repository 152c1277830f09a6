from datetime import date

from models.slots import slot_of
from tests.support.replay import Replay


def test_ten_times_the_market_at_its_peak_fits_the_brokers_default_limit(deploy, kafka):
    """The broker has its default limit, and a write that it rejected would stop the worker."""
    system = deploy(kafka)
    system.worker()
    Replay(system, periods=2, scale=10, first=slot_of(date(2026, 2, 3), 35)).finish(timeout=200)
    assert len(system.read_all("stacks", "2026-02-03/36")[-1]) > 8000
    for topic in ("in.bod", "internal.events", "internal.periods", "internal.archive"):
        assert max(len(record.value() or b"") for record in system.all_records(topic)) < 1_000_000
