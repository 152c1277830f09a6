"""Runs a simulated day, and checks the guarantees of docs/guarantees.md at every step."""

from collections import Counter
from datetime import date

from cashout.calendar import PERIOD_SECONDS
from models.slots import DAY, HOUR, NANOSECONDS, period_of, slot_of
from streams.feeds.elexon.core.rows import time_in
from tests.simulation.market import true_market
from tests.simulation.source import random_faults
from tests.simulation.system import STEP, Store, System, add_rows, final_of

RECOVERY_SECONDS = 65 * 60
"""Every period is right and `complete` this long after the last fault has ended, and after its last correction."""
STALE_WITHIN = 60
_FIGURES = ("systemBuyPrice", "netImbalanceVolume", "totalAcceptedOfferVolume", "totalAcceptedBidVolume")


def simulate_day(seed, faults_per_day=12, hours=24):
    """Return counts of what happened. It raises AssertionError, which names the seed, if a guarantee is broken."""
    first = slot_of(date(2026, 1, 1), 1) + seed * 97 % (360 * 48)
    start = first * PERIOD_SECONDS + seed % 7 * 251
    end = start + hours * HOUR
    faults = random_faults(seed, start, end, round(faults_per_day * hours / 24))
    versions = true_market(seed, range(first - 60, first + 2 * hours + 8))
    checker = Checker(System(versions, faults, start), f"seed {seed}")
    checker.system.run_until(end + RECOVERY_SECONDS, checker.after_step)
    checker.check_recovery()
    return checker.counts


def price_on(slot, versions):
    """Price a period from whole versions of its rows, as `cashout price` does from files."""
    store = Store()
    by_dataset = {}
    for version in versions:
        by_dataset.setdefault(version.dataset, []).extend(version.rows)
    for dataset, rows in by_dataset.items():
        add_rows(store, dataset, rows, (slot * PERIOD_SECONDS + DAY) * NANOSECONDS)
    return final_of(store.state(slot))


def figures(final):
    return [final[name] for name in _FIGURES]


class Checker:
    def __init__(self, system, name):
        self.system = system
        self.counts = Counter()
        self._name = name
        self._started = system.clock.true_time
        self._source_lost_at = None
        self._recovery_checked_at = self._started
        self._first_quality = {}
        system.on_final = self._check_final

    def _require(self, holds, complaint):
        now = self.system.clock.true_time
        recent = [fault for fault in self.system.source.faults if now - 3 * HOUR < fault.end and fault.start <= now]
        assert holds, f"{self._name}, at {now:.0f}: {complaint}. The recent faults were {recent}"

    def _check_final(self, slot, final):
        """A `complete` final must be the price on the true rows, unless the case is listed as undetectable."""
        if slot not in self._first_quality:
            self._first_quality[slot] = final["quality"]
            self.counts[f"first finals {final['quality']}"] += 1
        if final["quality"] != "complete":
            return
        histories = self.system.source.bearing_on[slot]
        if self._is_undetectable(slot, histories):
            self.counts["undetectable"] += 1
            return
        # A correction from after the close counts once it has been fetched. `check_recovery` sees that it is.
        due = min(self._closing_time(slot), self.system.clock.true_time) - STEP
        candidates = []
        for history in histories:
            index = max(history.index_at(due), history.latest_known)
            candidates += [history.versions[index]] if index >= 0 else []
        expected = price_on(slot, candidates)
        self._require(
            figures(final) == figures(expected),
            f"{period_of(slot)} is complete with {figures(final)}, where {figures(expected)} is right",
        )
        self.counts["complete finals checked"] += 1

    def _closing_time(self, slot):
        """Return the true time at which a period closes, which is early if the machine's clock is fast."""
        closes_at = self.system.settings.closes_at(slot)
        steps = [fault for fault in self.system.source.faults if fault.kind == "step the clock" and fault.size > 0]
        return closes_at - sum(step.size for step in steps if step.start < closes_at < step.end + 2 * HOUR)

    def _is_undetectable(self, slot, histories):
        """Say whether the API has withheld rows that it never served whole, or gone back to a state not seen before."""
        if self._newest_acceptance_served(slot) < (slot + 1) * PERIOD_SECONDS - 600:
            return False  # acceptances that stop altogether can be detected
        for history in histories:
            if history.misleading or max(history.withheld, history.latest_seen) > history.latest_known:
                return True
        return False

    def _newest_acceptance_served(self, slot):
        histories = self.system.source.bearing_on[slot] + self.system.source.bearing_on[slot + 1]
        served = [each for each in histories if each.versions[0].dataset == "boalf" and each.latest_seen >= 0]
        return max((time_in(each.versions[0].rows[0], "acceptanceTime") for each in served), default=0)

    def after_step(self):
        system = self.system
        now = system.clock.true_time
        stale = system.stale()
        self.counts["steps"] += 1
        self.counts["stale steps"] += stale is not None
        if system.source.active("restart") or system.source.active("fail", "boalf"):
            self._source_lost_at = self._source_lost_at or now
            self._require(
                stale or now - self._source_lost_at < STALE_WITHIN, "the source is lost, but nothing is stale"
            )
        else:
            self._source_lost_at = None
        quiet_for = now - max((fault.end for fault in system.source.faults if fault.start <= now), default=0)
        self._require(not stale or quiet_for < 5 * 60, f"nothing is wrong, but it is stale: {stale}")
        if system.runner and not system.source.active("fail"):
            self._require(now - system.source.requests[-1][0] <= 2 * 60, "polling has stopped")
        if quiet_for >= RECOVERY_SECONDS and now - self._recovery_checked_at >= 3 * HOUR:
            self.check_recovery()

    def check_recovery(self):
        """Every period of the last day that has closed must be right and `complete`, unless it was just corrected."""
        system = self.system
        now = self._recovery_checked_at = system.clock.true_time
        last_closed = system.settings.first_open(now - 60) - 1
        for slot in range(last_closed - 46, last_closed + 1):
            histories = [each for each in system.source.bearing_on[slot] if each.index_at(now) >= 0]
            versions = [each.versions[each.index_at(now)] for each in histories]
            since = max(now - RECOVERY_SECONDS, self._closing_time(slot) - STEP)
            if any(version.published > since for version in versions):
                continue
            final = system.finals.get(slot)
            self._require(
                final and final["quality"] == "complete",
                f"{period_of(slot)} has not recovered: {final and final['missing']}",
            )
            self._require(figures(final) == figures(price_on(slot, versions)), f"{period_of(slot)} is still wrong")
            self.counts["recoveries checked"] += 1
