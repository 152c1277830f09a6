"""Other people's files: each kind gives its right value, or is named for what it is."""

import json
from datetime import UTC, date

import pandas as pd
import pytest

from cashout import Period
from tests.conftest import ROOT
from tests.support.invoke import invoke, lines, write_json
from tests.support.reading import rows_in
from tests.support.rows import R, Rows

CASES = ROOT / "tests/cases/files"
BASE = "base-pn.json base-bod.json base-boalf.json"
MID = "settlementDate,settlementPeriod,dataProvider,price,volume"
PN = "settlementDate,settlementPeriod,timeFrom,timeTo,levelFrom,levelTo,bmUnit"
ACTIONS = "settlementDate,settlementPeriod,id,cost,volume,soFlag,storFlag"
BOALF = "bmUnit,acceptanceNumber,acceptanceTime,timeFrom,timeTo,levelFrom,levelTo,soFlag,storFlag"


def cases(names):
    return [CASES / name for name in names.split()]


def result(*arguments):
    [price] = lines("price", *arguments)
    return price["systemBuyPrice"], price["netImbalanceVolume"]


def refusal(*arguments):
    outcome = invoke("price", *arguments)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    return outcome.stderr


@pytest.fixture
def saved(tmp_path):
    def save(*text, name="data"):
        (tmp_path / name).write_text("\n".join(text))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("names", "price", "niv"),
    [
        (f"{BASE} legacy-disbsad.csv", 150, 30),
        ("legacy-mid.csv", 71.35, 0),
        ("amended-day-1.json amended-day-2.json", 200, 50),
        (f"{BASE} uncovered-boalf.json", 90, 20),
        ("naive-times-pn.csv base-bod.json base-boalf.json", 90, 20),
        ("legacy-api-pn.csv base-bod.json base-boalf.json", 90, 20),
        ("base-pn.json legacy-names-bod.csv base-boalf.json", 90, 20),
        ("base-bod.json legacy-names-physical.csv", 90, 20),
        ("legacy-names-stack.csv", 90, 15),
        (f"{BASE} neso-bsad.csv", 150, 30),
        (f"{BASE} wrapped-disbsad.json", 150, 30),
        ("stack.parquet", 150, 30),
        ("stack.xlsx", 150, 30),
        ("pandas-nan-stack.json", 150, 30),
        ("pandas-columns-stack.json", 150, 30),
        ("extra-date-mid.csv", 71.35, 0),
    ],
)
def test_each_case_gives_its_price(names, price, niv):
    assert result(*cases(names)) == (price, niv)


@pytest.mark.parametrize("name", ["legacy-ssb.csv", "legacy-b1770.csv", "two-runs-prices.csv"])
def test_each_case_of_published_prices_agrees(name):
    outcome = invoke("verify", *cases(f"{BASE} {name}"))
    assert (outcome.exit_code, outcome.stdout.count("90.00")) == (0, 2)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("us-date-mid.csv", ["line 2", "disagrees with period 2025-11-10/21", "month"]),
        ("legacy-b1610.csv", ["B1610", "MW and not MWh", "/datasets/B1610"]),
        ("legacy-reply.xml", ["XML reply of the old BMRS API", "cashout fetch"]),
        ("acceptance-prices.json", ["/balancing/settlement/acceptances", "BOALF"]),
        ("lfs-pointer.csv", ["Git LFS pointer", "git lfs pull"]),
    ],
)
def test_each_case_that_is_not_read_is_named(name, words):
    message = refusal(CASES / name)
    assert [word for word in words if word not in message] == []


def test_periods_that_only_acceptances_reach_are_counted():
    assert "1 period" in invoke("price", *cases(f"{BASE} uncovered-boalf.json")).stderr


def test_elexons_own_column_name_beats_a_looser_one():
    [price] = lines("price", CASES / "extra-date-mid.csv")
    assert (price["settlementDate"], price["settlementPeriod"]) == ("2025-07-01", 1)


def test_the_portals_unit_list():
    [unit] = rows_in(CASES / "portal-units.csv")
    expected = {"elexonBmUnit": "T_ALFA-1", "nationalGridBmUnit": "ALFA-1", "leadPartyId": "EXPL", "bmUnitType": "T"}
    assert expected.items() <= unit.items()
    assert (float(unit["transmissionLossFactor"]), unit["productionOrConsumptionFlag"]) == (-0.0123, "P")


def test_elexons_file_of_loss_offsets(elexon):
    seasons = {row["fromDate"]: row for row in rows_in(elexon / "etlmo.csv")}
    assert (seasons["2025-12-01"]["productionOffset"], seasons["2025-12-01"]["consumptionOffset"]) == (
        -0.01726,
        0.010106,
    )
    assert (min(seasons), seasons["2009-11-05"]["toDate"]) == ("2009-11-05", "2010-03-31")


