import pytest

from tests.conftest import ROOT
from tests.settlement.reports import DAY, report_lines, workings, write_report
from tests.support.invoke import invoke


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    invoke("simulate", "--out", folder, "--date", DAY, "--scale", 0.03, "--settlement")
    periods = workings(folder)
    return folder, periods, write_report(tmp_path_factory.mktemp("report") / "S0142.gz", report_lines(periods))


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The worked example, without its Replacement Reserve. The price is still £70."""
    rows = "".join((ROOT / f"docs/examples/small-market{part}.jsonl").read_text() for part in ("", "-with-trading"))
    path = tmp_path_factory.mktemp("example") / "example.jsonl"
    path.write_text("\n".join(row for row in rows.splitlines() if '"RR' not in row and "rrSchedule" not in row))
    return path


@pytest.fixture(scope="session")
def small(example):
    return report_lines(workings(example, numbers=[21]))


@pytest.fixture
def report(tmp_path, small):
    return write_report(tmp_path / "report", small)
