"""`fetch`, against a loopback server that replays a simulated market."""

import json
import os
import shutil
import time
from datetime import date, timedelta
from random import Random

import pytest

from cashout.calendar import day_start
from models.rows.publication import Publication
from models.slots import HOUR, slot_of, slots_of_day
from streams.base.errors import Failure
from streams.feeds.elexon import api
from streams.feeds.elexon.download import Download
from streams.feeds.simulator.market import SimulatedMarket
from tests.support.insights import Insights, VirtualTimer
from tests.support.invoke import invoke, lines
from tests.support.openapi import check_against_openapi
from tests.support.results import results_of, store_of, with_nulls

pytestmark = pytest.mark.slow

DAYS = [date(2026, 3, 28), date(2026, 3, 29), date(2026, 3, 30)]
DAY = date(2026, 2, 3)


@pytest.fixture(scope="module")
def publications():
    """Three days around a change of the clocks. Their stacks have null ids, null tagged volumes and rounded levels."""
    played = SimulatedMarket(seed=2, scale=0.01).play(slot_of(DAYS[0], 1) - 4, 150)
    inputs = [each for each in played if each.dataset != "etlmo"]  # which the API does not serve
    store, random, results = store_of(inputs), Random(1), []
    for slot in (slot for day in DAYS for slot in slots_of_day(day)):
        price, stack = results_of(store.state(slot), rounded_levels=random)
        results += [Publication("disebsp", [price], 0), Publication("ispstack", list(with_nulls(stack, random)), 0)]
    return inputs + results


@pytest.fixture(scope="module")
def fetched(publications, tmp_path_factory):
    folder, timer = tmp_path_factory.mktemp("fetch"), VirtualTimer(time.time())
    with Insights(publications, timer.market_time) as server:
        server.trouble = lambda: (503, {}, b"") if len(server.requests) > 30 else None
        with pytest.raises(Failure, match=r"HTTP 503.*resume"):
            Download(server.url, folder, timer).save_day(DAYS[0])
        server.trouble, before = lambda: None, len(server.requests)
        for day in DAYS:
            Download(server.url, folder, timer).save_day(day)
    return folder, server, len(server.requests) - before


@pytest.fixture
def fetch(monkeypatch):
    monkeypatch.setattr(api, "CALL_INTERVAL", 0)
    return lambda server, folder, *more: invoke("fetch", "--api-url", server.url, "--out", folder, *more)


def test_fetch_resumes_and_three_days_agree_in_every_period(fetched):
    folder, _, requests_to_resume = fetched
    assert requests_to_resume == len(list(folder.iterdir())) - 30 == 1 + 3 * 9 + 2 * 142 - 30
    verdicts = lines("verify", folder)
    assert [(verdict["checked"], verdict["agrees"]) for verdict in verdicts] == [("stack and inputs", True)] * 142


def test_a_late_disbsad_row_is_a_difference_of_input_and_the_day_is_the_same_in_parquet(
    publications, fetched, fetch, tmp_path
):
    names = {"settlementDate": "2026-03-29", "settlementPeriod": 20}
    *_, last = (each for each in publications if each.dataset == "disbsad" and names.items() <= each.rows[0].items())
    late = last.rows[0] | {"id": 99, "cost": 1500.0, "volume": 12.5}
    resent = Publication("disbsad", [*last.rows, late], last.published_at + 1)
    for path in fetched[0].glob("2026-03-29*"):
        shutil.copy(path, tmp_path)
    as_json = lines("verify", tmp_path, fetched[0] / "bmunits.json")
    with Insights([*publications, resent], time.time) as server:
        assert fetch(server, tmp_path, "--date", "2026-03-29", "--format", "parquet").exit_code == 0
    assert {path.suffix for path in tmp_path.iterdir()} == {".parquet"}

    result = invoke("verify", tmp_path, "--format", "jsonl")
    [differing] = [verdict for verdict in map(json.loads, result.stdout.splitlines()) if verdict not in as_json]
    assert (result.exit_code, differing["settlementPeriod"], differing["outcome"]) == (1, 20, "inputs differ")
    assert "offer adjustment 99: ours 12.50000, Elexon's none" in differing["firstDifference"]
    assert result.stderr.splitlines()[-6:-2] == [
        "45 of 46 periods agree in every check.",
        "Our inputs differ from Elexon's in 1:",
        "       1  DISBSAD row that Elexon did not use (first in 2026-03-29/20)",
        "The same inputs give another result in 0.",
    ]


