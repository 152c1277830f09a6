"""Timing whole commands. Memory is read as Linux reports it."""

import os
import re
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from streams.base.processes import cashout_command

DAY = "2026-02-03"


RELEASE, LAST_RELEASE = "fce7bba", "b21e03b"


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of the largest process among the command and its children."""
    output: bytes
    total_megabytes: float
    """The peak of their sum, sampled five times a second."""


def cost_of(*arguments, environment=None):
    # An installed package has its bytecode, so the commands are allowed to keep theirs.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | (environment or {})
    began, ended, totals = time.perf_counter(), threading.Event(), [0]
    command = cashout_command(*map(str, arguments))
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment)

    def sample():
        while not ended.wait(0.2):
            with suppress(OSError, TypeError):  # a process may end while it is being read
                totals.append(sum(map(resident_megabytes, _family(process.pid))))

    threading.Thread(target=sample, daemon=True).start()
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    ended.set()
    assert status == 0, f"{arguments} failed"
    return Cost(time.perf_counter() - began, usage.ru_maxrss / 1024, output, max(totals))


def _family(pid):
    yield pid
    for task in Path(f"/proc/{pid}/task").iterdir():
        for child in (task / "children").read_text().split():
            yield from _family(child)


def as_released(work, release=RELEASE):
    """The environment in which a command is a release's, taken from this clone's history."""
    folder = work / release
    if not folder.exists():
        folder.mkdir()
        archive = subprocess.run(["git", "archive", release], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return {"PYTHONPATH": str(folder)}


def released_program(work):
    return ["env", *map("=".join, as_released(work, LAST_RELEASE).items()), *cashout_command()]


def spread(values, decimals=1):
    low, high = (f"{value:,.{decimals}f}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def median_cost(*arguments, times=3):
    return sorted(cost_of(*arguments) for _ in range(times))[times // 2]


def simulated_day(work, scale=1, *more):
    folder = work / f"day-{scale}{''.join(more)}"
    if not folder.exists():
        cost_of("simulate", "--out", folder, "--date", DAY, "--scale", scale, *more)
    return folder


def resident_megabytes(pid, field="VmRSS"):
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def report(work, figure, target, met):
    print(f"{'met ' if met else 'MISS'}  {work}: {figure}  [target: {target}]", flush=True)
