import gzip
import json
from collections import Counter

import pytest

from cashout import price_stack
from models.period.actions import adjustments
from models.period.published import published_price
from models.verification.totals import Totals
from tests.conftest import ROOT
from tests.support.invoke import invoke, lines, write_json
from tests.support.reading import load
from tests.support.rows import R

CASES = ROOT / "tests/cases/verify"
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
    # Ours is the sum of the period's accepted volumes, with no DISBSAD. Only the second figure is published.
    assert "NIV: ours -698.78772, Elexon's -1194.78780 (the inputs lack DISBSAD)" in result.stdout
    assert "0 of 1 periods agree in every check" in result.stdout
    assert "1 of 1 periods agree to the penny (100.0%)" in result.stdout


def test_a_real_niv_from_the_whole_markets_raw_inputs_agrees_but_with_no_bod_its_price_does_not_count(elexon):
    [price] = lines("price", elexon / "2023-12-01")
    assert (price["netImbalanceVolume"], price["quality"]) == (pytest.approx(-106.614, abs=5e-4), "none")
    verdict = verdict_on(elexon / "2023-12-01")
    assert verdict["netImbalanceVolume"] == pytest.approx(verdict["publishedNetImbalanceVolume"], abs=5e-4)
    assert (verdict["outcome"], verdict["differenceCount"]) == ("price not checked", 0)
    assert (verdict["agreesToThePenny"], verdict["notChecked"]) == (None, ["the price"])
    assert "0 of 1 periods agree" in invoke("verify", elexon / "2023-12-01").stdout


def test_the_totals_count_a_published_price_that_there_was_nothing_to_check_against():
    totals = invoke("verify", ROOT / "tests/cases/money/stack-no-period-2.jsonl").stdout
    assert "2 of 3 periods agree" in totals
    assert "could not be checked in 1:\n       1  no stack and no raw inputs (first in 2026-02-03/02)" in totals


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


def verdict_on(*paths):
    result = invoke("verify", *paths, "--format", "jsonl")
    verdict = json.loads(result.stdout)
    assert result.exit_code == (verdict["outcome"] != "agrees") == (not verdict["agrees"])
    return verdict


@pytest.fixture
def judge(tmp_path):
    return lambda *rows: verdict_on(write_json(tmp_path / "rows.json", *rows))


def test_the_stacks_of_2026_give_the_published_prices(elexon):
    verdicts = lines("verify", elexon / "2026-01-07")
    assert [(verdict["agrees"], verdict["agreesToThePenny"]) for verdict in verdicts] == [(True, True)] * 4


def test_a_few_rows_of_a_real_stack_check_our_volumes_and_do_not_blame_the_tagging(elexon):
    overlapping = verdict_on(elexon / "2026-08-06")
    assert overlapping["cause"] == "Elexon's offer stack is absent"
    assert not [text for text in overlapping["inputDifferences"] if text.startswith("accepted volume")]
    assert verdict_on(*elexon.glob("insights/ispstack-*"))["cause"] == "rows of Elexon's stack are absent"


def test_the_rows_that_disbsad_gained_after_elexons_run_are_found_from_its_totals(elexon):
    found = Counter()
    for state in load([elexon / "2025-06-29", elexon / "insights/disebsp-2025-10-26.json"]).in_order():
        if (price := published_price(state.facts)) and state.facts.has("disbsad"):
            actions = adjustments(state.facts)
            totals = Totals([price_stack(actions, state.rules)], price, "raw inputs")
            differs = any("adjustment" in each.text for each in totals.of_original_volumes())
            found[differs, bool(totals.late_adjustments(actions))] += 1
    assert found == {(True, True): 23, (False, False): 385 - 23}


@pytest.mark.parametrize(
    ("case", "outcome", "cause", "text"),
    [
        ("raw-differs.json", "inputs differ", "original price", "T_B-1 acceptance 2 pair 1: ours 60.00000"),
        ("no-published-price.json", "inputs differ", "original price", "ours 900.00000, Elexon's 100.00000"),
        ("par-on-other-rows.json.gz", "calculation differs", "PAR tagging", "row 1 (offer E_B0-1"),
        ("no-mid.json", "inputs differ", "MID is absent", "ours 0.00000, Elexon's 24.51000 (MID is absent)"),
        ("no-stages.csv", "agrees", None, "for want of Elexon's figures: de minimis, arbitrage, NIV tagging"),
        ("null-id.json", "agrees", None, " 100.00 "),
    ],
)
def test_the_outcome_and_its_cause(case, outcome, cause, text):
    verdict = verdict_on(CASES / case)
    assert (verdict["outcome"], verdict["cause"]) == (outcome, cause)
    assert text in invoke("verify", CASES / case).stdout