def test_requests_and_replies_follow_the_openapi_specification(elexon, fetched):
    check_against_openapi(elexon, fetched[1])
    assert len(fetched[1].replies) > 50


def test_the_fetch_command_takes_a_range_and_stops_on_a_refusal(tmp_path, fetch):
    with Insights([], time.time) as server:
        result = fetch(server, tmp_path / "a", "--date", DAY, "--to", "2026-02-04")
        backwards = fetch(server, tmp_path / "b", "--date", DAY, "--to", "2026-02-02")
        server.trouble = lambda: (404, {}, b"")
        refused = fetch(server, tmp_path / "b", "--date", DAY)
    assert (result.exit_code, len(list((tmp_path / "a").iterdir()))) == (0, 1 + 2 * (6 + 96))
    assert "2026-02-04: saved" in result.stderr
    assert (backwards.exit_code, "in order" in backwards.stderr) == (2, True)
    assert (refused.exit_code, "HTTP 404" in refused.stderr) == (1, True)


def test_a_stack_that_does_not_exist_is_named_and_asked_for_again_next_time(tmp_path, fetch):
    with Insights([], time.time) as server:
        server.trouble = lambda: (404, {}, b"") if server.requests[-1][1].endswith(f"/bid/{DAY}/7") else None
        result = fetch(server, tmp_path, "--date", DAY)
        assert (result.exit_code, f"{DAY}-ispstack-07-bid.json (HTTP 404)" in result.stderr) == (0, True)
        assert len(list(tmp_path.iterdir())) == 7 + 95
        server.trouble = lambda: None
        assert "in 1 files, and kept 102" in fetch(server, tmp_path, "--date", DAY).stderr


@pytest.mark.parametrize("file_format", ["json", "parquet"])
def test_an_empty_pn_is_not_kept_as_settled(publications, tmp_path, fetch, file_format):
    arguments, pn = ("--date", DAYS[0], "--format", file_format), tmp_path / f"{DAYS[0]}-pn.{file_format}"
    with Insights([each for each in publications if each.dataset != "pn"], time.time) as server:
        assert "Elexon gave no PN" in fetch(server, tmp_path, *arguments).stderr
    assert not pn.exists()
    (tmp_path / f"{DAYS[0]}-dci.{file_format}").rename(pn)  # an empty one, as a released version left it
    with Insights(publications, time.time) as server:
        fetch(server, tmp_path, *arguments)
        assert [path.split("/")[2] for _, path, _ in server.requests] == ["PN", "DCI"]
    assert not any("PN" in price["missing"] for price in lines("price", tmp_path)[:48])


def test_prices_only_takes_two_calls_a_day_and_is_enough_for_a_forecast(publications, tmp_path, fetch):
    with Insights(publications, time.time) as server:
        fetch(server, tmp_path, "--date", DAYS[0], "--to", DAYS[2], "--prices-only")
    assert (len(server.requests), {path.stem[11:] for path in tmp_path.iterdir()}) == (6, {"disebsp", "mid"})
    assert [line["periods"] for line in lines("forecast", tmp_path)] == [141, 140, 139, 138]


def saved_at(folder, seconds):
    for path in folder.iterdir():
        os.utime(path, (seconds, seconds))


@pytest.mark.parametrize(("hours_after_the_day", "refreshed"), [(24.25, True), (26, False)])
def test_files_are_refreshed_until_the_next_day_run_is_past(tmp_path, fetch, hours_after_the_day, refreshed):
    with Insights([], time.time) as server:
        fetch(server, tmp_path, "--date", DAY)
        saved_at(tmp_path, day_start(DAY + timedelta(days=1)).timestamp() + hours_after_the_day * HOUR)
        server.requests.clear()
        fetch(server, tmp_path, "--date", DAY)
    assert len(server.requests) == 3 + refreshed * (7 + 96)  # the three are the empty PN, BOD and BOALF


def test_a_unit_list_is_dated_and_one_from_an_earlier_season_is_kept(publications, tmp_path):
    with Insights(publications[:1], time.time) as server:
        for day in (date(2026, 5, 20), date(2026, 5, 25), date(2026, 6, 5)):
            now = day_start(day).timestamp() + HOUR / 4
            Download(server.url, tmp_path, VirtualTimer(now)).save_day(day)
            saved_at(tmp_path, now)
    dates = {path.name: {row["listedOn"] for row in json.loads(path.read_text())} for path in tmp_path.glob("bmunits*")}
    assert dates == {"bmunits-2026-05-25.json": {"2026-05-25"}, "bmunits.json": {"2026-06-05"}}