def test_nesos_rows_are_numbered_and_a_system_trade_is_so_flagged(saved):
    header = "Date,Settlement Period,Disaggregated BSAD Volume (MWh),Disaggregated BSAD Cost (£),Trade Flag System (T)"
    rows = rows_in(saved(header, "05/06/2024,21,10,600,T", "05/06/2024,21,10,600,F", "05/06/2024,22,-1,-5,F"))
    assert [(row["id"], row["soFlag"], row["volume"]) for row in rows] == [
        (1, True, 10),
        (2, False, 10),
        (1, False, -1),
    ]


def test_nesos_rows_in_json_lines_are_still_one_set(saved):
    row = {"Date": "2024-06-05", "SettlementPeriod": 21, "TradeFlag": "F"}
    row |= {"DisaggregatedBSADCost": 600, "DisaggregatedBSADVolume": 10}
    assert result(saved(json.dumps(row), json.dumps(row))) == (60, 20)


def test_r_leaves_the_time_off_at_midnight(saved):
    rows = "2024-06-05,48,2024-06-05 23:30,2024-06-06,1,1,T_A", "2024-06-06,1,2024-06-06,2024-06-06 00:30,1,1,T_A"
    assert [row["timeFrom"][11:16] for row in rows_in(saved(PN, *rows))] == ["22:30", "23:00"]
    assert "is not a time" in refusal(saved(PN, rows[0]))


def test_b1770_keeps_two_prices_apart_and_drops_what_is_not_active(saved):
    header = "*ActiveFlag,PriceCategory,ImbalancePriceAmount,SettlementPeriod,SettlementDate"
    rows = ["N,Excess balance,1,14,2015-05-13", "Y,Excess balance,41.59,14,2015-05-13"]
    both = rows_in(saved(header, *rows, "Y,Insufficient balance,60.28,14,2015-05-13", "<EOF>"))
    assert {(row["systemBuyPrice"], row["systemSellPrice"]) for row in both} == {(60.28, 41.59)}
    assert "systemBuyPrice is missing" in refusal(saved(header, *rows))


def test_the_old_apis_records(saved, tmp_path):
    unit, times = "T_A,T,Power Ltd,A,20240605", "20240605090000,{0},20240605093000,{0}"
    records = [
        f"PN,{unit},21,{times.format(100)}",
        f"BOD,{unit},1,{times.format(100)},70,80",
        f"BOALF,{unit},1,20240605085800,F,F,F,F,F,{times.format(160)}",
        "NETBSAD,20240605,21,0,0,0,-3.5,0,0,0,2.5",
    ]
    assert result(saved("HDR,ALL", *records, "FTR,4")) == (82.5, 30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("HDR,X\nDISBSAD,20240605,21,1,F,600,10\nFTR,1", "a DISBSAD record has 8 cells, and this one 7"),
        ("HDR,X\nOFFER,20240605,21,1,T_A\nFTR,1", "OFFER records bear on the price"),
        ("HDR,X\nLOLPDRM,20240605,21,0.1\nFTR,1", "LOLPDRM records bear on the price"),
        ("HDR,BALANCING SERVICES ADJUSTMENT DATA\nADJ,20240605,21,1\nFTR,1", "ADJ records are needed"),
        ("2024:06:05:08:10:00:GMT: subject=BMRA.BM.T_A.BOAL, message={NK=1}\n", "BOAL records bear on the price"),
        (json.dumps([R.pn("T_A", 1, dataset="PN_2024")]), "PN_2024 records bear on the price"),
        (json.dumps([R.disbsad(1, 5, 1, dataset="TRADES")]), "the row has DISBSAD's fields"),
        (json.dumps([R.pn("T_A", 900, dataset=None, notificationSequence=1)]), "MELS"),
        (json.dumps({"bids": [R.mid(1)], "offers": [R.mid(2)]}), "several keys (bids, offers)"),
        (json.dumps({"data": [R.mid(1)], "more": [R.disbsad(1, 5, 1)]}), "several keys (data, more)"),
        (json.dumps({"reply": {"data": [R.mid(1)]}, "more": [R.disbsad(1, 5, 1)]}), "several keys (reply, more)"),
        ('{"a":' * 600 + "NaN" + "}" * 600, "line 1"),
        (f"{MID},startTime\n10/01/2025,1,A,45,9,09/30/2025 23:00Z", "is the month before the day?"),
        (f"{MID},startTime\n10/11/2025,21,A,45,9,10/11/2025 09:00", "check that the day comes before the month"),
        (f"{ACTIONS}\n2024-06-05,21,1,#N/A,10,F,F", "cost '#N/A' is not a number"),
        (f"{ACTIONS}\n2024-06-05,21,1,1,500,10,F,F", "a cell its quotes"),
        (f"{MID}\n2024-01-05T23:00:00Z,21,A,45,9", "is a time of day"),
        (json.dumps([R.mid(1) | {"startTime": R.at(60)}]), "disagrees with period 2024-06-05/21"),
        (json.dumps([R.mid(1), R.mid(1, provider="B") | {"startTime": R.at(30)}]), "MID row 2: startTime"),
        (json.dumps(R.hold("T_A", 1, 9, settlementDate="2024-06-05", settlementPeriodFrom=23)), "disagrees"),
        (json.dumps(R.hold("T_A", 1, 9, settlementDate="2024-05-06")), "disagrees with settlementDate 2024-05-06"),
        (json.dumps([R.row("B1610", bmUnit="A", quantity=1, halfHourEndTime="2024-05-06T09:30:00")]), "disagrees"),
        (f"{MID},price\n2024-06-05,21,A,45,9,46", "two columns both mean price, and they differ"),
        (f"{MID.replace('price', 'price_x')},price_y\n2024-06-05,21,A,45,9,46", "two columns both mean price"),
        (
            json.dumps([{"ETLMOj+": 0, "ETLMOj-": 0, "fromDate": True, "toDate": "2024-01-01"}]),
            "fromDate 'True' is not a date",
        ),
        (f"{MID}\n2024-06-05,21,A,NA,9", "price 'NA' is not a number"),
        (f"{MID}\n2024-06-05,21,NULL,45,9", "dataProvider is empty"),
        (json.dumps([R.mid(float("inf"))]), "Infinity is not a number"),
        (json.dumps([R.row("MID", dataProvider="A", volume=9) | {"Price (p/kWh)": 4}]), "not in Elexon's unit"),
        ((CASES / "legacy-names-stack.csv").read_text().replace(",30.0,-5.0", ",30.0,5.0"), "must be negative"),
        (f"{BOALF}\nT_A,1,2024-06-05 08:58,2024-06-05 09:00,2024-06-05 09:30,1,1,F,F", "--assume-zone"),
        (f"{PN}\n2024-06-05,21,2024-06-05 11:00,2024-06-05 11:30,1,1,T_A", "--assume-zone"),
    ],
    ids=lambda value: value if len(value) < 50 and "\n" not in value else "",
)
def test_what_could_give_a_wrong_price_is_refused(saved, text, message):
    assert message in refusal(saved(text))