def test_every_difference_of_input_is_listed_and_then_what_came_of_it():
    causes = [text.partition(":")[0] for text in verdict_on(CASES / "raw-differs.json")["inputDifferences"]]
    assert causes == [
        "original price, offer T_B-1 acceptance 2 pair 1",
        "SO flag, offer T_B-1 acceptance 2 pair 1",
        "adjustment volume, bid adjustment 1",
        "original price, bid adjustment 1",
        "totals from raw inputs, NIV",
    ]


@pytest.mark.parametrize("decimals", [3, 4])
def test_rounding_does_not_hide_the_par_step_of_a_large_stack(judge, decimals):
    rows = json.loads(gzip.decompress((CASES / "par-on-other-rows.json.gz").read_bytes()))
    for row in rows[:-1]:
        row["parAdjustedVolume"] = round(row["parAdjustedVolume"], decimals)
    assert judge(rows)["cause"] == "PAR tagging"


def price_row(price, **more):
    return R.row("DISEBSP", systemBuyPrice=price, systemSellPrice=price, **more)


WHOLE = [*MARKET, R.netbsad(), R.disbsad(1, 0, 0)]
STACK = [published_row(1, "T_A", 30, 80, 0), published_row(2, "T_B", 10, 120, 1)]
TOTALS = {"totalAcceptedOfferVolume": 40, "totalAcceptedBidVolume": 0, "netImbalanceVolume": 40}
TOTALS |= {"totalAdjustmentBuyVolume": 0, "totalAdjustmentSellVolume": 0}


@pytest.mark.parametrize(
    ("rows", "outcome", "cause"),
    [
        ([price_row(120, **TOTALS)], "agrees", None),
        ([price_row(121, **TOTALS)], "calculation differs", "price from raw inputs"),
        ([price_row(120, **TOTALS | {"netImbalanceVolume": 41})], "calculation differs", "totals from raw inputs"),
        ([price_row(120, netImbalanceVolume=41)], "inputs differ", "totals from raw inputs"),
        ([price_row(120, **TOTALS), R.disbsad(2, 50, 5)], "inputs differ", "DISBSAD row that Elexon did not use"),
        ([price_row(121), STACK], "calculation differs", "price from the stack"),
        ([STACK, R.disbsad(2, 50, 5)], "inputs differ", "DISBSAD row that Elexon did not use"),
        ([STACK, R.row("TLM", bmUnit="T_B", transmissionLossMultiplier=0.9)], "inputs differ", "loss multiplier"),
    ],
)
def test_what_is_put_down_to_the_inputs_and_what_to_the_calculation(judge, rows, outcome, cause):
    verdict = judge(*WHOLE, *rows)
    assert (verdict["outcome"], verdict["cause"]) == (outcome, cause)


def test_mid_without_apx_is_no_excuse_for_a_difference_in_volume(judge):
    rows = [row for row in WHOLE if row != R.mid(45)]
    verdict = judge(*rows, R.mid(0, 0, "N2EXMIDP"), price_row(120, **TOTALS | {"netImbalanceVolume": 41}))
    assert (verdict["outcome"], "MID:APXMIDP" in verdict["note"]) == ("calculation differs", True)


@pytest.mark.parametrize(("niv", "outcome"), [(40, "price not checked"), (41, "inputs differ")])
def test_without_bod_niv_is_checked_and_a_price_of_zero_does_not_agree_by_chance(judge, niv, outcome):
    rows = [row for each in WHOLE for row in (each if isinstance(each, list) else [each]) if row["dataset"] != "BOD"]
    verdict = judge(rows, price_row(0, netImbalanceVolume=niv))
    assert (verdict["outcome"], verdict["agreesToThePenny"], verdict["quality"]) == (outcome, None, "none")


def test_a_difference_of_input_does_not_hide_a_fault_in_the_tagging(judge):
    verdict = judge(*WHOLE, published_row(1, "T_A", 30, 81, 1), published_row(2, "T_B", 10, 120, 0))
    assert (verdict["outcome"], verdict["cause"]) == ("calculation differs", "PAR tagging")
    assert verdict["firstDifference"].startswith("original price, offer T_A")


def test_the_score_is_given_with_elexons_multipliers_and_without(tmp_path):
    """Half a MWh at each price: (0.95 x 80 + 1.05 x 120) / 2 is 101, and with no multipliers it is 100."""
    units = [*R.generator("T_A"), *R.generator("T_B", 120), R.hold("T_A", 1, 160), R.hold("T_B", 1, 101)]
    stack = [
        published_row(1, "T_A", 30, 80, 0.5, transmissionLossMultiplier=0.95),
        published_row(2, "T_B", 0.5, 120, 0.5, transmissionLossMultiplier=1.05),
    ]
    for rows in ([*units, stack], [stack]):
        path = write_json(tmp_path / "rows.json", *rows, price_row(101))
        verdict = verdict_on(path)
        assert (verdict["agrees"], verdict["systemBuyPrice"], verdict["unaidedBuyPrice"]) == (True, 101, 100)
        assert invoke("verify", path).stdout.splitlines()[-2:] == [
            "1 of 1 periods agree to the penny (100.0%).",
            "Without Elexon's loss multipliers and price adjustments, 0 do (0.0%).",
        ]


