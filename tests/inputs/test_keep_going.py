"""A bad row is named and left out, its periods are marked, and the rest of its file counts."""

import json
from datetime import date

import pytest

from cashout import Period
from models.slots import slot_of
from streams.files.parse import parquet
from streams.files.reading import ReadOptions
from streams.history.days import SavedDays
from tests.support.invoke import invoke, write_json
from tests.support.rows import R, Rows

DAY = date(2024, 6, 5)
NEXT = Rows(Period(DAY, 22))
GOOD = [R.mid(45), NEXT.mid(46)]
HEADER = "settlementDate,settlementPeriod,dataProvider,price,volume"
TABLE = f"{HEADER}\n2024-06-05,21,APXMIDP,45,500\n{{}}\n2024-06-05,22,APXMIDP,46,500\n"
LEGACY = "HDR,MID\nMID,APXMIDP,20240605,21,45,500\n{}\nMID,APXMIDP,20240605,22,46,500\nFTR,3\n"
MESSAGE = "2024:06:05:10:00:00:GMT: subject=BMRA.SYSTEM.MID, message={{MI={},SD=2024:06:05:00:00:00:GMT,SP={},{}}}\n"


def array(odd):
    return "[\n" + ",\n".join(map(json.dumps, [GOOD[0], odd, GOOD[1]])) + "\n]"


def tibco(odd):
    return "\n" + MESSAGE.format("APXMIDP", 21, "M1=45,M2=500") + odd + MESSAGE.format("APXMIDP", 22, "M1=46,M2=500")


def priced(*paths):
    result = invoke("price", *paths, "--keep-going", "--format", "jsonl")
    assert result.exit_code == 1
    prices = [json.loads(line) for line in result.stdout.splitlines()]
    marked = [price["settlementPeriod"] for price in prices if "bad row" in price["missing"]]
    return [price["systemBuyPrice"] for price in prices], marked, result.stderr


@pytest.mark.parametrize(
    ("text", "cause", "marked"),
    [
        (array(NEXT.mid("dear", provider="B")), "price 'dear' is not a number", [22]),
        (array(NEXT.mid(9, volume=-1, provider="B")), "volume is -1", [22]),
        (array(R.mid(99)), "contradicts", [21]),
        (array(R.mid(9, provider="B") | {"startTime": R.at(30)}), "disagrees", [21, 22]),
        (array(R.mid(9, provider="B") | {"settlementPeriod": 77}), "has periods 1 to 48", [21, 22]),
        (array(NEXT.hold("T_A", 1, 9, timeTo=NEXT.at(20), timeFrom=NEXT.at(16), soFlag=7)[0]), "soFlag", [22]),
        (array(NEXT.hold("T_A", 1, 9, soFlag=7)[0]), "soFlag", [21, 22]),  # CADL reaches into the period before
        (array(7), "not a JSON object", [21, 22]),
        (array({"what": "ever"}), "not a row of any known dataset", [21, 22]),
        ("\n".join(["", json.dumps(GOOD[0]), '{"dataset": "MID', json.dumps(GOOD[1])]), "truncated", [21, 22]),
        ("\n".join(["\n", '{"dataset": "MID', *map(json.dumps, GOOD)]), "truncated", [21, 22]),
        (TABLE.format("2024-06-05,22,B,dear,5"), "price 'dear'", [22]),
        (TABLE.format("2024-06-05,21,B"), "the row has 3 cells", [21]),
        (LEGACY.format("MID,B,20240605,22,dear,5"), "price 'dear'", [22]),
        (LEGACY.format("MID,B,20240605"), "a MID record has 6 cells", [21, 22]),
        (tibco(MESSAGE.format("B", 22, "M1=dear,M2=5")), "price 'dear'", [22]),
        (tibco(MESSAGE.format("B", 22, "M2=5")), "price is missing", [22]),
        (tibco(MESSAGE.format("B", 21, "M1=5")[9:]), "not a whole TIBCO message", [21]),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_an_odd_row_in_any_format(tmp_path, text, cause, marked):
    (tmp_path / "odd").write_text(text)
    prices, touched, said = priced(tmp_path / "odd")
    assert (prices, touched) == ([45, 46], marked)
    [named] = [line for line in said.splitlines() if "odd: " in line]
    assert "odd: line 3: " in named
    assert cause in named
    assert invoke("price", tmp_path / "odd").exit_code == 2


def test_an_odd_row_in_parquet(tmp_path):
    parquet.write(tmp_path / "odd", [*GOOD, NEXT.mid("dear", provider="B")])
    prices, touched, said = priced(tmp_path / "odd")
    assert (prices, touched) == ([45, 46], [22])
    assert "odd: row 3: price 'dear'" in said


def test_a_file_that_cannot_be_read_marks_the_day_in_its_name(tmp_path):
    write_json(tmp_path / "mid.json", GOOD, Rows(Period(date(2024, 6, 6), 1)).mid(47))
    (tmp_path / "2024-06-05-disbsad.json").write_text('[{"dataset": "DISB')
    prices, touched, said = priced(tmp_path)
    assert (prices, touched) == ([45, 46, 47], [21, 22])
    assert "disbsad.json: line 1: the JSON stops before its end" in said


def test_every_odd_row_is_named_and_none_is_published(tmp_path, capsys):
    path = write_json(tmp_path / "odd", R.mid("a", provider="A"), GOOD, R.mid(1, -1, "B"), R.mid(True, provider="C"))
    history, seen = SavedDays([path], ReadOptions(keep_going=True)), []
    history.show(seen.append)
    assert [row["price"] for checked in seen for row in checked.publication.rows] == [45, 46]
    assert (history.bad_rows, set(history.marked)) == (3, {slot_of(DAY, 21)})
    assert capsys.readouterr().err.count("odd: line 1: ") == 3
