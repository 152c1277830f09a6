"""Power cuts under `run --elexon`. It needs root, to keep the data folder on an ext4 image behind a loop device."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from random import Random

from cashout.calendar import PERIOD_SECONDS
from streams.base.progress import say
from streams.base.settings import Settings
from tests.support.deployment import Deployment, key_of, wait_for
from tests.support.live_run import hurried_run, market
from tests.support.replay import FIRST, comparable

CUTS, SCALE = 20, 0.05
_PERIODS = 20 * CUTS


def soak():
    if os.geteuid():
        sys.exit("only root can mount the image that stands for the disk")
    random, closed = Random(1), Settings().first_open
    with tempfile.TemporaryDirectory() as work, ExitStack() as held:
        image, disk = Path(work, "disk.img"), Path(work, "disk")
        disk.mkdir()
        _shell("mkfs.ext4", "-q", image, "600M")
        _shell("mount", "-o", "loop", image, disk)
        held.callback(_unmount, disk)
        publications = market(FIRST, _PERIODS, SCALE)
        run = held.enter_context(hurried_run(publications, FIRST * PERIOD_SECONDS, folder=disk / "data"))
        for cut in range(1, CUTS + 1):
            # Three hours have passed, so the feed has a catch-up to do, and the worker finals to write.
            run.clock.set(run.clock.now() + 6 * PERIOD_SECONDS)
            before = _finals_until_one_is_new(run, random)
            _cut_the_power(run, image, disk, random)
            run.start()
            with Deployment(Settings(kafka=run.broker), prefix="cashout") as system:
                after = {(key_of(each), each["sequence"]): each for each in system.read_all("prices.final")}
            assert [each for each in before if after.get((key_of(each), each["sequence"])) != each] == []
            say(f"Cut {cut}: all {len(before)} finals that a subscriber had seen are still there")
        run.run_until(run.clock.now() + 2 * PERIOD_SECONDS)
        run.check_finals(slots := range(FIRST - 40, closed(run.clock.now()) - 1), timeout=600)
        with Deployment(Settings(kafka=run.broker), prefix="cashout") as system:
            system.check_sequences()
            last = system.finals()
            revised = sum(
                comparable(each) != comparable(last[key_of(each)]) for each in system.read_all("prices.final")
            )
    return (
        f"After {CUTS} cuts at work, none was lost and all {len(slots)} finals are right. {revised} were ever revised."
    )


def _finals_until_one_is_new(run, random):
    """Returns a moment after a final, with every process stopped where it was."""
    with Deployment(Settings(kafka=run.broker), prefix="cashout") as system:
        known = len(system.read_all("prices.final"))
        run.clock.allow(run.clock.now() + 12 * PERIOD_SECONDS)
        wait_for(lambda: len(system.records("prices.final")) > known, "a new final", 600)
        time.sleep(random.uniform(0, 0.3))
        finals = system.read("prices.final")
    run.signal_all(signal.SIGSTOP)
    run.clock.allow(run.clock.now())
    return finals


def _cut_the_power(run, image, disk, random):
    """The system happens to have written half of the logs. A copy of the image holds only what reached the disk."""
    for log in disk.rglob("*.log"):
        with suppress(FileNotFoundError), log.open("rb") as file:
            if random.random() < 0.5:
                os.fsync(file.fileno())
    _shell("cp", "--sparse=always", image, copy := image.with_suffix(".copy"))
    run.signal_all(signal.SIGKILL)
    _unmount(disk)
    copy.replace(image)
    _shell("mount", "-o", "loop", image, disk)


def _unmount(disk):
    wait_for(lambda: not subprocess.run(["umount", disk], capture_output=True).returncode, "the disk to be let go")


def _shell(*command):
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
