"""`cashout doctor`, against the stand-in API."""

import time

import pytest

from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import Publication
from models.slots import period_of
from streams.base.ports import free_port
from streams.feeds.elexon import api
from streams.feeds.elexon.timer import Now, Timer
from tests.support.insights import Insights
from tests.support.invoke import invoke
from tests.support.rows import Rows


@pytest.fixture
def stand_in(monkeypatch):
    """In its latest published period, T_A gives 30 MWh at 80."""
    monkeypatch.setattr(api, "CALL_INTERVAL", 0)
    rows = Rows(period_of(int(time.time() // PERIOD_SECONDS) - 2))
    plan, *pairs = rows.generator("T_A")
    unit = {"elexonBmUnit": "T_A", "nationalGridBmUnit": "A", "transmissionLossFactor": "0"}
    datasets = {
        "bmunits": [unit | {"productionOrConsumptionFlag": "P"}],
        "pn": [plan],
        "bod": pairs,
        "boalf": rows.hold("T_A", 1, 160),
        "disbsad": [rows.disbsad(1, 0, 0)],
        "netbsad": [rows.netbsad()],
        "mid": [rows.mid(50)],
        "disebsp": [rows.row("DISEBSP", systemBuyPrice=80, systemSellPrice=80)],
    }
    with Insights([Publication(name, each, 0) for name, each in datasets.items()], time.time) as server:
        server.period = rows
        yield server


def doctor(url, code):
    result = invoke("doctor", "--api-url", url)
    assert result.exit_code == code, result.output
    lines = result.stdout.splitlines()
    return [line for line in lines if line.startswith("FAILED")], lines


def test_it_tries_each_endpoint_and_prices_the_latest_period_beside_elexon(stand_in):
    failed, lines = doctor(stand_in.url, 0)
    assert (failed, len(lines)) == ([], 13)
    assert f"{stand_in.period.key} is 80.00 from the raw rows, and Elexon published 80.00" in lines[-2]


def test_a_different_price_fails_and_says_how_to_find_out_why(stand_in):
    stand_in.publish(Publication("disebsp", [stand_in.period.row("DISEBSP", systemBuyPrice=75, systemSellPrice=75)], 1))
    [failure], _ = doctor(stand_in.url, 1)
    assert ("Elexon published 75.00" in failure, "cashout verify" in failure) == (True, True)


def test_one_failing_endpoint_is_named_with_its_request_and_its_reply(stand_in):
    stand_in.trouble = lambda: "NETBSAD" in stand_in.asked.path and (400, {}, b"No such filter")
    [failure], _ = doctor(stand_in.url, 1)
    assert all(word in failure for word in ("HTTP 400", "GET /datasets/NETBSAD/stream?from=", "No such filter"))


def test_rows_in_a_new_format_are_reported(stand_in):
    stand_in.publish(Publication("netbsad", [stand_in.period.netbsad(buy="high")], 1))
    [failure], _ = doctor(stand_in.url, 1)
    assert "buyPricePriceAdjustment" in failure


def test_a_clock_that_is_five_minutes_slow_is_measured(stand_in, monkeypatch):
    monkeypatch.setattr(Timer, "now", lambda _: Now(time.time() - 300, time.monotonic()))
    [failure], _ = doctor(stand_in.url, 1)
    assert any(f"{seconds} s behind" in failure for seconds in (299, 300, 301))


def test_with_no_network_it_stops_after_one_error():
    failed, _ = doctor(f"http://127.0.0.1:{free_port()}", 1)
    assert (len(failed), "Connection refused" in failed[0]) == (2, True)
