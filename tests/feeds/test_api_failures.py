"""The API feed when one endpoint fails, when rows vanish, and when it is restarted."""

from itertools import pairwise

import pytest
from streams.feeds.elexon.changes import Changes, slot_named_by
from streams.feeds.elexon.poller import Poller
from streams.feeds.elexon.polls import POLLS

from models.messages.control import Clock
from models.rows.publication import Publication
from models.slots import HOUR, NANOSECONDS, slot_of
from streams.base.settings import Settings
from streams.feeds.elexon import live
from streams.feeds.elexon.api import Api
from streams.feeds.elexon.live import ApiFeed
from tests.support.insights import Insights, Recorder, VirtualTimer
from tests.support.rows import R, Rows

START, SLOT = R.period.start.timestamp(), slot_of(R.period.day, R.period.number)
CLOSE = Settings().closes_at(SLOT)
SLOWER = [poll._replace(every=max(poll.every, 30)) for poll in POLLS]


def polled(trouble, publications=(), settings=Settings(), left_off=None, until=CLOSE + 60):  # noqa: B008
    """`trouble` takes the path and the timer."""
    timer = VirtualTimer(START, until)
    with Insights(publications, timer.now) as server:
        server.trouble = lambda: trouble(server.requests[-1][1], timer)
        Poller(Api(server.url, timer), sender := Recorder(timer), settings, timer, left_off, SLOWER).run()
    return server, sender


def failures_in(problems):
    """The stand-in is empty, so every period is awaited too."""
    return [problem for problem in problems if not problem.startswith("Waiting")]


def times_of(server, endpoint):
    return [time for time, path, _ in server.requests if endpoint in path]


@pytest.mark.parametrize("endpoint", ["system-prices", "LOLPDRM", "DCI", "bmunits"])
@pytest.mark.parametrize("fault", [403, 429, 503, "hangs"])
def test_no_endpoint_that_a_price_can_do_without_holds_up_a_close_or_the_acceptances(endpoint, fault):
    def trouble(path, timer):
        if endpoint not in path:
            return None
        if fault == "hangs":
            timer.sleep(30 if endpoint == "bmunits" else 10)
            return "drop"
        return fault, {} if fault == 503 else {"Retry-After": "14000"}, b""

    server, sender = polled(trouble)
    assert next(at for at, time, _ in sender.beats if time >= CLOSE) < CLOSE + 5
    assert max(later - earlier for earlier, later in pairwise(times_of(server, "BOALF"))) < 65
    assert fault in (503, "hangs") or len(times_of(server, endpoint)) == 1
    assert len(failures_in(sender.beats[-1][2])) == 1


def test_a_429_on_a_needed_poll_pauses_them_all():
    server, _ = polled(
        lambda path, timer: "MID" in path and timer.now() < START + 60 and (429, {"Retry-After": "90"}, b"")
    )
    refused = times_of(server, "MID")[0]
    assert min(time for time in times_of(server, "") if time > refused) >= refused + 90


def test_an_outage_is_logged_and_carried_on_the_clock_while_a_lesser_poll_is_already_failing(caplog):
    def trouble(path, timer):
        down = "BOALF" in path and 600 < timer.now() - START < 1200
        return (403, {}, b"") if "system-prices" in path else down and (503, {}, b"")

    _, sender = polled(trouble)
    lesser, outage = "No answer from Elexon for DISEBSP (HTTP 403).", "No answer from Elexon for BOALF (HTTP 503)."
    said = [message.removesuffix(" Trying again until there is.") for message in failures_in(caplog.messages)]
    assert said == [lesser, outage, "Elexon is answering again for BOALF."]
    assert {(*failures_in(problems),) for at, _, problems in sender.beats if 700 < at - START < 1200} == {
        (lesser, outage)
    }
    assert failures_in(sender.beats[-1][2]) == [lesser]


def test_elexons_prices_are_polled_only_while_one_is_due():
    def published(shift, minute):
        rows = Rows(R.period.shift(shift))
        return Publication("disebsp", [rows.row("DISEBSP")], round(START + 60 * minute) * NANOSECONDS)

    server, _ = polled(lambda *_: None, [published(-2, -11), published(-1, 22), published(0, 49)], until=START + HOUR)
    today = times_of(server, f"system-prices/{R.period.day}")
    assert [round((time - START) / 60) for time in today] == [0, 19, 21, 23, 49]


def test_after_days_away_the_periods_left_open_are_completed_before_they_close():
    left = Rows(R.period.shift(-5 * 48))
    rows = [Rows(R.period.shift(shift)).mid(50) for shift in range(-6 * 48, 0)]
    left_off = Clock(time=left.at(20))
    _, sender = polled(lambda *_: None, [Publication("mid", rows, 0)], Settings(clock="data"), left_off, START + 600)
    sent = {slot_named_by(row) for publication in sender.sent for row in publication.rows}
    assert sent == {*range(SLOT - 240, SLOT - 232), *range(Settings().first_kept(START) + 2, SLOT)}
    for vouched, count in sender.vouched:
        so_far = {slot_named_by(row) for publication in sender.sent[:count] for row in publication.rows}
        assert so_far >= {slot for slot in sent if Settings().closes_at(slot) <= vouched}
    assert sender.vouched[-1][0] > START


def test_a_pair_that_vanishes_is_withdrawn_once_and_sent_again_if_it_returns():
    ours, other, changes = [R.bod("T_A", 1, 50, 80, 70)], [R.bod("T_B", 1, 50, 90, 60)], Changes()
    changes.among("bod", ours + other, 0)
    assert changes.among("bod", [], 0) == []
    [withdrawal] = changes.among("bod", other, 0)
    assert (withdrawal["bmUnit"], withdrawal["pairId"], withdrawal["withdrawnFlag"]) == ("T_A", 1, True)
    assert changes.among("bod", other, 0) == []
    assert changes.among("bod", ours + other, 0) == ours
    renamed = [ours[0] | {"nationalGridBmUnit": "A-1"}]
    assert changes.among("bod", renamed + other, 0) == renamed


def test_a_restarted_feed_withdraws_its_own_vanished_rows_and_nobody_elses(deploy, broker, monkeypatch):
    """T_A gives 30 MWh at 80, until its cheaper pair goes and leaves the one at 95."""
    system = deploy(broker, retention_days=0.1)

    def feed(minute, pairs, acceptances):
        timer = VirtualTimer(START + 60 * minute, START + 60 * minute + 60)
        monkeypatch.setattr(live, "Timer", lambda _: timer)
        datasets = {"pn": [R.pn("T_A", 100), R.pn("T_B", 100)], "bod": pairs, "boalf": acceptances}
        with Insights([Publication(name, rows, 0) for name, rows in datasets.items()], timer.now) as server:
            ApiFeed(server.url).run(system.settings, timer.stop)

    cheap, dear, of_b = R.bod("T_A", 1, 100, 80, 70), R.bod("T_A", 2, 100, 95, 70), R.bod("T_B", 1, 100, 60, 50)
    feed(10, [cheap, dear, of_b], [*R.hold("T_A", 1, 160), *R.hold("T_B", 1, 120)])
    system.send(*R.generator("T_OTHER", 50), R.hold("T_OTHER", 1, 110))
    system.worker()
    system.expect("prices.indicative", R.key, systemBuyPrice=80, netImbalanceVolume=45)
    feed(44, [dear, of_b], R.hold("T_A", 1, 160))
    final = system.expect("prices.final", R.key, revision=1)
    assert (final["systemBuyPrice"], final["netImbalanceVolume"]) == (95, 35)
