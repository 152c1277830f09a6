import csv
import io
import json
import subprocess
import sys

import pytest

from models.messages.prices import Price, StackRow
from tests.support.invoke import invoke, lines, write_json
from tests.support.rows import R

MARKET = [*R.generator("T_A"), *R.generator("T_B", 120), R.hold("T_A", 1, 160), R.hold("T_B", 1, 120), R.mid(45)]


@pytest.fixture
def market(tmp_path):
    return write_json(tmp_path / "market.json", *MARKET)


def test_the_real_period_from_raw_inputs(elexon):
    folder = elexon / "2022-03-19"
    [price] = lines("price", folder / "physical.csv", folder / "bid-offer.csv", folder / "mid.csv")
    assert (price["settlementPeriod"], price["systemBuyPrice"], price["systemSellPrice"]) == (27, -90.32, -90.32)
    volumes = [price[name] for name in ("netImbalanceVolume", "totalAcceptedOfferVolume", "totalAcceptedBidVolume")]
    # These are worked from the raw inputs, and are not published. Elexon's NIV is -1194.7878, presumably with DISBSAD.
    assert volumes == pytest.approx([-698.7877, 508.9031, -1207.6908], abs=5e-5)


def test_output_has_every_field_of_elexons(elexon, market):
    [price] = lines("price", market, "--stack")
    for name, ours in (("disebsp-2025-10-26.json", price), ("ispstack-bid-sample.json", price["stack"][0])):
        assert json.loads((elexon / "insights" / name).read_text())["data"][0].keys() <= ours.keys()


def test_stack_rows_are_what_their_model_says(market):
    [price] = lines("price", market, "--stack")
    assert [StackRow.model_validate(row).as_json() for row in price["stack"]] == price["stack"]
    assert Price.model_validate(price).status == "final"
    assert [point["furtherVolume"] for point in price["priceAgainstNiv"]] == [-500, -200, -100, -50, 50, 100, 200, 500]


def test_our_own_stack_prices_again_as_ready_made_actions(market, tmp_path):
    (tmp_path / "stack.csv").write_text(invoke("price", market, "--stack", "--format", "csv").stdout)
    assert lines("price", tmp_path / "stack.csv")[0]["systemBuyPrice"] == 120


def test_the_table_says_why(market):
    rows = {line.split()[0]: line for line in invoke("price", market, "--stack").stdout.splitlines() if line.strip()}
    assert rows["T_B"].endswith("SETS THE PRICE")
    assert rows["T_A"].endswith("not among the dearest (PAR)")


def test_what_if(market, tmp_path):
    assert lines("price", market, "--set", "par=20")[0]["systemBuyPrice"] == (10 * 120 + 10 * 80) / 20
    assert lines("price", market, "--set", "single-price=false")[0]["systemSellPrice"] == 45
    later = write_json(tmp_path / "later.json", R.boalf("T_B", 2, [(30, 120), (50, 120), (62, 120)]))
    assert lines("price", market, later, "--set", "cadl=60")[0]["systemBuyPrice"] == 120
    assert lines("price", market, later, "--set", "cadl=63")[0]["systemBuyPrice"] == 45


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "pra=1"], "'pra' is not a rule"),
        (["--set", "par=0"], "must be at least"),
        (["--set", "dmat=nan"], "finite"),
        (["--period", "2024-06-05/49"], "no period 49"),
        (["--period", "2024-06-05/3"], "nothing to price for 2024-06-05/03"),
    ],
)
def test_bad_usage(market, arguments, message):
    result = invoke("price", market, *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_text_cannot_become_a_formula_or_steer_the_terminal(tmp_path):
    unit = "=cmd|\x1b[2J"
    path = write_json(tmp_path / "a.json", *R.generator(unit), R.hold(unit, 1, 40))
    [row] = csv.DictReader(io.StringIO(invoke("price", path, "--stack", "--format", "csv").stdout))
    assert (row["id"], row["volume"]) == ("'=cmd| [2J", "-30.0")
    assert "\x1b" not in invoke("price", path, "--stack").stdout


def test_commands_with_no_broker_load_no_kafka_client(market):
    script = (
        "import sys; from streams.cli.main import main; main(sys.argv[1:], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script, "price", market], capture_output=True, text=True
    ).stdout.split()
    assert "models.period" in loaded
    assert not {"faust", "confluent_kafka"} & set(loaded)
