import json
import signal

from tests.support.deployment import json_lines, wait_for
from tests.support.invoke import invoke, lines, write_json

DAY = "2026-02-03"


def test_sf_then_r1_equal_cashout_settle_across_a_restart_and_after_the_prices_have_expired(deploy, kafka, tmp_path):
    system, market = deploy(kafka), tmp_path / "market"
    invoke("simulate", "--out", market, "--date", DAY, "--scale", 0.02, "--settlement")
    [price] = json.loads((market / "scrp.json").read_text())
    write_json(market / "scrp.json", [price | {"settlementRunType": "R1"}])  # too late for SF
    metering = [
        market / f"{name}.json" for name in ("registration", "b1610", "demand", "imv", "contract", "reallocation")
    ]
    worker = system.worker()
    assert system.command("feed", *sorted(set(market.iterdir()) - set(metering))).returncode == 0
    wait_for(lambda: len(system.finals()) == 48, "the day's finals")
    system.clock("2026-03-01T00:00:00Z")
    wait_for(lambda: any(record.value() is None for record in system.records("internal.periods")), "their expiry")

    early = system.command("request-run", "--date", DAY, "--run", "II")
    assert (early.returncode, "no BM Unit is registered" in early.stderr) == (2, True)
    assert system.command("feed", *metering).returncode == 0
    first = system.command("request-run", "--date", DAY, "--run", "SF", "--format", "jsonl")
    assert json_lines(first.stdout) == lines("settle", market, "--run", "SF")
    assert all("the net is incomplete: there is no SCRP" in line["missing"][0] for line in json_lines(first.stdout))
    assert "the net is incomplete" in first.stderr

    worker.stop(signal.SIGKILL)
    reading = json.loads((market / "b1610.json").read_text())[0]
    corrected = reading | {"quantity": reading["quantity"] + 5, "settlementRunType": "R1"}
    system.send(corrected)
    system.produce("runs", {"settlementDate": DAY, "settlementRunType": "R1"})
    system.produce("runs", b"nonsense")
    system.worker()
    system.expect("charges", f"{DAY}/R1/System Operator")
    second = [line for line in system.read("charges") if line["settlementRunType"] == "R1"]
    assert second == lines("settle", market, write_json(tmp_path / "corrected.json", corrected))
    assert (second[0]["previousRunType"], second[0]["change"]["netCredit"] != 0) == ("SF", True)
    assert any(line["virtualLeadPartyCompensation"] for line in second)
    system.expect("dead-letters", cause="not-json")

    system.send(corrected | {"quantity": "lots"})
    third = system.command("request-run", "--date", DAY, "--run", "R2", "--format", "jsonl")
    assert f"a bad row was left out (period {reading['settlementPeriod']})" in third.stdout
