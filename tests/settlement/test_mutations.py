"""One figure at a time is changed, misdated, mistyped or dropped, and `reconcile` must not pass what moves money.

Whether it does is judged here, by working the charges from the report's text in separate code.
"""

import csv
import json
import re
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from functools import cache
from itertools import islice
from random import Random

import pytest

from tests.settlement.reports import DAY, report_lines, workings, write_report
from tests.support.invoke import invoke

pytestmark = pytest.mark.slow

MONEY = {"APC": range(2, 14), "PPC": range(2, 12), "APD": (3, 5, 13), "BP7": (3, 25, 27), "BO4": (14, 15)}
LEAST = 0.25
"""In £, or in MWh at £10, which is beyond the rounding of a party of a few units in a few periods."""


def passes(*arguments):
    result = invoke("reconcile", *arguments)
    return result.exit_code == 0 and "no differences" in result.stderr


def spoilt(text, random):
    """Another figure, a slip of the keyboard, or nothing."""
    at = random.randrange(len(text))
    slips = [text[:at] + text[at + 1 :], text[:at] + text[at] + text[at:], text[:at] + "O" + text[at + 1 :], ""]
    slips.append(text[:at] + text[at : at + 2][::-1] + text[at + 2 :])
    try:
        number = float(text)
    except ValueError:
        return random.choice([*slips, {"P": "C", "C": "P"}.get(text, text.lower())])
    others = (-number, number * 10, number + 1, number - 1, number * 1.02, number + 0.3, 0, 99999)
    return random.choice([*slips, *(f"{each:.7f}".rstrip("0").rstrip(".") for each in others)])


class Fields(list):
    def __call__(self, place):
        return float(self.text(place) or 0)

    def text(self, place):
        return self[place] if place < len(self) else ""


def read(lines):
    """Every record, with the party and period that it stands under. A unit's has its pairs and reallocations."""
    party = period = unit = None
    for record in (Fields(line.split("|")) for line in lines):
        party = record[8] if record[0] == "BPH" else party
        period = record[1] if record[0] == "SP7" else None if record[0] == "BPH" else period
        if record[0] == "BP7":
            unit, unit.parts = record, []
        elif record[0] in ("BO4", "MVR") and unit:
            unit.parts.append(record)
        yield party, period, record


def charges(lines, party):
    """What the report says that the party pays, and what each level of its figures gives."""
    records, found = list(read(lines)), Counter()
    systems = {period: record for whose, period, record in records if whose == party and record[0] == "SSD"}
    for whose, period, record in records:
        kind, system = record[0], systems.get(period)
        if kind == "BP7" and system:
            found.update({(period, name): each for name, each in of_unit(record, system, party, whose == party)})
        if whose != party:
            continue
        if kind == "BPH":
            found[record[1], record[2]] += 1
        for place in MONEY.get(kind, ()):
            found[period, kind, place] += record(place)
        if kind == "APD":
            found[period, "imbalance"] -= record(6) * 10
            found[period, "CAEI"] += record(8) * system(6 if record(8) > 0 else 5)
            found[period, "RCRC"] += record(10) * system(26)
            found[period, "SCV"] += record(11) * system(75) * system(77)
        if kind == "SSD" and party == "NGC":
            found[period, "CSO"] += record(8) - record(10)
    return found


def of_unit(unit, system, party, leads):
    metered, services, multiplier = unit(8), unit(5), unit(12)
    shares = [(to[1], (metered - services) * to(5) / 100 + to(4)) for to in unit.parts if to[0] == "MVR"]
    credited = sum(volume for to, volume in shares if to == party) + leads * (metered - sum(v for _, v in shares))
    if not unit[1].startswith("V_"):
        yield "imbalance", (credited - leads * services) * multiplier * 10
        sign = 0 if unit[1].startswith("I_") else 1 if (unit(14) if unit[14] else metered) > 0 else -1
        yield "residual", credited * multiplier * sign / system(25) * system(26)
    if not leads:
        return
    pairs = [part for part in unit.parts if part[0] == "BO4"]
    lots = [(pair(4 + side), pair(2 + side)) for pair in pairs for side in (0, 1) if pair(4 + side)]
    short = unit(18 if unit[18] else 4) + services - metered
    sign, left = 1 if short > 0 else -1, abs(short)
    yield "CBM", sum(volume * price for volume, price in lots) * multiplier
    charge = 0
    for volume, price in sorted((lot for lot in lots if lot[0] * sign > 0), key=lambda lot: -lot[1] * sign):
        charge += min(abs(volume), left) * max((price - system(5 if sign > 0 else 6)) * sign, 0)
        left = max(left - abs(volume), 0)
    yield "CND", charge * multiplier
    yield "SCC", unit(22) * system(77)
    yield "share of SCV", abs(unit(24) / system(76)) * system(75) * system(77) if unit(24) else 0
    if unit[1].startswith("V_"):
        delivered = services - (short - left * sign)
        moved = metered - unit(18 if unit[18] else 4) if unit[19] else delivered
        by_the_code = min(max(1 - delivered / moved, 0), 1) if unit[19] and moved else 0
        yield "imbalance", (moved * (unit(20) if unit[20] else by_the_code) + delivered - services) * multiplier * 10
        yield "SDC", moved * (1 - by_the_code) * system(77)
        yield "QDV", unit(26) * system(77)


