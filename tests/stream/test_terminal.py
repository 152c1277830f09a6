"""`cashout run` when its terminal stops reading or goes away, and what it finds in its data folder."""

import os
import pty
import signal
import subprocess
import sys
import termios
from contextlib import suppress

import psutil
import pytest

from streams.base.errors import BadInput
from streams.base.ports import free_port
from streams.base.processes import cashout_command, child
from streams.system.data_folder import label_replayed_data
from tests.support.deployment import PATIENCE, cashout, http_get, wait_for
from tests.support.invoke import write_json
from tests.support.rows import R

SIMULATION = ["run", "--simulate", "--scale", "0.02", "--date", "2026-02-03", "--speed", "900"]
AS_ON_MACOS = "import sys; from streams.base import processes; from streams.cli.main import main; "
AS_ON_MACOS += "processes.TIED_TO_THE_PARENT = False; main()"


def workers_of(run):
    with suppress(psutil.Error):
        return {each for each in psutil.Process(run.pid).children() if "worker" in each.cmdline()}


def have_ended(processes):
    with suppress(psutil.NoSuchProcess):
        return all(not each.is_running() or each.status() == psutil.STATUS_ZOMBIE for each in processes)


def test_it_supervises_after_ctrl_s_and_stops_in_order_when_the_terminal_closes(jars, tmp_path):
    port, (terminal, its_end) = free_port(), pty.openpty()
    with child(
        cashout_command(*SIMULATION, "--port", str(port), "--data-dir", str(tmp_path)), {}, output=its_end
    ) as run:
        termios.tcflow(its_end, termios.TCOOFF)
        wait_for(lambda: '"final"' in http_get(port, "/api/prices")[1], "a final that cannot be printed")
        [worker] = wait_for(lambda: workers_of(run))
        worker.kill()
        wait_for(lambda: (workers_of(run) or set()) - {worker}, "a new worker")
        children = psutil.Process(run.pid).children()
        os.close(terminal), os.close(its_end)
        run.send_signal(signal.SIGHUP)
        run.wait(PATIENCE)
    assert have_ended(children)
    assert (tmp_path / "topics" / ".kafka_cleanshutdown").exists()


def test_the_next_run_ends_the_orphans_of_one_that_was_killed(jars, tmp_path):
    port = free_port()
    arguments = [*SIMULATION, "--port", str(port), "--data-dir", str(tmp_path)]
    with child([sys.executable, "-c", AS_ON_MACOS, *arguments], {}, output=subprocess.DEVNULL) as run:
        wait_for(lambda: http_get(port, "/readyz")[0] == 200, "the first run")
        orphans = psutil.Process(run.pid).children()
        run.kill()
    try:
        assert [each.is_running() for each in orphans] == [True] * 3
        result = cashout(*arguments, "--periods", 2)
        assert (result.returncode, result.stdout.count("final"), have_ended(orphans)) == (0, 2, True), result.stderr
    finally:
        for each in orphans:
            with suppress(psutil.NoSuchProcess):
                each.kill()


def test_a_simulation_does_not_join_real_files(jars, tmp_path):
    real = write_json(tmp_path / "rows.json", *R.generator("T_A"), R.hold("T_A", 1, 160))
    folder = "--data-dir", tmp_path / "data", "--port", 0
    assert cashout("run", real, *folder).returncode == 0
    (tmp_path / "data" / "replayed.txt").unlink()  # as in a folder that an earlier release wrote
    refused = cashout(*SIMULATION, "--periods", 1, *folder)
    assert (refused.returncode, "holds real data" in refused.stderr) == (2, True), refused.stderr


@pytest.mark.parametrize("simulated", [True, False])
def test_a_folder_keeps_its_kind_however_few_of_its_rows_were_stored(deploy, kafka, tmp_path, simulated):
    system = deploy(kafka)

    def begin(simulated):
        label_replayed_data(tmp_path, system.settings, system.offsets, simulated=simulated)

    begin(simulated)
    with pytest.raises(BadInput, match="must not join"):
        begin(not simulated)
    system.worker()
    system.send(*R.generator("T_A"))  # with no unit list yet
    wait_for(lambda: system.records("internal.archive"), "a row in the archive")
    begin(simulated)
