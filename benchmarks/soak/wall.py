"""`run --elexon` on the wall clock, where nothing can be hurried."""

import signal
import time
from datetime import datetime

from cashout.calendar import PERIOD_SECONDS
from models.slots import period_of
from streams.base.progress import say
from streams.base.settings import Settings
from tests.support.deployment import Deployment, wait_for
from tests.support.live_run import on_the_wall_clock

MINUTE = 60


def soak():
    """45 minutes of a full-size market: a close, `kill -9` of everything, and a restart with the API down."""
    settings = Settings()
    with on_the_wall_clock(1) as run:
        began = time.time()
        run.wait_for_final(settings.first_open(began) - 1)
        say(f"Caught up after {time.time() - began:.0f} s")
        closing = settings.first_open(time.time() + MINUTE)
        while (left := settings.closes_at(closing) - time.time()) > 0:
            _describe(run, min(left, 5 * MINUTE))
        run.wait_for_final(closing)
        finals = run.finals()
        created = datetime.fromisoformat(finals[str(period_of(closing))]["createdDateTime"]).timestamp()
        say(f"The final came {(delay := created - settings.closes_at(closing)):.1f} s after the close")
        run.api.trouble = lambda: "drop"
        run.signal_all(signal.SIGKILL)
        killed = time.time()
        run.start()
        say(f"The page was back {(away := time.time() - killed):.0f} s after the kill")
        say(str(wait_for(lambda: run.status().get("problems"), "the outage to show")))
        time.sleep(5 * MINUTE)
        assert run.status()["stale"]
        shown = run.finals()
        assert shown.keys() == finals.keys()
        assert all(shown[key]["sequence"] >= final["sequence"] for key, final in finals.items())
        run.api.trouble = lambda: None
        wait_for(lambda: not run.status().get("stale", True) or time.sleep(1), "fresh prices", 10 * MINUTE)
        while (left := began + 45 * MINUTE - time.time()) > 0:
            _describe(run, min(left, 5 * MINUTE))
        slots = range(settings.first_open(began) - 48, settings.first_open(time.time() - 12 * MINUTE))
        run.check_finals(slots)
    return (
        f"All {len(slots)} finals are right. A final came {delay:.1f} s after its close, and {away:.0f} s after "
        f"the kill the page showed all {len(finals)} earlier finals, with the API down."
    )


def _describe(run, seconds):
    shares, memory = run.cpu_shares(seconds), run.megabytes()
    parts = ", ".join(f"{name} {share:.1%} {memory[name]:.0f} MB" for name, share in shares.items())
    say(f"{sum(shares.values()):.1%} of a core and {sum(memory.values()):.0f} MB: {parts}")


def sleep():
    """SIGSTOP for ten minutes, as a laptop's lid would do it, with a grace that puts a close among them."""
    closes_at = time.time() + 9 * MINUTE
    closing = int(closes_at // PERIOD_SECONDS) - 2
    settings = Settings(grace_minutes=round((closes_at - (closing + 1) * PERIOD_SECONDS) / MINUTE))
    with on_the_wall_clock(0.2, "--grace-minutes", settings.grace_minutes) as run:
        run.wait_for_final(closing - 1)
        assert str(period_of(closing)) not in run.finals()
        run.signal_all(signal.SIGSTOP)
        try:
            time.sleep(10 * MINUTE)
        finally:
            run.signal_all(signal.SIGCONT)
        woke = time.time()
        run.wait_for_final(closing)
        waited = time.time() - woke
        run.check_finals(slots := range(closing - 40, closing + 1))
        wait_for(lambda: not run.status().get("stale", True), "fresh prices")
        with Deployment(Settings(kafka=run.broker), prefix="cashout") as system:
            assert [final["revision"] for final in system.read_all("prices.final", str(period_of(closing)))] == [1]
    return f"All {len(slots)} finals are right. The one that fell due in the sleep came {waited:.0f} s after it."
