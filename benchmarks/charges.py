"""`settle` and `reconcile`."""

import gzip
import json
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from math import ceil
from multiprocessing import get_context
from statistics import median

from benchmarks.measure import DAY, as_released, cost_of, report, simulated_day, spread
from tests.settlement.reports import report_lines, workings, write_report

ROUNDS = 3
REAL_LINES = 1_600_000
_SMALL_PARTIES = {f"SIM{number:03}" for number in range(1, 11)}


def settle(work):
    """The release passes over the datasets that it does not know, so it settles the same day less the new charges."""
    folder, released = simulated_day(work, 1.2, "--settlement"), as_released(work)
    settling = "settle", folder, "--format", "jsonl"
    rounds = [
        (cost_of(*settling), cost_of("price", folder, "--jobs", 1), cost_of(*settling, environment=released))
        for _ in range(ROUNDS)
    ]
    costs = [cost for cost, _, _ in rounds]
    units, parties = len(json.loads((folder / "registration.json").read_bytes())), costs[0].output.count(b"\n") - 1
    to_price, to_release = ([each[0].seconds / each[other].seconds for each in rounds] for other in (1, 2))
    megabytes = max(cost.megabytes for cost in costs)
    figure = (
        f"{spread([cost.seconds for cost in costs])} s and {megabytes:.0f} MB, "
        f"{spread(to_price)} times `price` and {spread(to_release, 2)} times the release"
    )
    met = median(to_price) <= 5 and median(to_release) <= 1.25 and megabytes < 1000
    report(f"`settle` for {units:,} units and {parties} parties", figure, "5 times, 1.25 times, 1 GB", met)


def reconcile(work):
    # In another process, because a command's peak memory counts from its parent's.
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        path, units = pool.submit(_report_of_real_size, work).result()
    for party in ("SIM001", "LARGE"):
        rounds = [(cost_of("reconcile", path, "--party", party), _unzip_and_split(path)) for _ in range(ROUNDS)]
        ratios, megabytes = [cost.seconds / plain for cost, plain in rounds], max(cost.megabytes for cost, _ in rounds)
        report(
            f"`reconcile` for a party of {units[party]} units, in a report of {REAL_LINES:,} lines",
            f"{spread([cost.seconds for cost, _ in rounds])} s and {megabytes:.0f} MB, "
            f"{spread(ratios)} times unzipping it and splitting its lines",
            "5 times, 500 MB",
            median(ratios) <= 5 and megabytes < 500,
        )


def _unzip_and_split(path):
    began = time.perf_counter()
    with gzip.open(path, "rt", encoding="ascii") as file:
        for line in file:
            line.split("|")
    return time.perf_counter() - began


def _report_of_real_size(work):
    """A simulated market with one large party. The small ones' records are repeated under other names to fill it."""
    folder = work / "one-large-party"
    cost_of("simulate", "--out", folder, "--date", DAY, "--scale", 0.25, "--settlement")
    units = _merge_parties(folder)
    lines = report_lines(workings(folder))
    first_small = next(at for at, line in enumerate(lines) if line.startswith("BPH|") and "|SIM001|" in line)
    small = [line for line in lines[first_small:] if not line.startswith("MVR|")]
    for copy in range(ceil((REAL_LINES - len(lines)) / len(small))):
        lines += (line.replace("|SIM", f"|X{copy}-") if line.startswith("BPH|") else line for line in small)
    return write_report(work / "S0142.gz", lines), units


def _merge_parties(folder):
    """Returns how many units each party then leads."""

    def rows_of(name, field):
        rows = json.loads((folder / f"{name}.json").read_bytes())
        return [
            row | {field: "LARGE"} if row[field][3:].isdigit() and row[field] not in _SMALL_PARTIES else row
            for row in rows
        ]

    registrations, contracts = rows_of("registration", "leadPartyId"), {}
    for row in rows_of("contract", "partyId"):
        key = row["settlementPeriod"], row["partyId"], row["productionOrConsumptionFlag"]
        so_far = contracts[key]["contractVolume"] if key in contracts else 0
        contracts[key] = row | {"contractVolume": round(so_far + row["contractVolume"], 3)}
    merged = {
        "registration": registrations,
        "contract": list(contracts.values()),
        "reallocation": rows_of("reallocation", "subsidiaryPartyId"),
    }
    for name, rows in merged.items():
        (folder / f"{name}.json").write_text(json.dumps(rows))
    return Counter(row["leadPartyId"] for row in registrations)
