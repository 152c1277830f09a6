"""Rows that are cut between files belong together, a later download corrects an earlier one, and no row goes unsaid."""

import csv
import json
from collections import defaultdict
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.period.actions import adjustments
from models.period.published import published_actions
from models.rows.datasets import DATASETS
from models.slots import slot_of
from streams.base.progress import collecting
from streams.feeds.simulator.market import SimulatedMarket, latest_state
from streams.history import spool
from streams.history.days import SavedDays
from streams.history.prices import Pricing
from tests.support.invoke import invoke, lines, write_json
from tests.support.reading import load, rows_in
from tests.support.rows import R

SAMPLES = {
    "string": "X",
    "date": "2026-02-03",
    "date-time": "2026-02-03T23:00:00Z",
    "boolean": True,
    "integer": 1,
    "number": 0.1,
}
PARTICULAR = {
    "settlementPeriod": 47,
    "timeTo": "2026-02-03T23:30:00Z",
    "transmissionLossMultiplier": 1.01,
    "productionOrConsumptionFlag": "P",
    "bmUnitType": "T",
}


def made_up(dataset):
    """Four rows with the required fields, which differ in their units and days."""
    names = [name for name, required in dataset.aliases.items() if required or name == "bmUnit"]
    row = json.dumps({name: PARTICULAR.get(name, SAMPLES[dataset.kinds[name]]) for name in names})
    rows = {row.replace('"X"', f'"{unit}"').replace("02-03", day) for unit in "XY" for day in ("01-20", "02-01")}
    return [json.loads(each) for each in sorted(rows)]


def result(paths):
    """The prices, and every fact that stands."""
    with collecting() as notes:
        history = SavedDays(paths)
        store, prices = history.store(), [(each.price, each.rows) for each in Pricing(history, with_stacks=True)]
    facts = {0: store.standing} | {slot: state.facts for slot, state in store.periods.items()}
    every = {
        (slot, each.dataset, key): value
        for slot in facts
        for each in facts[slot].snapshot()
        for key, value in each.facts
    }
    sets = {slot: (len(adjustments(each)), len(published_actions(each))) for slot, each in facts.items()}
    return prices, every, sets, notes


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    rows = latest_state(SimulatedMarket(seed=4, scale=0.02).play(slot_of(date(2026, 2, 3), 47), 3))
    rows["boalf"] = [row | {"amendmentFlag": "UPD"} if row["acceptanceNumber"] % 3 else row for row in rows["boalf"]]
    rows["ispstack"] = [
        row for each in lines("price", write_json(folder / "raw", *rows.values()), "--stack") for row in each["stack"]
    ]
    rows = {
        name: [row | {"dataset": name.upper()} for row in rows.get(name) or made_up(DATASETS[name])]
        for name in DATASETS
    }
    expected = result([write_json(folder / name, own) for name, own in rows.items()])
    assert {dataset for _, dataset, _ in expected[1]} == DATASETS.keys()
    assert min(max(counts) for counts in zip(*expected[2].values(), strict=True)) > 2
    return rows, expected


CUTS = {
    "row": lambda row, index, random: random.randrange(5),
    "unit": lambda row, index, random: row.get("bmUnit") or row.get("elexonBmUnit") or row.get("id"),
    "period": lambda row, index, random: (row.get("settlementDate"), row.get("settlementPeriod")),
    "page": lambda row, index, random: index // 7,
}


def save(path, rows, random):
    if random.random() < 0.7:
        return write_json(path, rows)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list({name: None for row in rows for name in row}))
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.mark.parametrize("cut", CUTS)
@settings(max_examples=6)
@given(random=st.randoms(use_true_random=True), in_memory=st.sampled_from([0, 300, 10**6]))
def test_every_dataset_cut_in_any_way_and_any_order_gives_the_whole(tmp_path_factory, whole, cut, random, in_memory):
    (rows, expected), folder, files = whole, tmp_path_factory.mktemp("cut"), defaultdict(list)
    for name, own in rows.items():
        for index, row in enumerate(random.sample(own, len(own))):
            files[name, CUTS[cut](row, index, random)].append(row)
    paths = [save(folder / str(number), part, random) for number, part in enumerate(files.values())]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "_MOST_IN_MEMORY", in_memory)
        assert result(random.sample(paths, len(paths))) == expected


