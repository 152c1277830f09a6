"""A disk that fills up under `run --elexon`. CASHOUT_SOAK_DISK names a small file system that may be filled."""

import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from streams.base.progress import say
from streams.base.settings import Settings
from tests.support.deployment import Deployment, wait_for
from tests.support.live_run import on_the_wall_clock


def soak():
    disk = os.environ.get("CASHOUT_SOAK_DISK")
    if not disk or shutil.disk_usage(disk).total > 10**9:
        sys.exit("set CASHOUT_SOAK_DISK to a file system of its own, of between 200 MB and 1 GB")
    first_open = Settings().first_open(time.time())
    with tempfile.TemporaryDirectory(dir=disk) as work, on_the_wall_clock(0.2, folder=Path(work, "data")) as run:
        filler = Path(work, "filler")
        run.wait_for_final(first_open - 45)  # while it catches up, when it writes the most
        _fill(filler)
        _make_room(run, filler, 1)
        run.wait_for_final(first_open - 25)
        _fill_unseen(run, filler)
        _make_room(run, filler, 2)
        run.check_finals(slots := range(first_open - 48, first_open - 1), timeout=600)
        say(next(line for line in run.process.log.splitlines() if "the disk is full" in line))
    return f"All {len(slots)} finals are right, after the disk was filled twice."


def _fill(filler):
    with filler.open("ab", buffering=0) as file, suppress(OSError):
        while file.write(bytes(2**20)):
            pass


def _fill_unseen(run, filler):
    """The supervisor is held, so that the broker meets the full disk in the middle of a write."""
    parts = run.parts()
    with Deployment(Settings(kafka=run.broker), prefix="cashout") as system:
        parts["run"].suspend()
        _fill(filler)
        system.producer.produce(system.topics.dead_letters, os.urandom(500_000))
        wait_for(lambda: parts["broker"].status() == psutil.STATUS_ZOMBIE, "the broker to stop")
        system.producer.purge()
    parts["run"].resume()


def _make_room(run, filler, times):
    wait_for(lambda: run.process.log.count("the disk is full") == times, "word of the full disk")
    wait_for(lambda: not run.status() and run.parts().keys() == {"run", "web"}, "the writers to stop")
    filler.unlink()
