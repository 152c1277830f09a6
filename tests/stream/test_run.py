"""`cashout run`, `feed` and `watch`."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from streams.base.ports import free_port
from streams.base.processes import cashout_command
from tests.support.deployment import cashout, content, json_lines, key_of, wait_for
from tests.support.invoke import lines, write_json
from tests.support.replay import comparable
from tests.support.rows import R


def real_files(elexon):
    return [elexon / "2022-03-19" / name for name in ("physical.csv", "bid-offer.csv", "mid.csv")]


def check_real_period(result):
    assert result.returncode == 0, result.stderr
    [final] = json_lines(result.stdout)
    assert (key_of(final), final["status"], final["systemBuyPrice"]) == ("2022-03-19/27", "final", -90.32)
    # The price is Elexon's, but not the NIV, which is the accepted volumes alone: 508.9031 - 1207.6908.
    assert final["netImbalanceVolume"] == pytest.approx(-698.7877, abs=5e-5)
    return final


def test_the_real_period_on_the_memory_broker(elexon):
    result = cashout("run", *real_files(elexon), "--port", 0, "--format", "jsonl")
    assert content(check_real_period(result)) == content(lines("price", *real_files(elexon))[0])
    assert "2022-03-19/27 indicative" in result.stderr


def test_the_real_period_on_apache_kafka(deploy, kafka, elexon):
    system = deploy(kafka)
    final = check_real_period(system.command("run", *real_files(elexon), "--port", 0, "--format", "jsonl"))
    assert 0 < system.read_all("prices.indicative", "2022-03-19/27")[-1]["sequence"] < final["sequence"]


def test_a_simulation_ends_with_the_finals_of_its_files(tmp_path):
    market = ["--date", "2026-02-03", "--scale", 0.1, "--seed", 3]
    result = cashout("run", "--simulate", "--periods", 3, "--speed", 2000, *market, "--port", 0, "--format", "jsonl")
    cashout("simulate", "--out", tmp_path, *market)
    finals = [comparable(final) for final in json_lines(result.stdout)]
    assert len(finals) == 3
    assert finals[:2] == [content(price) for price in lines("price", tmp_path)[:2]]


def test_files_take_the_same_way_in_as_for_price(tmp_path):
    """A set in parts, a correction in the same millisecond, and a table that needs both options."""
    (tmp_path / "accepted.csv").write_text(
        "bmUnit,No,acceptanceTime,timeFrom,timeTo,levelFrom,levelTo,soFlag,storFlag\n"
        "T_A,1,2024-06-05 08:58,2024-06-05 09:00,2024-06-05 09:30,160,160,F,F"
    )
    (tmp_path / "plans.jsonl").write_text("\n".join(map(json.dumps, [R.pn("T_A", 140), *R.generator("T_A")])))
    write_json(tmp_path / "part-0.json", R.disbsad(1, 2000, 10))
    write_json(tmp_path / "part-1.json", R.disbsad(2, 300, 5))
    options = "--assume-zone", "UTC", "--column", "No=acceptanceNumber", "--port", 0, "--format", "jsonl"
    [final] = json_lines(cashout("run", tmp_path, *options).stdout)
    assert (final["systemBuyPrice"], final["netImbalanceVolume"]) == (200, 45)


def test_keep_going_prices_the_good_rows_names_the_bad_one_and_fails(tmp_path):
    path = write_json(tmp_path / "a", *R.generator("T_A"), R.hold("T_A", 1, 160), R.pn("T_B", "high"))
    result = cashout("run", path, "--keep-going", "--port", 0, "--format", "jsonl")
    [final] = json_lines(result.stdout)
    assert (result.returncode, final["systemBuyPrice"], final["netImbalanceVolume"]) == (1, 80, 30)
    assert (final["missing"][0], final["quality"]) == ("bad row", "partial")
    assert all(words in result.stderr for words in ("'high'", f"left out of these periods: {R.key}"))


def test_a_row_that_the_feed_left_out_marks_the_topics_until_its_letter_is_resent(deploy, kafka, tmp_path):
    system, rows = deploy(kafka), [*R.generator("T_A"), R.hold("T_A", 1, 160)]
    system.worker()
    fed = system.command("feed", write_json(tmp_path / "bad.json", *rows, R.pn("T_B", "high")), "--keep-going")
    assert (fed.returncode, f"left out of these periods: {R.key}" in fed.stderr) == (1, True)
    final, letter = system.expect("prices.final", R.key), system.expect("dead-letters", cause="bad-row")
    assert (final["systemBuyPrice"], final["missing"][0], final["quality"]) == (80, "bad row", "partial")
    assert (letter["periods"], "bad.json" in letter["detail"], "'high'" in letter["detail"]) == ([R.key], True, True)

    (tmp_path / "none.json").write_text("[]")
    assert system.command("dead-letters", "resend", 0, "--mended", tmp_path / "none.json").returncode == 0
    assert system.expect("prices.final", R.key, revision=2)["missing"] == final["missing"][1:]


def test_bad_files_and_no_broker_end_with_a_message(tmp_path):
    (tmp_path / "bad.json").write_text("[{")
    bad = cashout("run", tmp_path / "bad.json", "--port", 0)
    assert (bad.returncode, "bad.json: line 1" in bad.stderr, "Traceback" in bad.stderr) == (2, True, False)
    absent = cashout("worker", "--kafka", f"127.0.0.1:{free_port()}")
    assert (absent.returncode, absent.stderr.count("\n"), "Connection refused" in absent.stderr) == (1, 1, True)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds child processes through /proc")
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_killed_child_is_started_again_and_no_process_is_left_behind(how):
    def running(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[:2]
        except OSError:
            return ["Z", "0"]

    def children_of(parent):
        return [pid for pid in os.listdir("/proc") if pid.isdigit() and running(pid)[1] == str(parent.pid)]

    command = cashout_command("run", "--simulate", "--scale", "0.05", "--port", "0")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        assert "Period" in run.stdout.readline()
        [web] = [pid for pid in children_of(run) if b"\0web\0" in Path(f"/proc/{pid}/cmdline").read_bytes()]
        os.kill(int(web), signal.SIGKILL)
        wait_for(lambda: len(set(children_of(run)) - {web}) == 3, "the web server to be started again")
        children = children_of(run)
        run.send_signal(how)
        errors = run.communicate(timeout=60)[1]
    assert len(children) == 3
    wait_for(lambda: all(running(pid)[0] == "Z" for pid in children), "the children to end")
    assert (run.returncode, "Traceback" in errors) == (-9 if how == signal.SIGKILL else 0, False)


def test_feed_worker_and_watch_as_separate_processes_with_the_scorecard(deploy, broker, tmp_path):
    system = deploy(broker)
    system.worker()
    watch = system.start("watch")
    market = write_json(tmp_path / "market.json", *R.generator("T_A"), R.hold("T_A", 1, 160))
    assert system.command("feed", market).returncode == 0
    wait_for(lambda: f"{R.key}  final       partial       80.00" in watch.log, "the final")
    system.send(R.row("DISEBSP", systemBuyPrice=80.5, systemSellPrice=80.5))
    wait_for(lambda: "a difference of -0.50" in watch.log and "0 of the last 1" in watch.log, "the score")
    system.drain()
    assert [final["systemBuyPrice"] for final in system.read_all("prices.final")] == [80]
