import json

import pytest

from tests.support.invoke import invoke, lines, write_json
from tests.support.rows import R

MARKET = [*R.generator("T_A"), *R.generator("T_B", 120), R.hold("T_A", 1, 160), R.hold("T_B", 1, 120), R.mid(45)]


@pytest.fixture
def market(tmp_path):
    return write_json(tmp_path / "market.json", *MARKET)


@pytest.mark.parametrize(("folder", "periods", "rows"), [("2021-04-01", 32, 2089), ("2015-05-13", 1, 58)])
def test_every_published_row_agrees_at_every_stage(elexon, folder, periods, rows):
    verdicts = lines("verify", elexon / folder)
    assert [(verdict["agrees"], verdict["agreesToThePenny"]) for verdict in verdicts] == [(True, True)] * periods
    assert sum(verdict["rows"] for verdict in verdicts) == rows


def test_the_reporting_totals_of_2015(elexon):
    [price] = lines("price", elexon / "2015-05-13", "--period", "2015-05-13/14")
    published = {
        "totalAcceptedOfferVolume": 461.5989,
        "totalAcceptedBidVolume": -457.6317,
        "totalSystemTaggedAcceptedOfferVolume": 176.932,
        "totalSystemTaggedAcceptedBidVolume": -457.6317,
        "totalAdjustmentSellVolume": -28.5,
        "totalAdjustmentBuyVolume": 307.5,
        "totalSystemTaggedAdjustmentSellVolume": -28.5,
        "totalSystemTaggedAdjustmentBuyVolume": 307.5,
        "netImbalanceVolume": 284.6669,
    }
    assert {name: price[name] for name in published} == pytest.approx(published, abs=1e-4)
    assert (price["systemBuyPrice"], price["systemSellPrice"], price["priceDerivationCode"]) == (60.28204, 41.59, "A")


@pytest.mark.parametrize(
    ("key", "stage"),
    [("DA", "de minimis"), ("AV", "arbitrage"), ("NV", "NIV tagging"), ("PV", "PAR tagging"), ("FP", "final price")],
)
def test_a_corrupted_figure_is_named(elexon, tmp_path, key, stage):
    folder, corrupted = elexon / "2021-04-01", []
    for line in (folder / "ispstack.txt").read_text().splitlines():
        corrupted.append(line.replace(f",{key}=", f",{key}=-2.5,XX=") if "SP=15,BO=B,SN=14," in line else line)
    (tmp_path / "stack.txt").write_text("\n".join(corrupted))
    result = invoke("verify", tmp_path / "stack.txt", folder / "mid.csv", folder / "prices.csv")
    assert result.exit_code == 1
    assert f"{stage}, row 14 (bid T_SCCL-3 acceptance 101060 pair -1)" in result.stdout
    assert "31 of 32 periods agree in every check" in result.stdout


def test_a_period_can_be_right_to_the_penny_and_still_lack_an_input(elexon):
    result = invoke("verify", elexon / "2022-03-19")
    assert result.exit_code == 1
    assert "NIV: ours -698.78772, Elexon's -1194.78780 (the inputs lack DISBSAD)" in result.stdout
    assert "0 of 1 periods agree in every check" in result.stdout
    assert "1 of 1 periods agree to the penny (100.0%)" in result.stdout


def published_row(number, unit, volume, price, kept, **more):
    stages = {"dmatAdjustedVolume": volume, "arbitrageAdjustedVolume": volume, "nivAdjustedVolume": volume}
    names = {"sequenceNumber": number, "id": unit, "acceptanceId": 1, "bidOfferPairId": 1, "originalPrice": price}
    flags = {"cadlFlag": False, "soFlag": False, "storProviderFlag": False, "transmissionLossMultiplier": 1}
    return R.row("ISPSTACK", **names, **flags, **stages, volume=volume, parAdjustedVolume=kept, finalPrice=price) | more


@pytest.mark.parametrize(
    ("first_row", "price", "difference"),
    [
        (published_row(1, "T_A", 30, 80, 0), 120, None),
        (published_row(1, "T_A", 31, 80, 0), 120, "accepted volume, offer T_A acceptance 1 pair 1: ours 30.00000"),
        (published_row(1, "T_A", 30, 80, 0, cadlFlag=True), 120, "CADL flag, offer T_A"),
        (published_row(1, "T_A", 30, 80, 0), 120.01, "price from the stack, SBP"),
    ],
)
def test_raw_inputs_are_compared_with_the_stack(market, tmp_path, first_row, price, difference):
    result_row = R.row("DISEBSP", systemBuyPrice=price, systemSellPrice=price)
    published = write_json(tmp_path / "published.json", first_row, published_row(2, "T_B", 10, 120, 1), result_row)
    result = invoke("verify", market, published, "--format", "jsonl")
    assert result.exit_code == bool(difference)
    assert (json.loads(result.stdout)["firstDifference"] or "").startswith(difference or "")


def test_nothing_to_verify_is_not_a_success(market):
    assert invoke("verify", market).exit_code == 2