def test_rounded_levels_can_move_the_penny_without_being_a_fault(judge):
    """0.5005 MWh at 900 and 0.4995 at 80 is 490.41, and with half a MWh of each it is 490."""
    units = [*R.generator("T_A"), *R.generator("T_B", 900), R.hold("T_A", 1, 160), R.hold("T_B", 1, 101), R.netbsad()]
    stack = [published_row(1, "T_A", 30, 80, 0.4995), published_row(2, "T_B", 0.5005, 900, 0.5005)]
    verdict = judge(*units, stack, price_row(490.41))
    assert (verdict["agrees"], verdict["agreesToThePenny"], "rounding" in verdict["note"]) == (True, False, True)
    losses = [R.row("TLM", bmUnit=unit, transmissionLossMultiplier=1) for unit in ("T_A", "T_B")]
    assert judge(*units, losses, price_row(490.41))["cause"] == "perhaps through rounded levels"


def test_de_minimis_is_left_to_elexon_where_a_null_id_hides_the_units_total(judge, tmp_path):
    stack = [published_row(1, None, 0.05, 80, 0), published_row(2, "T_A", 30, 80, 0, acceptanceId=2)]
    stack += [published_row(3, "T_B", 10, 120, 1)]
    assert judge(stack, price_row(120, netImbalanceVolume=40.05))["agrees"]
    assert "ISPSTACK:id" in lines("price", write_json(tmp_path / "stack.json", stack))[0]["missing"]


def test_an_acceptance_that_has_lost_its_price_is_marked_but_an_unpriced_adjustment_is_not(tmp_path):
    priced, lost = published_row(1, "T_A", 30, 80, 1), published_row(2, "T_B", 10, None, 0)
    for row, marked in ((lost, True), (lost | {"acceptanceId": None, "bidOfferPairId": None}, False)):
        [price] = lines("price", write_json(tmp_path / "stack.json", [priced, row]))
        assert (price["systemBuyPrice"], "ISPSTACK:price" in price["missing"]) == (80, marked)


def test_a_unit_with_only_its_national_grid_id_is_matched_by_its_acceptance(judge):
    unnamed = {"bmUnit": None, "nationalGridBmUnit": "AAA-1"}
    rows = [row | unnamed for row in (*R.generator("T_A"), *R.hold("T_A", 1, 160))]
    assert judge(rows, published_row(1, "T_A", 30, 80, 1))["agrees"]


def test_keep_going_marks_the_period_of_a_bad_row_and_checks_the_rest(tmp_path):
    later = [row | {"settlementPeriod": 30} for row in STACK]
    path = write_json(tmp_path / "rows.json", STACK[0] | {"volume": "much"}, STACK[1], price_row(120, **TOTALS), later)
    stopped, result = invoke("verify", path), invoke("verify", path, "--keep-going", "--format", "jsonl")
    assert (stopped.exit_code, stopped.stdout, result.exit_code) == (2, "", 1)
    touched, rest = map(json.loads, result.stdout.splitlines())
    assert (touched["outcome"], touched["cause"]) == ("inputs differ", "a bad row was left out")
    assert (len(touched["badRows"]), touched["badRows"][0] in result.stderr) == (1, True)
    assert (rest["agrees"], rest["badRows"]) == (True, [])


@pytest.mark.parametrize(("volume", "agrees"), [(3e-7, True), (0.0006, False)])
def test_a_row_that_only_elexon_has_may_be_what_rounded_levels_leave(judge, volume, agrees):
    tagged_out = dict.fromkeys(("dmatAdjustedVolume", "arbitrageAdjustedVolume", "nivAdjustedVolume", "cadlFlag"))
    dust = published_row(3, "T_B", volume, 150, None, bidOfferPairId=2, **tagged_out)
    assert judge(*WHOLE, STACK, dust, price_row(120))["agrees"] == agrees


def test_keep_going_fails_even_where_the_marked_period_agrees(tmp_path):
    path = write_json(tmp_path / "rows.json", *WHOLE, STACK, R.pn("T_IDLE", "lots"))
    result = invoke("verify", path, "--keep-going")
    assert (result.exit_code, "agrees; a bad row was left out" in result.stdout) == (1, True)
