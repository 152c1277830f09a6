"""A few seeds of the simulation. `make soak ONLY=bad-days` runs a hundred whole days."""

import pytest

from streams.feeds.elexon.core import reconcile
from streams.feeds.elexon.timer import Now
from streams.health import staleness
from tests.simulation.checks import simulate_day
from tests.simulation.system import VirtualClock

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_guarantees_hold_through_random_faults(seed):
    counts = simulate_day(seed, faults_per_day=48, hours=5)
    assert counts["complete finals checked"] > 60
    assert counts["recoveries checked"] > 40


def test_on_a_healthy_day_nothing_is_stale_and_partial_is_rare():
    counts = simulate_day(4, faults_per_day=0, hours=5)
    assert (counts["stale steps"], counts["undetectable"]) == (0, 0)
    assert counts["first finals partial"] <= 0.02 * counts["first finals complete"]


def _believe_short_replies(monkeypatch):
    monkeypatch.setattr(reconcile, "DOUBT_SECONDS", 0)


def _believe_older_states(monkeypatch):
    judge = reconcile._judge

    def forgetful(dataset, held, *others, **options):
        return judge(dataset, held._replace(superseded=()), *others, **options)

    monkeypatch.setattr(reconcile, "_judge", forgetful)


def _stay_live_for_four_minutes(monkeypatch):
    monkeypatch.setattr(staleness, "EVIDENCE_SECONDS", 245)


def _time_the_polls_by_the_wall_clock(monkeypatch):
    now = VirtualClock.now
    monkeypatch.setattr(VirtualClock, "now", lambda clock: Now(now(clock).market, now(clock).market))


@pytest.mark.parametrize(
    ("put_back", "seed", "complaint"),
    [
        (_believe_short_replies, 1, "is complete with"),
        (_believe_older_states, 20, "is complete with"),
        (_stay_live_for_four_minutes, 1, "nothing is stale"),
        (_time_the_polls_by_the_wall_clock, 1, "polling has stopped"),
    ],
)
def test_it_finds_a_fault_of_an_earlier_release_when_that_is_put_back(monkeypatch, put_back, seed, complaint):
    put_back(monkeypatch)
    with pytest.raises(AssertionError, match=complaint):
        simulate_day(seed, faults_per_day=48, hours=5)
