import json
import os
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.conftest import ROOT
from tests.support.invoke import write_json
from tests.support.rows import R

pytestmark = pytest.mark.slow


def test_the_wheel_runs_the_whole_system_away_from_the_checkout(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    assert (tmp_path / "site/streams/web/static/index.html").exists()
    market = write_json(tmp_path / "market.json", *R.generator("T_A"), R.hold("T_A", 1, 160))
    (tmp_path / "models.py").write_text("raise SystemExit('the working directory shadows the package')")
    # -S leaves out the editable install, and the path brings back its dependencies.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    command = [sys.executable, "-P", "-S", "-m", "streams.cli", "run", market, "--port", "0", "--format", "jsonl"]
    result = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, capture_output=True, timeout=120
    )
    assert json.loads(result.stdout)["systemBuyPrice"] == 80, result.stderr
