"""A settlement report is read however it was saved, and a damaged one is refused with the cause."""

import pytest

from streams.history import s0142
from tests.settlement.reconciling import differences, edited, refusal
from tests.settlement.reports import write_report
from tests.support.invoke import invoke, lines


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8", "\n"), ("utf-8", "\r"), ("utf-8", "\r\r\n"), ("utf-16-le", "\r\n"), ("utf-16-be", "\n")],
)
def test_a_report_saved_otherwise_reads_the_same(report, small, tmp_path, monkeypatch, encoding, line_end):
    monkeypatch.setattr(s0142, "_CHUNK", 200)
    path = write_report(tmp_path / "report.txt", [line.replace("|GEN|", "|20222033|") for line in small])
    path.write_bytes(("\ufeff" + line_end.join(path.read_text().splitlines())).encode(encoding))
    assert differences(path) == differences(report, path, "--party", "WIND") == []
    assert lines("reconcile", path, "--party", "20222033", "--totals")[0]["reported"] == 4997.75


@pytest.mark.parametrize("name", ["report", "report.gz"])
@pytest.mark.parametrize("share", [0.3, 0.9, 0.995])
def test_a_truncated_report_is_refused_even_after_the_partys_own_records(small, tmp_path, name, share):
    path = write_report(tmp_path / name, small)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    assert "truncated" in refusal(path, "--party", "CARS")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("S0142014", "S0142015", "version 015 is unknown"),
        ("S0142014", "S0141014", "the flow 'S0141'"),
        ("AAA|", "", "this is not a settlement report"),
        ("SRH|20260203", "SRH|20261303", "line 2: it should be an SRH record"),
        ("MD2|APXMIDP|25|70|1500|\r\n", "", "truncated or has been edited"),
        ("|250|", "|nan|", "BP7 field 8 is 'nan', which is not a number"),
        ("|0.99955|", "||", "BP7 field 12 is empty"),
        ("|0.99955|", "|99.955|", "cannot be a loss multiplier"),
        ("SP7|21|", "SP7|49|", "names period 49"),
        ("SSD|", "XXX|", "has 0 SSD records"),
        ("|LINK|", "|GEN|", "repeats party GEN"),
        ("APD|C||140|", "APD|P||140|", "repeats account P"),
    ],
)
def test_a_damaged_report_is_refused_with_the_cause(report, old, new, message):
    report.write_bytes(report.read_bytes().replace(old.encode(), new.encode()))
    assert message in refusal(report)


@pytest.mark.parametrize(
    ("party", "start", "place", "text", "unchecked"),
    [
        ("CARS", "BP7", 8, "n/a", "CARS"),
        ("CARS", "BPH", 1, "20260204", "CARS"),
        ("CARS", "SP7", 1, "22", "CARS"),
        ("CARS", "BPH", 8, "", "(no id)"),
        ("WIND", "BP7", 12, "", "TRADE, WIND"),
    ],
)
def test_a_surprise_in_one_block_is_named_and_stops_no_other_party(
    small, tmp_path, party, start, place, text, unchecked
):
    path = write_report(tmp_path / "report", edited(edited(small, party, start, place, text), "GEN", "APC", 2, 5))
    result = invoke("reconcile", path)
    assert (result.exit_code, "the day's total is 5002.75" in result.stdout) == (2, True)
    assert f"the charges of {unchecked} could not be checked" in result.stderr
    assert f"{start} " in result.stderr.partition(f"{path}: line ")[2]
    assert differences(path, "--party", "SHOPS") == []


def test_an_error_names_its_line(small, tmp_path):
    damaged = edited(small, "WIND", "MVR", 5, "half")
    line = 1 + next(at for at, text in enumerate(damaged) if "half" in text)
    assert f"line {line}: MVR field 5" in refusal(write_report(tmp_path / "report", damaged), "--party", "TRADE")
