"""Timing whole commands. Memory is read as Linux reports it."""

import os
import re
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from streams.base.processes import cashout_command

DAY = "2026-02-03"


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of the largest process among the command and its children."""
    output: bytes


def cost_of(*arguments, environment=None):
    began = time.perf_counter()
    command = cashout_command(*map(str, arguments))
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=os.environ | (environment or {})
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{arguments} failed"
    return Cost(time.perf_counter() - began, usage.ru_maxrss / 1024, output)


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
