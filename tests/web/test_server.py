import asyncio
import csv
import json
import re
import shutil
import signal
import socket
import subprocess
import time
import urllib.request
from types import SimpleNamespace

import pytest
import yaml
from aiohttp import web
from prometheus_client.parser import text_string_to_metric_families

from models.slots import period_of
from streams.base.errors import Failure
from streams.base.http import listen
from streams.base.settings import Settings
from streams.web.events import BACKLOG, Hub
from streams.web.view import View
from tests.conftest import ROOT, unavailable
from tests.support.deployment import json_lines, wait_for
from tests.support.rows import R, Rows

DEPLOY = ROOT / "deploy"


def samples(server):
    return [sample for family in text_string_to_metric_families(server.get("/metrics")[1]) for sample in family.samples]


def total(server, name, **labels):
    return sum(each.value for each in samples(server) if each.name == name and labels.items() <= each.labels.items())


def test_the_api_is_rebuilt_from_the_topics_and_streams_what_comes_next(deploy, broker):
    system, unit = deploy(broker), "=T_A"
    system.worker()
    system.send(*R.generator(unit), R.hold(unit, 1, 160))
    system.clock(R.at(44))
    final = system.expect("prices.final", R.key)
    server = system.start("web").ready()
    assert server.json("/api/prices") == server.json("/api/prices?date=2024-06-05") == [final]
    assert server.json(f"/api/prices/{R.key}") == final
    assert server.json(f"/api/prices/{R.key}/history")[-1]["status"] == "final"
    assert server.json(f"/api/stacks/{R.key}") == system.read_all("stacks")[-1]
    assert ",'=T_A," in server.get(f"/api/stacks/{R.key}?format=csv")[1]
    assert len(server.json(f"/api/price-against-niv/{R.key}")["points"]) == 8
    for days in ("from=2024-06-01&to=2024-06-05", "date=2024-06-04&to=2024-06-05", "from=2024-06-05", "to=2024-06-05"):
        assert server.json(f"/api/prices?{days}") == [final]
    assert server.json("/api/prices?from=2024-06-06") == server.json("/api/prices?date=2024-06-04") == []
    table = server.get("/api/prices?from=2024-06-01&to=2024-06-30&format=csv")[1]
    [row] = csv.DictReader(table.splitlines())
    assert (list(row), row["systemBuyPrice"], row["missing"]) == (list(final), "80.0", "MID; NETBSAD; DISBSAD")
    assert server.get("/api/prices?date=2024-06-04&format=csv")[1].splitlines() == table.splitlines()[:1]
    for bad in ("from=2024-06-06&to=2024-06-05", "to=5/6/2024", "format=xlsx", "date=2024-06-05&from=2024-06-05"):
        assert server.get(f"/api/prices?{bad}")[0] == 400
    paths = [
        "/api/prices/2024-06-05/3",
        "/api/stacks/2024-06-05/49",
        "/api/prices/x/1",
        "/api/prices?date=x",
        "/table/",
    ]
    assert [server.get(path)[0] for path in paths] == [404, 400, 400, 400, 404]
    with pytest.raises(urllib.error.HTTPError, match="405"):
        urllib.request.urlopen(f"http://127.0.0.1:{server.port}/api/prices", data=b"{}")
    with socket.socket() as other_loopback_address:
        assert other_loopback_address.connect_ex(("127.0.0.2", server.port)) != 0

    with urllib.request.urlopen(f"http://127.0.0.1:{server.port}/api/events", timeout=60) as events:
        system.send([R.disbsad(1, 5000, 50)])
        while events.readline() != b"event: price\n":
            pass
        assert json.loads(events.readline().removeprefix(b"data: "))["revision"] == 2


def test_older_details_are_read_again_where_the_broker_goes_in_the_middle():
    view, asked = View(Settings()), []

    def earlier(topic, _):
        asked.append(topic)
        if len(asked) == 2:
            raise Failure("the broker stopped answering")
        yield from ()

    async def look():
        await asyncio.to_thread(view._look_further_back, SimpleNamespace(earlier=earlier), asyncio.get_running_loop())
        await view.details_loaded.wait()

    asyncio.run(look())
    assert asked[:2] == asked[2:4]
    assert asked[-1] == "cashout.internal.archive"


