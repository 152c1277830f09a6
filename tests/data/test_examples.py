"""The examples, run on simulated data from a wheel that is installed away from the checkout."""

import os
import subprocess
import sys
import sysconfig
import zipfile
from datetime import date

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.conftest import ROOT
from tests.support.deployment import wait_for
from tests.support.invoke import invoke, lines

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "examples"
DAYS = date(2026, 2, 3), date(2026, 2, 4)


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """A command that sees the wheel and its dependencies, and not the editable install, which -S leaves out."""
    folder = tmp_path_factory.mktemp("wheel")
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(folder / "site")
    path = os.pathsep.join([str(folder / "site"), sysconfig.get_path("purelib")])
    return ["env", f"PYTHONPATH={path}", "MPLBACKEND=Agg", sys.executable, "-P", "-S"]


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    for day in DAYS:
        assert invoke("simulate", "--out", folder / str(day), "--date", day, "--scale", 0.03).exit_code == 0
    return folder


def output(command, folder):
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=240)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_what_if_on_par(python, days, tmp_path):
    said = output([*python, EXAMPLES / "par_what_if.py", days], tmp_path)
    pairs = zip(lines("price", days), lines("price", days, "--set", "par=50"), strict=True)
    moved = sum(abs(actual["systemBuyPrice"] - other["systemBuyPrice"]) >= 0.005 for actual, other in pairs)
    assert (moved > 0, said.startswith(f"{moved} of 96 prices move")) == (True, True)
    assert (tmp_path / "par.png").read_bytes().startswith(b"\x89PNG")


def test_the_cost_of_wind_bids(python, days, tmp_path):
    printed = [line.split() for line in output([*python, EXAMPLES / "wind_bids.py", days], tmp_path).splitlines()[2:]]
    wind = [row for row in lines("volumes", days) if row["fuelType"] == "WIND"]
    costs = {str(day): sum(row["bidCashflow"] for row in wind if row["settlementDate"] == str(day)) for day in DAYS}
    assert {cells[0]: float(cells[2]) for cells in printed} == pytest.approx(costs, abs=0.01)
    assert any(costs.values())


def test_the_live_subscriber(python, deploy, broker):
    system = deploy(broker)
    system.worker()
    server = system.start("web").ready()
    address = f"http://127.0.0.1:{server.port}"
    subscriber = system.start(command=[*python, str(EXAMPLES / "live_subscriber.py"), address])
    fed = system.command("feed", "--simulate", "--date", DAYS[0], "--scale", 0.02, "--periods", 1, "--speed", 10_000)
    assert fed.returncode == 0, fed.stderr
    final = system.expect("prices.final", f"{DAYS[0]}/01")
    wait_for(lambda: f"{DAYS[0]}/01 final {final['systemBuyPrice']:.2f}" in subscriber.log, "the final")
