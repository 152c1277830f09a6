"""The work that needs no broker."""

import json
import os
import shutil
import timeit
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from random import Random
from statistics import median

from benchmarks.measure import DAY, LAST_RELEASE, as_released, cost_of, report, simulated_day, spread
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
    stacks = {count: [actions(count, seed) for seed in range(24_000 // count)] for count in (60, 600, 800)}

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
    ratio = median(each[600] / each[60] for each in rounds)
    report("Ten times the actions, from 60", f"{ratio:.1f} times", "13", ratio <= 13)


def price(work):
    """It takes turns with the last release, so that the machine's changes of speed fall on both."""
    arguments = "price", simulated_day(work), "--jobs", 1
    environments = None, as_released(work, LAST_RELEASE)
    pairs = [[cost_of(*arguments, environment=each).seconds for each in environments] for _ in range(6)][1:]
    ratios = [today / then for today, then in pairs]
    figure = f"{spread([today for today, _ in pairs])} s, {spread(ratios, 2)} times {LAST_RELEASE}'s"
    report("`price` on a day, one job", f"{figure}, median {median(ratios):.2f}", "1.1 times", median(ratios) <= 1.1)


def parquet(work):
    from streams.files.parse.parquet import write

    as_json, as_parquet = simulated_day(work), work / "parquet"
    as_parquet.mkdir(exist_ok=True)
    for path in as_json.iterdir():
        write(as_parquet / f"{path.stem}.parquet", json.loads(path.read_bytes()))
    pairs = [[cost_of("price", folder, "--jobs", 1) for folder in (as_parquet, as_json)] for _ in range(5)]
    assert pairs[0][0].output == pairs[0][1].output
    ratios = [first.seconds / second.seconds for first, second in pairs]
    small, large = (sum(path.stat().st_size for path in folder.iterdir()) / 1e6 for folder in (as_parquet, as_json))
    figure = (
        f"{spread(ratios, 2)} times JSON's time, median {median(ratios):.2f}, in {small:.1f} MB against {large:.0f}"
    )
    report("That day from Parquet", figure, "1.33 times, in a tenth", median(ratios) <= 4 / 3 and small <= large / 10)


def simulated_days(work, count, scale):
    folder, first = work / f"days-{count}-{scale}", date.fromisoformat(DAY)
    days = [first + timedelta(days=number) for number in range(count)]
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        list(
            threads.map(
                lambda day: cost_of("simulate", "--out", folder / str(day), "--date", day, "--scale", scale), days
            )
        )
    return folder, [folder / str(day) for day in days]


def month(work):
    folder, days = simulated_days(work, 30, 1)
    ratios, costs = [], []
    for _ in range(3):
        one = median(cost_of("price", day, "--jobs", 1).seconds for day in days[::10])
        costs.append(cost_of("price", folder, "--jobs", 2))
        ratios.append(costs[-1].seconds / one)
    shutil.rmtree(folder)
    peaks = [cost.total_megabytes for cost in costs]
    figure = f"{spread([cost.seconds for cost in costs], 0)} s, {spread(ratios)} times one day, {spread(peaks, 0)} MB"
    report("30 days on 2 cores", figure, "18 times, 1 GB", median(ratios) <= 18 and max(peaks) < 1000)


def year(work):
    folder, days = simulated_days(work, 365, 0.1)
    first_month, cost = cost_of("price", *days[:30], "--jobs", 2), cost_of("price", folder, "--jobs", 2)
    shutil.rmtree(folder)
    assert cost.output.count(b"\n") == 1 + 365 * 48
    figure = (
        f"{cost.seconds:.0f} s and {cost.total_megabytes:.0f} MB, where 30 days take {first_month.total_megabytes:.0f}"
    )
    report(
        "A year at a tenth of the market's size",
        figure,
        "level",
        cost.total_megabytes < 1.25 * first_month.total_megabytes,
    )
