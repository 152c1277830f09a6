"""The work that needs no broker."""

import json
import time
import timeit
from datetime import date
from random import Random
from statistics import median

from benchmarks.measure import cost_of, median_cost, report, simulated_day
from cashout import Action, Market, price_stack, rules_on


def actions(count, seed):
    """Three acceptances to a unit, a fifth of them flagged, with some arbitrage and some tiny volumes."""
    random, found = Random(f"{count} {seed}"), []
    for number in range(count):
        unit = Random(seed * count + number // 3)
        buys = unit.random() < 0.55
        price, volume = round(unit.gauss(95 if buys else 50, 25), 2), random.expovariate(1 / 8) * (1 if buys else -1)
        flag = random.random() < 0.2
        found.append(Action(f"U{number // 3}", volume, price, acceptance=number, pair=1 if buys else -1, so_flag=flag))
    random.shuffle(found)
    return found


def stack(_):
    rules, market = rules_on(date(2026, 2, 3)), Market(70)

    # Each size gets 24,000 actions in different stacks. One small stack, repeated, would sit in the processor's caches.
    stacks = {count: [actions(count, seed) for seed in range(24_000 // count)] for count in (60, 600, 800, 8000)}

    def milliseconds(several):
        waiting = iter(several)
        return (
            1000 * timeit.timeit(lambda: price_stack(next(waiting), rules, market), number=len(several)) / len(several)
        )

    # The sizes take turns, so that a machine that changes speed changes it for all.
    rounds = [{count: milliseconds(given) for count, given in stacks.items()} for _ in range(60)]
    costs = {count: median(each[count] for each in rounds) for count in stacks}
    report("Price a stack of 60 actions", f"{costs[60]:.3f} ms", "0.3 ms", costs[60] <= 0.3)
    report("Price a stack of 800 actions", f"{costs[800]:.2f} ms", "4 ms", costs[800] <= 4)
    ratios = [median(each[10 * count] / each[count] for each in rounds) for count in (60, 800)]
    report(
        "Ten times the actions, from 60 and from 800",
        f"{ratios[0]:.1f} and {ratios[1]:.1f} times",
        "13",
        max(ratios) <= 13,
    )


def price(work):
    folder, parsing, costs = simulated_day(work), [], []
    for _ in range(5):
        contents = [path.read_bytes() for path in folder.iterdir()]
        began = time.perf_counter()
        rows = sum(len(json.loads(content)) for content in contents)
        parsing.append(time.perf_counter() - began)
        costs.append(cost_of("price", folder))
    cost, baseline = sorted(costs)[2], median(parsing)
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