def moves_money(before, lines, party):
    try:
        after = charges(lines, party)
    except (ValueError, TypeError, IndexError, ZeroDivisionError):
        return True  # a figure that a charge needs cannot be read
    return any(abs(before[key] - after[key]) > LEAST for key in before.keys() | after.keys())


def mutants(lines, random):
    """For ever: a party, its report with one field spoilt or one record dropped, and what was done."""
    by_field = {}
    for at, (party, _, record) in enumerate(read(lines)):
        for place in (place for place, text in enumerate(record) if party and text):
            by_field.setdefault((record[0], place, record[1].startswith("V_")), []).append((party, at))
    while True:
        kind, place, _ = field = random.choice(list(by_field))
        party, at = random.choice(by_field[field])
        record = lines[at].split("|")
        party = random.choice([party, record[1]]) if kind == "MVR" else party
        record[place] = spoilt(record[place], random)
        if not record[place] and kind == "BP7" and place in (26, 27):
            continue  # real reports leave these out, and they are worked out instead
        changed = ["|".join(record)] if record[0] else []
        yield party, [*lines[:at], *changed, *lines[at + 1 :]], f"{lines[at]} became {changed}"


def escapes(lines, path, seed, count):
    """Of that many mutants that move money, those that pass."""
    right = cache(lambda party: charges(lines, party))
    bearing = (each for each in mutants(lines, Random(seed)) if moves_money(right(each[0]), each[1], each[0]))
    return [
        (party, what)
        for party, mutant, what in islice(bearing, count)
        if passes(write_report(path, mutant), "--party", party)
    ]


@pytest.mark.parametrize("version", [13, 14])
def test_no_slip_in_a_report_passes(market, example, tmp_path, version):
    _, periods, _ = market
    for worked in (workings(example, numbers=[21]), {number: periods[number] for number in (17, 35)}):
        lines = report_lines(worked, version=version)
        assert passes(write_report(tmp_path / "report", lines))
        assert escapes(lines, tmp_path / "report", seed=version, count=120) == []


def own_tables(folder, periods):
    """The whole market's own rows for those periods, as the cells of a table for each dataset."""
    tables = {}
    for name in ("b1610", "demand", "assetmeter", "contract", "reallocation"):
        rows = [row for row in json.loads((folder / f"{name}.json").read_text()) if row["settlementPeriod"] in periods]
        tables[name] = [{field: str(cell) for field, cell in row.items() if field != "dataset"} for row in rows]
    return tables


def save(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def slips(tables, random):
    """For ever: a table's name, its rows with one cell spoilt or one row dropped, and what was done."""
    misdated = {
        "settlementDate": [str(DAY + timedelta(days=1)), f"{DAY:%Y-%d-%m}", "2025-02-03"],
        "settlementPeriod": ["16", "17", "18", "19"],
        "settlementRunType": ["R1", "RF"],
    }
    while True:
        rows = tables[name := random.choice(list(tables))]
        row = rows[at := random.randrange(len(rows))]
        field = random.choice([None, *(field for field in row if field != "assetDeliveredVolume")])
        if field is None:
            changed = []
        else:
            cell = random.choice([spoilt(row[field], random), *misdated.get(field, ())])
            changed = [row | {field: cell}]
            if is_the_same(field, row[field], cell):
                continue
        yield name, [*rows[:at], *changed, *rows[at + 1 :]], f"{row} became {changed}"


def is_the_same(field, before, after):
    if field == "settlementRunType":
        return after.upper() in ("", before)
    if field == "settlementDate":
        return [*map(int, re.findall(r"\d+", after))] == [DAY.year, DAY.month, DAY.day]
    with suppress(ValueError):
        return abs(float(before) - float(after)) <= 0.001
    return before == after


def test_no_slip_in_a_partys_own_files_passes(market, tmp_path):
    folder, periods, _ = market
    report = write_report(tmp_path / "report", report_lines({number: periods[number] for number in (17, 18)}))
    assert own_escapes(report, own_tables(folder, (17, 18)), tmp_path, seed=1, count=60) == []


def own_escapes(report, tables, folder, seed, count):
    paths, found = {name: folder / f"{name}.csv" for name in tables}, []
    for name, path in paths.items():
        save(path, tables[name])
    assert passes(report, *paths.values())
    for name, rows, what in islice(slips(tables, Random(seed)), count):
        save(paths[name], rows)
        found += [what] * passes(report, *paths.values())
        save(paths[name], tables[name])
    return found