def actions(*volumes):
    """The tens digit of a volume is its id."""
    return [R.disbsad(volume // 10, 50 * volume, volume) for volume in volumes]


@pytest.mark.parametrize(
    ("files", "volumes", "said"),
    [
        ({"a": [10, 20], "b": [11]}, [11], ["b replaces 2 DISBSAD rows of a in 2024-06-05/21."]),
        ({"a": [10, 20], "b": [10]}, [10], ["b replaces 1 DISBSAD row of a"]),
        ({"a": [10, 20], "b": [10, 30]}, [10, 30], ["b replaces 1 DISBSAD row of a", "is a part missing?"]),
        ({"a": [10, 20], "b": [10, 20, 30]}, [10, 20, 30], []),
        ({"a": [10, 20], "b": [30, 40], "c": [20, 30]}, [10, 20, 30, 40], []),
        ({"a": [10, 20], "b": [21, 30]}, [21, 30], ["b replaces 2 DISBSAD rows of a", "is a part missing?"]),
        ({"a": [10], "b": [20], "c": [21]}, [10, 21], ["c replaces 1 DISBSAD row of b in 2024-06-05/21, and keeps"]),
        ({"x/a": [10], "x/b": [20], "c": [11]}, [11], ["row of x/a", "row of x/b"]),
        ({"x/a": [10], "x/b": [20], "y/a": [30], "y/b": [21], "y/c": [11]}, [11, 21, 30], ["of x/a", "of x/b"]),
        ({"b": [20]}, [20], ["some are absent in 2024-06-05/21: is a part missing?"]),
    ],
    ids=["corrected", "shorter", "swapped", "longer", "pages", "at odds", "one part", "all parts", "both", "a gap"],
)
def test_parts_and_later_downloads(tmp_path, monkeypatch, files, volumes, said):
    monkeypatch.chdir(tmp_path)
    for name, own in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_json(tmp_path / name, actions(*own))
    outcome = invoke("price", *files, "--stack", "--format", "jsonl")
    assert sorted(row["volume"] for row in json.loads(outcome.stdout)["stack"]) == volumes
    notes = [line for line in outcome.stderr.splitlines() if "DISBSAD" in line]
    assert (len(notes), [words for words in said if words not in outcome.stderr]) == (len(said), [])


def test_the_same_trades_under_nesos_own_ids_are_not_counted_twice(tmp_path):
    header = "_id,Date,SettlementPeriod,DisaggregatedBSADCost,DisaggregatedBSADVolume,TradeFlag\n"
    for name, row in {"a": "701,{},500,10,F", "b": "702,{},90,2,F", "again": "950,{},500,10,F"}.items():
        (tmp_path / name).write_text(header + row.format("2024-06-05,21"))
    write_json(tmp_path / "elexon", actions(10))
    pairs = ("a", "b"), ("a", "again"), ("elexon", "a")
    assert [lines("price", tmp_path / a, tmp_path / b)[0]["netImbalanceVolume"] for a, b in pairs] == [12, 10, 10]


@pytest.mark.parametrize(
    ("later", "said"),
    [
        (R.pn("T_A", 120), "1 PN row"),
        (R.pn("T_A", 120, 10, 20), "1 PN row"),
        (R.bod("T_A", 1, 100, 80, 70, withdrawnFlag=True), "1 BOD row"),
        (R.hold("T_A", 1, 160, amendmentFlag="DEL"), "1 BOALF row"),
        (R.mid(46), "1 MID row"),
        (R.pn("T_A", 100), None),
        (R.pn("T_B", 120), None),
        (R.hold("T_A", 2, 170), None),
    ],
)
def test_any_row_that_a_later_file_replaces_is_said(tmp_path, later, said):
    first = write_json(tmp_path / "a", *R.generator("T_A"), R.hold("T_A", 1, 160), R.mid(45))
    second = write_json(tmp_path / "b", later)
    notes = [line for line in invoke("price", first, second).stderr.splitlines() if "replaces" in line]
    assert notes == [f"{second} replaces {said} of {first} in 2024-06-05/21."] * bool(said)


@pytest.mark.parametrize("by_list", [False, True])
@pytest.mark.parametrize(
    ("later", "niv", "said"),
    [(R.pn(None, 120), 20, "1 PN row"), (*R.hold(None, 1, 120), 10, "1 BOALF row"), (R.pn(None, 100), 30, None)],
)
def test_a_row_that_is_replaced_under_its_units_other_id_is_said(tmp_path, by_list, later, niv, said):
    """NIV is half an hour at the accepted level less the PN, which begin as 160 and 100 MW."""
    other_id = {"nationalGridBmUnit": "A"}
    link = {"elexonBmUnit": "T_A", "fuelType": "CCGT"} if by_list else R.bod("T_A", 2, 10, 90, 80)
    first = write_json(tmp_path / "a", *R.generator("T_A"), R.hold("T_A", 1, 160), link | other_id)
    second = write_json(tmp_path / "b", later | other_id)
    result = invoke("price", first, second, "--format", "jsonl")
    notes = [line for line in result.stderr.splitlines() if "replaces" in line]
    assert json.loads(result.stdout)["netImbalanceVolume"] == niv
    assert notes == [f"{second} replaces {said} of {first} in 2024-06-05/21."] * bool(said)


def test_a_table_that_replaces_an_archives_set_is_said(tmp_path, elexon):
    row = {"settlementDate": "2021-04-01", "settlementPeriod": 15}
    later = write_json(tmp_path / "later", R.disbsad(1, 5, 1, **row))
    assert "later replaces 1 DISBSAD row of" in invoke("price", elexon / "2021-04-01/disbsad.txt", later).stderr


@pytest.mark.parametrize(
    ("name", "dataset"), [("2025-06-29/disbsad.json.gz", "disbsad"), ("2026-01-07/stack.json", "ispstack")]
)
def test_real_sets_saved_by_id_are_the_same_sets(tmp_path, elexon, name, dataset):
    files = defaultdict(list)
    for row in rows_in(elexon / name):
        files[row["id"]].append(row | {"dataset": dataset})
    parts = [write_json(tmp_path / str(number), rows) for number, rows in enumerate(files.values())]
    assert len(parts) > 5
    assert lines("price", *parts[::-1]) == lines("price", elexon / name)


def test_a_store_holds_only_the_days_that_are_asked_for(tmp_path):
    path = write_json(tmp_path / "a", R.mid(1), R.netbsad() | {"settlementDate": "2024-06-07"})
    history = SavedDays([path])
    assert (history.days_with("mid"), len(load([path]).periods)) == ([R.period.day], 2)
    assert [state.period for state in history.store([R.period.day]).in_order()] == [R.period]
