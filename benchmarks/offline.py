"""The work that needs no broker."""

import json
import time
import timeit
from datetime import date
from random import Random
from statistics import median

from benchmarks.measure import median_cost, report, simulated_day
from cashout import Action, Market, price_stack, rules_on


def actions(count):
    """Three acceptances to a unit, a fifth of them flagged, with some arbitrage and some tiny volumes."""
    random, found = Random(count), []
    for number in range(count):
        unit = Random(number // 3)
        buys = unit.random() < 0.55
        price, volume = round(unit.gauss(95 if buys else 50, 25), 2), random.expovariate(1 / 8) * (1 if buys else -1)
        flag = random.random() < 0.2
        found.append(Action(f"U{number // 3}", volume, price, acceptance=number, pair=1 if buys else -1, so_flag=flag))
    random.shuffle(found)
    return found


def stack(_):
    rules, market = rules_on(date(2026, 2, 3)), Market(70)

    def milliseconds(count):
        given, times = actions(count), 20_000 // count
        return 1000 * median(timeit.repeat(lambda: price_stack(given, rules, market), number=times, repeat=15)) / times

    costs = {count: milliseconds(count) for count in (60, 600, 800, 8000)}
    report("Price a stack of 60 actions", f"{costs[60]:.3f} ms", "0.3 ms", costs[60] <= 0.3)
    report("Price a stack of 800 actions", f"{costs[800]:.2f} ms", "4 ms", costs[800] <= 4)
    ratios = costs[600] / costs[60], costs[8000] / costs[800]
    report(
        "Ten times the actions, from 60 and from 800",
        f"{ratios[0]:.1f} and {ratios[1]:.1f} times",
        "13",
        max(ratios) <= 13,
    )


def price(work):
    folder, parsing = simulated_day(work), []
    for _ in range(5):
        contents = [path.read_bytes() for path in folder.iterdir()]
        began = time.perf_counter()
        parsed = [json.loads(content) for content in contents]
        parsing.append(time.perf_counter() - began)
        rows, parsed = sum(map(len, parsed)), None
    cost, baseline = median_cost("price", folder, times=5), median(parsing)
    figure = f"{cost.seconds:.2f} s, {cost.seconds / baseline:.1f} times json.loads at {baseline:.2f} s"
    report(f"`price` on a day of {rows:,} rows", figure, "8 times", cost.seconds <= 8 * baseline)


def settle(work):
    folder = simulated_day(work, 1.2, "--settlement")
    cost = median_cost("settle", folder, "--format", "jsonl")
    units, parties = len(json.loads((folder / "registration.json").read_bytes())), cost.output.count(b"\n") - 1
    figure = f"{cost.seconds:.1f} s and {cost.megabytes:.0f} MB"
    report(
        f"`settle` for {units:,} units and {parties} parties",
        figure,
        "30 s, 1 GB",
        cost.seconds < 30 and cost.megabytes < 1000,
    )
