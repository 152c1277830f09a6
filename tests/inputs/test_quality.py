"""The one field that says whether to believe a price."""

import csv
import io
import json
from datetime import UTC, datetime

import pytest

from models.messages.prices import Price
from models.messages.quality import quality_of
from models.period.missing_entry import MissingEntry
from tests.support.invoke import invoke
from tests.support.rows import R

PN, *BOD = R.generator("T_A")
OFFER, FLAGGED = R.hold("T_A", 1, 160), R.hold("T_A", 1, 160, soFlag=True)
LATE = [R.mid(70), R.netbsad(), [R.disbsad(1, 0, 0)]]


def price_of(*messages, final):
    result = R.state(*messages).price(final=final)
    return Price.of(result, created=datetime.now(UTC), sequence=1, revision=1 if final else None).as_json()


@pytest.mark.parametrize(
    ("rows", "indicative", "final"),
    [
        pytest.param([PN, BOD, OFFER, *LATE], "complete", "complete", id="everything"),
        pytest.param([PN, BOD, OFFER], "complete", "partial", id="only what comes later is absent"),
        pytest.param([PN, BOD, OFFER, *LATE[:2], (5, LATE[2])], "complete", "partial", id="the early DISBSAD"),
        pytest.param([PN, BOD, OFFER, R.hold("T_B", 2, 10), *LATE], "partial", "partial", id="one unit's PN and BOD"),
        pytest.param([PN, R.bod("T_A", 2, 99, 80, 70), OFFER, *LATE], "partial", "partial", id="a pair left out"),
        pytest.param([PN, BOD[0] | {"timeTo": R.at(15)}, OFFER, *LATE], "partial", "partial", id="half of a pair"),
        pytest.param([BOD, OFFER, *LATE], "none", "none", id="no PN"),
        pytest.param([PN, OFFER, *LATE], "none", "none", id="no BOD"),
        pytest.param([PN, BOD, *LATE], "none", "none", id="no BOALF"),
        pytest.param([PN, BOD, R.boalf("T_A", 1, [(31, 9), (40, 9)]), *LATE], "none", "none", id="a neighbour's alone"),
        pytest.param([PN, BOD, FLAGGED, *LATE[1:]], "none", "none", id="no MID, where it sets the price"),
        pytest.param([PN, BOD, FLAGGED, *LATE[1:], R.mid(0, 0)], "none", "complete", id="the Code's own zero"),
        pytest.param([R.row("SINGLEPRICE", singlePrice=90)], "partial", "partial", id="a contingency price"),
    ],
)
def test_quality_says_what_the_data_allows(rows, indicative, final):
    assert [price_of(*rows, final=each)["quality"] for each in (False, True)] == [indicative, final]


def test_a_message_that_was_stored_without_it_has_the_same_quality():
    stored = price_of(BOD, OFFER, *LATE, final=True)
    del stored["quality"], stored["assumedMarketPrice"]
    assert (quality_of(stored), Price.model_validate(stored).quality) == ("none", "none")


def stack_row(number, volume):
    flags = dict.fromkeys(("cadlFlag", "soFlag", "storProviderFlag"), False)
    action = {"id": f"T_{number}", "acceptanceId": number, "bidOfferPairId": 1, "transmissionLossMultiplier": 1}
    return R.row("ISPSTACK", sequenceNumber=number, volume=volume, originalPrice=50, **flags, **action)


@pytest.mark.parametrize(("offers", "missing"), [((1, 2), []), ((2,), ["ISPSTACK:rows"]), ((1, 3), ["ISPSTACK:rows"])])
def test_a_stack_with_a_gap_in_its_numbers_is_partial(offers, missing):
    price = price_of([*(stack_row(number, 9) for number in offers), stack_row(1, -2)], *LATE, final=True)
    assert (price["missing"], price["quality"]) == (missing, "partial" if missing else "complete")


def test_a_row_with_no_volume_is_no_gap_and_a_multiplier_that_matters_is_missed():
    offers = [stack_row(1, 0.5), stack_row(2, 0), stack_row(3, 2.6) | {"originalPrice": 60}]
    bid = stack_row(1, -2) | {"originalPrice": 5}
    assert price_of([*offers, bid], *LATE, final=True)["missing"] == []
    offers[0]["transmissionLossMultiplier"] = None
    assert price_of([*offers, bid], *LATE, final=True)["missing"] == ["TLM"]


@pytest.mark.parametrize(("listed", "missing"), [(4, []), (41, ["PN for only 1 of 41 units"])])
def test_a_few_units_beside_a_whole_list_do_not_pass_for_the_market(listed, missing):
    entry = {"dataset": "BMUNITS", "transmissionLossFactor": 0, "productionOrConsumptionFlag": "P"}
    units = [
        entry | {"elexonBmUnit": f"T_{number}", "nationalGridBmUnit": None, "fpnFlag": number < listed}
        for number in range(50)
    ]
    assert price_of(units, PN, BOD, OFFER, *LATE, final=True)["missing"] == missing


def test_only_json_keeps_a_number_that_is_no_price(tmp_path):
    (path := tmp_path / "rows.json").write_text(json.dumps([*BOD, *OFFER]))
    table, explained, text, lines = (
        invoke("price", path, *more).stdout for more in ([], ["--stack"], ["--format=csv"], ["--format=jsonl"])
    )
    assert table.splitlines()[1].split()[1:5] == ["final", "none", "-", "-"]
    assert explained.startswith(f"{R.key}: no price")
    [row] = csv.DictReader(io.StringIO(text))
    assert (row["systemBuyPrice"], row["systemSellPrice"], row["quality"]) == ("", "", "none")
    assert (json.loads(lines)["systemBuyPrice"], json.loads(lines)["quality"]) == (80, "none")


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("PN", MissingEntry("PN")),
        ("BOALF stale", MissingEntry("BOALF stale")),
        ("PN:T_KILO-1", MissingEntry("PN", "T_KILO-1")),
        ("BOD:a:b", MissingEntry("BOD", "a:b")),
        ("PN:", MissingEntry("PN", "")),
    ],
)
def test_a_missing_entry_is_written_as_it_was_read(text, entry):
    assert MissingEntry.parse(text) == entry
    assert str(entry) == text