@pytest.mark.parametrize("wrapper", ['{"MELS": %s}', '{"qpn_rows": %s}', '{"qpn": {"data": %s}}'])
def test_a_wrapper_named_for_a_limit_is_not_taken_for_pn(saved, wrapper):
    limit = {name: value for name, value in R.pn("T_A", 900).items() if name != "dataset"}
    assert rows_in(saved(wrapper % json.dumps([limit]))) == []


def test_each_of_several_tables_in_a_file_is_read_by_its_own_header(saved):
    other_order = PN.replace("levelFrom,levelTo", "levelTo,levelFrom")
    ramp = f"PN,2024-06-05,21,{R.at(0)},{R.at(30)},10,20"
    tables = f"dataset,{PN}\n{ramp},T_A", f"dataset,{other_order}\n{ramp},T_B", f"{ACTIONS}\n2024-06-05,21,1,600,10,F,F"
    first, second, action = rows_in(saved(*tables))
    assert (first["levelFrom"], second["levelFrom"], action["cost"]) == (10, 20, 600)


def test_a_start_time_that_can_only_be_month_first_may_agree(saved):
    assert result(saved(f"{MID},startTime", "2024-06-13,21,APXMIDP,45,900,06/13/2024 09:00")) == (45, 0)


def test_an_acceptance_that_crosses_midnight_may_name_either_day(tmp_path):
    last = Rows(Period(date(2024, 6, 5), 48))
    for day in ("2024-06-05", "2024-06-06"):
        named = {"settlementDate": day, "settlementPeriodFrom": 48, "settlementPeriodTo": 1}
        assert len(rows_in(write_json(tmp_path / "a", last.boalf("T_A", 1, [(20, 5), (40, 5)], **named)))) == 1


def test_of_two_runs_of_a_stack_in_one_table_the_later_stands_whole(tmp_path):
    template = json.loads((CASES / "pandas-nan-stack.json").read_text())[0]
    late, early = {"createdDateTime": "2022-03-09T10:45:00Z"}, {"createdDateTime": "2022-03-08T10:48:00Z"}
    rows = [template | late, template | early | {"volume": 7}, template | early | {"sequenceNumber": 2}]
    assert result(write_json(tmp_path / "stack", rows)) == (90, 20)


