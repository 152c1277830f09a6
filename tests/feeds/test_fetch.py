"""`fetch`, against a loopback server that replays a simulated market."""

import time
from datetime import date

import pytest

from models.rows.publication import Publication
from streams.base.errors import Failure
from streams.feeds.elexon import api
from streams.feeds.elexon.download import Download
from tests.support.insights import DATASETS, Insights, VirtualTimer, market_around
from tests.support.invoke import invoke, lines, write_json
from tests.support.openapi import check_against_openapi


def published_results(tmp_path, server, day):
    """Stands in for Elexon's results. They are our own, so they test the plumbing and not the calculation."""
    priced = lines("price", *(write_json(tmp_path / name, server.rows(name)) for name in DATASETS), "--stack")
    ours = {"status", "sequence", "revision", "marketPrice", "missing", "schemaVersion", "stack", "priceAgainstNiv"}
    ours |= {"kind", "emergencyFlag", "fate"}
    for price in (price for price in priced if price["settlementDate"] == str(day)):
        for dataset, rows in (("disebsp", [price]), ("ispstack", price["stack"])):
            yield Publication(
                dataset, [{name: value for name, value in row.items() if name not in ours} for row in rows], 0
            )


@pytest.fixture(scope="module")
def fetched(tmp_path_factory):
    day, folder = date(2026, 3, 29), tmp_path_factory.mktemp("fetch")
    publications, timer = market_around(day)[1], VirtualTimer(time.time())
    with Insights(publications, timer.now) as inputs_only:
        results = list(published_results(folder, inputs_only, day))
    with Insights(publications + results, timer.now) as server:
        server.trouble = lambda: (503, {}, b"") if len(server.requests) > 30 else None
        with pytest.raises(Failure, match=r"HTTP 503.*resume"):
            Download(server.url, folder / "out", timer).save_day(day)
        server.trouble, before = lambda: None, len(server.requests)
        Download(server.url, folder / "out", timer).save_day(day)
    return folder / "out", server, len(server.requests) - before


def test_fetch_resumes_and_its_files_verify_from_raw_inputs(fetched):
    folder, _, requests_to_resume = fetched
    assert requests_to_resume == len(list(folder.iterdir())) - 30 == 10 + 2 * 46 - 30
    verdicts = lines("verify", folder)
    assert [(verdict["checked"], verdict["agrees"]) for verdict in verdicts] == [("stack and inputs", True)] * 46


def test_the_fetch_command_takes_a_range_and_stops_on_a_refusal(tmp_path, monkeypatch):
    monkeypatch.setattr(api, "CALL_INTERVAL", 0)
    with Insights([], time.time) as server:
        arguments = ["fetch", "--date", "2026-02-03", "--to", "2026-02-04", "--api-url", server.url, "--out"]
        result = invoke(*arguments, tmp_path / "a")
        server.trouble = lambda: (404, {}, b"")
        refused = invoke(*arguments, tmp_path / "b")
    assert (result.exit_code, len(list((tmp_path / "a").iterdir()))) == (0, 1 + 2 * (9 + 96))
    assert "2026-02-04: saved" in result.stderr
    assert (refused.exit_code, "HTTP 404" in refused.stderr) == (1, True)


def test_requests_and_replies_follow_the_openapi_specification(elexon, fetched):
    check_against_openapi(elexon, fetched[1])
    assert len(fetched[1].replies) > 50