def test_lag_rises_while_the_worker_is_dead_and_falls_after_its_restart(deploy, kafka):
    system = deploy(kafka, log_format="json", log_level="info")
    worker, server = system.worker().ready(), system.start("web").ready()
    system.send(R.mid(45))
    system.drain()
    assert system.command("lag", "--max-seconds", 1).returncode == 0
    worker.stop(signal.SIGKILL)
    assert any(line["message"].startswith("Ready") for line in json_lines(worker.log))

    system.send(*(R.disbsad(number, 50, 1) for number in range(5)))
    wait_for(lambda: total(server, "cashout_consumer_lag_messages", topic=system.topics.inputs["disbsad"]) == 5, "lag")
    wait_for(lambda: total(server, "cashout_consumer_lag_seconds") > 2, "lag in seconds")
    behind = system.command("lag", "--max-seconds", 1, "--format", "jsonl")
    assert (behind.returncode, sum(row["lagMessages"] for row in json_lines(behind.stdout))) == (1, 5)
    assert 0 < total(server, "cashout_dataset_age_seconds", dataset="mid") < 300
    assert total(server, "cashout_dataset_age_seconds", dataset="boalf") == float("inf")

    system.worker()
    wait_for(lambda: total(server, "cashout_consumer_lag_messages") == 0, "the lag to fall")
    assert system.command("lag", "--max-seconds", 1).returncode == 0
    assert system.command("lag", "--max-age", 60).returncode == 1


def test_every_metric_in_the_rules_and_the_dashboard_is_exported(deploy, broker):
    R = Rows(period_of(int(time.time() // 1800)))  # only a final that is made on time is scored for speed
    system = deploy(broker)
    system.worker()
    server = system.start("web").ready()
    system.send(R.mid(45), *R.generator("T_A"), R.hold("T_A", 1, 100))
    system.produce("clock", {"time": R.at(44), "source": "files"})
    final = system.expect("prices.final", R.key)
    system.send(R.mid(46), R.row("DISEBSP", systemBuyPrice=46.01, systemSellPrice=46.01, createdDateTime=R.at(49)))
    system.produce("in.mid", b"oops")
    system.produce("clock", {"time": R.at(44 + 95), "source": "files"})
    wait_for(lambda: total(server, "cashout_scorecard_latest_difference") == -0.01, "the score")
    wait_for(lambda: total(server, "cashout_dead_letters_total", cause="not-json") == 1, "the dead letter")
    wait_for(lambda: total(server, "cashout_periods_overdue") == 3, "the periods with no data to be overdue")
    assert (total(server, "cashout_revisions_total"), final["revision"]) == (1, 1)
    assert total(server, "cashout_input_to_price_seconds_count") >= 2
    for path in (DEPLOY / "prometheus/rules.yml", DEPLOY / "grafana/dashboard.json"):
        named = set(re.findall(r"cashout_\w+", path.read_text()))
        assert len(named) >= 7
        assert named <= {sample.name for sample in samples(server)}


def test_promtool_accepts_the_rules_their_tests_and_the_dashboards_queries(tmp_path):
    if not shutil.which("promtool"):
        unavailable("needs promtool, from Prometheus")
    panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
    queries = [{"record": "query", "expr": target["expr"]} for panel in panels for target in panel["targets"]]
    (tmp_path / "queries.yml").write_text(
        yaml.dump({"groups": [{"name": str(n), "rules": [q]} for n, q in enumerate(queries)]})
    )
    for arguments in (
        ["check", "config", "prometheus.yml"],
        ["test", "rules", "rules.test.yml"],
        ["check", "rules", "--lint=none", tmp_path / "queries.yml"],
    ):
        result = subprocess.run(["promtool", *arguments], cwd=DEPLOY / "prometheus", capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_is_tested_and_has_a_place_in_the_runbook():
    alerts = set(re.findall(r"alert: (\w+)", (DEPLOY / "prometheus/rules.yml").read_text()))
    assert alerts == set(re.findall(r"alertname=\"(\w+)", (DEPLOY / "prometheus/rules.test.yml").read_text()))
    assert alerts == set(re.findall(r"### (Cashout\w+)", (ROOT / "docs/runbook.md").read_text()))


def test_a_client_that_does_not_read_is_dropped():
    async def flood():
        hub, app = Hub(), web.Application()
        app.router.add_get("/", hub.stream)
        runner = await listen(app, "127.0.0.1", 0)
        with socket.create_connection(runner.addresses[0]) as idle:
            idle.sendall(b"GET / HTTP/1.1\r\nHost: test\r\n\r\n")
            while not len(hub):
                await asyncio.sleep(0.01)
            sent = 0
            while len(hub) and sent < 20 * BACKLOG:
                hub.send("price", "x" * 10_000)
                sent += 1
                await asyncio.sleep(0)
        await runner.cleanup()
        return sent

    assert BACKLOG <= asyncio.run(flood()) < 3 * BACKLOG