@pytest.mark.parametrize(
    ("day", "period", "written", "meant"),
    [
        ("2024-06-05", 21, ("09:00", "09:30"), ("2024-06-05T09:00", "2024-06-05T09:30")),
        ("2024-06-05", 21, ("10:00", "10:30"), ("2024-06-05T09:00", "2024-06-05T09:30")),
        ("2024-03-31", 2, ("00:30", "02:00"), ("2024-03-31T00:30", "2024-03-31T01:00")),
        ("2024-10-27", 3, ("01:00", "01:30"), ("2024-10-27T00:00", "2024-10-27T00:30")),
        ("2024-10-27", 4, ("01:30", "01:00"), ("2024-10-27T00:30", "2024-10-27T01:00")),
        ("2024-10-27", 5, ("01:00", "01:30"), ("2024-10-27T01:00", "2024-10-27T01:30")),
    ],
)
def test_a_rows_own_period_settles_its_zone(saved, day, period, written, meant):
    [row] = rows_in(saved(PN, f"{day},{period},{day} {written[0]},{day} {written[1]},1,1,T_A"))
    assert (row["timeFrom"], row["timeTo"]) == tuple(f"{time}:00Z" for time in meant)


@pytest.mark.parametrize(("zone", "hour"), [("UTC", 9), ("Europe/London", 10), ("Europe/Paris", 11)])
def test_a_zone_can_be_assumed(saved, tmp_path, zone, hour):
    row = f"T_A,1,2024-06-05 {hour - 1}:58,2024-06-05 {hour}:00,2024-06-05 {hour}:30,160,160,F,F"
    assert result(write_json(tmp_path / "a", R.generator("T_A")), saved(BOALF, row), "--assume-zone", zone) == (80, 30)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_an_assumed_zone_cannot_place_a_time_that_the_clocks_skip_or_repeat(saved, day):
    row = f"T_A,1,{day} 00:58,{day} 01:10,{day} 02:30,160,160,F,F"
    assert "the clocks changed" in refusal(saved(BOALF, row), "--assume-zone", "Europe/London")


# An Offer of 30 MWh at £80.50, 10 MWh at £60, and 5 MWh with no price, which takes the dearest price.
MARKET = [*R.generator("T_A", 80.5), *R.hold("T_A", 1, 160), R.disbsad(1, 600, 10), R.disbsad(2, None, 5, soFlag=True)]


def timed(frame, zone=UTC):
    times = {name: pd.to_datetime(frame[name]).dt.tz_convert(zone) for name in ("timeFrom", "timeTo", "acceptanceTime")}
    return frame.assign(settlementDate=pd.to_datetime(frame["settlementDate"]), **times)


WRITERS = {
    **{
        f"to_json {orient}": lambda frame, path, orient=orient: timed(frame).to_json(path, orient=orient)
        for orient in ("columns", "index", "split", "records", "table")
    },
    "epoch seconds": lambda frame, path: timed(frame).to_json(path, date_unit="s"),
    "epoch nanoseconds": lambda frame, path: timed(frame).to_json(path, date_unit="ns"),
    "zoned days": lambda frame, path: frame.assign(
        settlementDate=pd.to_datetime(frame["settlementDate"]).dt.tz_localize("Europe/London")
    ).to_json(path, date_format="iso"),
    "lines": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "NaN": lambda frame, path: path.write_text(json.dumps(frame.to_dict("records"))),
    "lists": lambda frame, path: path.write_text(json.dumps(frame.to_dict("list"))),
    "wrapped twice": lambda frame, path: path.write_text(json.dumps({"reply": {"hits": frame.to_dict("records")}})),
    "csv": lambda frame, path: timed(frame, "Europe/London").to_csv(path),
    "R": lambda frame, path: frame.to_csv(path, na_rep="NA", quoting=2),
    "NULL": lambda frame, path: frame.reset_index().to_csv(path, na_rep="NULL"),
    "copies": lambda frame, path: frame.set_index("bmUnit", drop=False).assign(Cost=frame["cost"].array).to_csv(path),
    "parquet": lambda frame, path: timed(frame, "Europe/London").set_index("timeFrom").to_parquet(path),
    "float32": lambda frame, path: frame.astype({"offer": "float32", "bmUnit": "category"}).to_parquet(path),
}


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("writer", WRITERS)
def test_what_pandas_and_r_write(tmp_path, writer):
    WRITERS[writer](pd.DataFrame(MARKET), tmp_path / "saved")
    assert result(tmp_path / "saved") == (80.5, 45)


def test_a_name_written_as_absent_in_json_is_absent(tmp_path):
    rows = [row | {"nationalGridBmUnit": "A"} for row in R.generator("T_A")]
    assert result(write_json(tmp_path / "a", rows, R.hold("nan", 1, 160, nationalGridBmUnit="A"))) == (80, 30)
