"""Carries out the runbook's procedures on a live system, with a real Prometheus and Alertmanager and a stand-in API."""

import json
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

from benchmarks.measure import released_program
from cashout import data
from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import Publication
from models.slots import NANOSECONDS, period_of
from streams.base.ports import free_port
from streams.base.progress import say
from streams.base.settings import Settings
from tests.conftest import ROOT
from tests.simulation.market import true_market
from tests.support.brokers import local_kafka
from tests.support.deployment import Deployment, Process, key_of, wait_for
from tests.support.insights import Insights
from tests.support.rows import Rows


def soak():
    now = int(time.time() // PERIOD_SECONDS)
    versions = true_market(1, range(now - 60, now + 4))
    first_versions = {(each.dataset, each.name): each for each in reversed(versions)}.values()
    versions = [*first_versions, *(each for each in versions if each.dataset == "disbsad")]
    publications = [Publication(each.dataset, each.rows, round(each.published) * NANOSECONDS) for each in versions]
    with ExitStack() as stack:
        api = stack.enter_context(Insights(publications, time.time))
        drill = Drill(stack, api, stack.enter_context(local_kafka()), Rows(period_of(now - 4)))
        seconds = drill.kill_the_feed()
        for procedure in (drill.find_a_wrong_row, drill.restore, drill.roll_back_and_upgrade, drill.copy):
            procedure()
            say(f"Done: {procedure.__name__}")
    return f"Every procedure worked. A killed feed paged after {seconds:.0f} s."


class Drill:
    def __init__(self, stack, api, kafka, rows):
        self._stack, self._api, self._kafka, self._rows = stack, api, kafka, rows
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._port, self._adjustment, self._heard = free_port(), 10, {}
        self._use("cashout")
        self._start()
        wait_for(lambda: self._web.json("/api/status")["stale"] is None or time.sleep(0.5), "fresh prices")
        Thread(target=self._follow, daemon=True).start()

    def _use(self, prefix):
        settings = Settings(kafka=self._kafka.address, retention_days=0.2)
        self._system = self._stack.enter_context(Deployment(settings, prefix=prefix, clock="wall"))

    def _start(self, program=None):
        parts = ["worker"], ["feed", "--elexon", "--api-url", self._api.url], ["web", "--port", str(self._port)]
        self._parts = [self._system.start(*part, command=program and [*program, *part]) for part in parts]
        self._web = self._parts[-1]
        self._web.port = self._port
        self._web.ready()

    def _stop(self):
        for part in self._parts:
            part.stop(signal.SIGTERM)

    def _follow(self):
        for price in data.follow(self._kafka.address):
            self._heard[key_of(price)] = price

    def _correct_and_hear(self):
        """Elexon corrects the period. The subscriber, which has been running all along, must hear of it."""
        self._adjustment += 1
        self._api.publish(Publication("netbsad", [self._rows.netbsad(buy=self._adjustment)], time.time_ns()))
        return lambda: self._heard.get(self._rows.key, {}).get("buyPriceAdjustment") == self._adjustment

    def kill_the_feed(self):
        pages = self._start_monitoring()
        self._parts[1].stop(signal.SIGKILL)
        killed_at = time.monotonic()
        wait_for(lambda: "CashoutPricesStale" in pages or time.sleep(0.5), "the page", 300)
        seconds = time.monotonic() - killed_at
        lag = self._system.command("lag")
        assert (lag.returncode, "Stale: The feed has been silent" in lag.stdout) == (1, True)
        self._parts[1] = self._system.start("feed", "--elexon", "--api-url", self._api.url).ready()
        wait_for(lambda: self._system.command("lag").returncode == 0, "fresh prices")
        return seconds

    def _start_monitoring(self):
        pages = []

        class Receiver(BaseHTTPRequestHandler):
            def do_POST(self):
                alerts = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]
                pages.extend(alert["labels"]["alertname"] for alert in alerts if self.path == "/page")
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        receiver = self._stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Receiver))
        Thread(target=receiver.serve_forever, daemon=True).start()
        manager, prometheus = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
        places = {
            "web:8000": f"127.0.0.1:{self._port}",
            "alertmanager:9093": manager,
            "5001": str(receiver.server_port),
        }
        for name in ("prometheus/prometheus.yml", "prometheus/rules.yml", "alertmanager/alertmanager.yml"):
            text = re.sub("|".join(places), lambda found: places[found[0]], (ROOT / "deploy" / name).read_text())
            (self._folder / Path(name).name).write_text(text)
        alertmanager = [shutil.which("alertmanager") or "prometheus-alertmanager", "--cluster.listen-address="]
        for command, name, address in (
            ([*alertmanager, f"--storage.path={self._folder}/alerts"], "alertmanager", manager),
            (["prometheus", f"--storage.tsdb.path={self._folder}/metrics"], "prometheus", prometheus),
        ):
            options = f"--config.file={self._folder}/{name}.yml", f"--web.listen-address={address}"
            Process(self._stack, [*command, *options], {})
        return pages

    def find_a_wrong_row(self):
        rows, command, day = self._rows, self._system.command, self._folder / "day"
        right = self._heard[rows.key]["netImbalanceVolume"]
        self._system.send([rows.pn(unit, 0, start, start + 15) for unit in ("T_A", "T_B") for start in (0, 15)])
        wait_for(lambda: self._heard[rows.key]["netImbalanceVolume"] != right, "the wrong price")
        assert not command("fetch", "--date", rows.period.day, "--out", day, "--api-url", self._api.url).returncode
        assert rows.key in command("backfill", day, "--dry-run").stdout
        inputs = command("history", "--date", rows.period.day, "--of", "inputs", "--format", "jsonl").stdout
        assert len([line for line in inputs.splitlines() if '"sentBy":null' in line]) == 4
        assert not command("backfill", day).returncode
        wait_for(lambda: self._heard[rows.key]["netImbalanceVolume"] == right, "the right price")

    def restore(self):
        topics, snapshot = self._kafka.folder / "topics", self._folder / "snapshot"
        right = self._heard[self._rows.key]["buyPriceAdjustment"]
        self._kafka.process.send_signal(signal.SIGSTOP)
        shutil.copytree(topics, snapshot)
        self._kafka.process.send_signal(signal.SIGCONT)
        for adjustment in range(100, 110):
            self._system.send([self._rows.netbsad(buy=adjustment)])
            self._system.expect("prices.final", self._rows.key, buyPriceAdjustment=adjustment)
        wait_for(lambda: self._heard[self._rows.key]["buyPriceAdjustment"] == adjustment, "the last wrong price")
        self._stop()
        self._kafka.stop()
        shutil.rmtree(topics)
        shutil.copytree(snapshot, topics)
        self._kafka.start()
        self._use("cashout")
        self._start()
        assert not self._system.command("republish").returncode
        wait_for(lambda: self._heard[self._rows.key]["buyPriceAdjustment"] == right, "the price after the restore")

    def roll_back_and_upgrade(self):
        for program in (released_program(self._folder), None):
            self._stop()
            has_heard = self._correct_and_hear()
            self._start(program)
            wait_for(has_heard, "the price from the other release")

    def copy(self):
        self._parts[1].stop(signal.SIGTERM)
        self._system.drain()
        self._stop()
        self._use("moved")
        self._system.worker(clock="data").ready().stop(signal.SIGTERM)
        address = self._kafka.address
        subprocess.run(
            [sys.executable, ROOT / "scripts/copy_topics.py", address, "cashout", address, "moved"], check=True
        )
        self._correct_and_hear()
        self._start()
        moved = self._system.expect("prices.final", self._rows.key, buyPriceAdjustment=self._adjustment)
        last = self._heard[self._rows.key]
        assert (moved["sequence"] > last["sequence"], moved["revision"] > last["revision"]) == (True, True)
