"""Many days, in any files, on any number of processes."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date
from itertools import chain
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cashout import Period
from models.messages.prices import Price, stack_rows
from models.slots import slot_of
from streams.base.errors import BadInput
from streams.base.progress import Countdown
from streams.feeds.simulator.market import SimulatedMarket, latest_state
from streams.history import days
from streams.history.days import SavedDays
from streams.history.prices import Pricing
from tests.support.deployment import content
from tests.support.invoke import invoke, lines, write_json
from tests.support.reading import load
from tests.support.rows import R, Rows

pytestmark = pytest.mark.slow

ACROSS_MIDNIGHT = latest_state(SimulatedMarket(seed=4, scale=0.02).play(slot_of(date(2026, 2, 3), 46), 6))


def priced(paths, jobs):
    return [(each.price, each.rows) for each in Pricing(SavedDays(paths, jobs=jobs), with_stacks=True)]


def cut_into_files(folder, random, count):
    files = [[] for _ in range(count)]
    for row in chain(*ACROSS_MIDNIGHT.values()):
        random.choice(files).append(row)
    random.shuffle(files)
    return [write_json(folder / f"{number}.json", rows) for number, rows in enumerate(files)]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = write_json(tmp_path_factory.mktemp("whole") / "market.json", *ACROSS_MIDNIGHT.values())
    return path, priced([path], 1)


def test_day_by_day_gives_what_one_store_of_everything_gives(whole):
    path, prices = whole
    states = [state for state in load([path]).in_order() if state.has_own_data]
    assert [str(state.period) for state in states][2:4] == ["2026-02-03/48", "2026-02-04/01"]
    for state, (price, rows) in zip(states, prices, strict=True):
        result = state.price(final=True)
        assert content(Price.of(result, created=R.period.end, sequence=1, revision=1).as_json()) == content(price)
        assert stack_rows(result, Price.model_validate(price)) == rows


@settings(max_examples=20)
@given(st.randoms(use_true_random=True), st.integers(1, 9), st.integers(1, 4), st.sampled_from([1, 50_000]))
def test_any_cut_into_files_and_any_number_of_jobs_gives_the_same_output(
    tmp_path_factory, whole, random, files, jobs, task_bytes
):
    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(jobs) as threads:
        patch.setattr(days, "_TASK_BYTES", task_bytes)
        assert priced(cut_into_files(tmp_path_factory.mktemp("cut"), random, files), threads) == whole[1]


@pytest.mark.parametrize("jobs", [2, 3])
def test_processes_print_the_same_bytes(whole, tmp_path, monkeypatch, jobs):
    monkeypatch.setattr(days, "_TASK_BYTES", 1)
    files = cut_into_files(tmp_path, Random(jobs), 7)
    assert invoke("price", *files, "--stack", "--jobs", jobs).stdout == invoke("price", whole[0], "--stack").stdout


def test_a_dask_cluster_takes_the_place_of_the_processes(whole, tmp_path):
    from distributed import Client, LocalCluster

    (tmp_path / "bad.json").write_text("[{")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        assert priced([whole[0]], client.get_executor()) == whole[1]
        with pytest.raises(BadInput, match=r"bad\.json: line 1"):
            priced([tmp_path / "bad.json"], client.get_executor())


@pytest.mark.parametrize("task_bytes", [1, 10**9])
def test_a_later_file_corrects_an_earlier_one_whichever_task_reads_it(tmp_path, monkeypatch, task_bytes):
    monkeypatch.setattr(days, "_TASK_BYTES", task_bytes)
    first = write_json(tmp_path / "a", *R.generator("T_A"), R.hold("T_A", 1, 160), R.mid(45))
    second, third = (write_json(tmp_path / str(level), R.pn("T_A", level)) for level in (120, 140))
    assert [
        lines("price", *order)[0]["netImbalanceVolume"]
        for order in ([first, second, third], [first, third, second], [third, first])
    ] == [10, 20, 30]


def test_an_acceptance_in_the_next_days_file_lifts_a_cadl_flag_before_midnight(tmp_path):
    evening = Rows(Period(date(2024, 6, 5), 48))
    today = write_json(
        tmp_path / "a", *evening.generator("T_A"), evening.mid(45), evening.boalf("T_A", 1, [(24, 160), (31, 160)])
    )
    tomorrow = write_json(tmp_path / "b", evening.boalf("T_A", 2, [(31, 160), (40, 160)]))
    assert [lines("price", *files)[0]["systemBuyPrice"] for files in ([today], [tomorrow, today])] == [45, 80]


def test_a_bad_row_in_the_last_file_prints_no_price(whole, tmp_path):
    result = invoke("price", whole[0], write_json(tmp_path / "last.json", R.pn("T_IDLE", "high")), "--jobs", 2)
    assert (result.exit_code, result.stdout, "last.json: line 1" in result.stderr) == (2, "", True)


def test_rows_with_only_a_national_grid_id_are_not_taken_for_idle_units(tmp_path):
    unnamed, both = {"bmUnit": None, "nationalGridBmUnit": "AAA-1"}, {"nationalGridBmUnit": "AAA-1"}
    plan, *pairs = R.generator("T_A")
    for plan_ids, accepted_ids in ((unnamed, both), (both, unnamed)):
        [price] = lines(
            "price", write_json(tmp_path / "a", plan | plan_ids, pairs, R.hold("T_A", 1, 160, **accepted_ids))
        )
        assert (price["systemBuyPrice"], price["netImbalanceVolume"]) == (80, 30)


HEAD, MIDDLE, TAIL = R.boalf("T_A", 1, [(0, 160), (10, 160), (20, 160), (30, 160)], amendmentFlag="UPD")
EARLIER = R.boalf("T_B", 1, [(-200, 0), (-190, 0)])[0]


@pytest.mark.parametrize(
    ("files", "volume"),
    [
        ([[HEAD, MIDDLE, TAIL], [TAIL]], 30),
        ([[HEAD, MIDDLE, TAIL], [EARLIER, HEAD]], 30),
        ([[HEAD], [MIDDLE], [TAIL]], 30),
        ([[HEAD, MIDDLE, TAIL], [HEAD]], 10),
        ([[HEAD, MIDDLE, TAIL], [EARLIER, TAIL]], 10),
        ([[HEAD, MIDDLE, TAIL], [TAIL | {"levelFrom": 130, "levelTo": 130}]], 5),
        ([[HEAD, MIDDLE, TAIL], [TAIL | {"amendmentFlag": "DEL"}]], 0),
    ],
    ids=["tail", "head", "three days", "ended sooner", "begun later", "amended again", "deleted"],
)
def test_a_files_edge_does_not_cut_an_amended_acceptance_but_a_new_amendment_replaces_it(tmp_path, files, volume):
    """Each segment is 60 MW above the unit's plan for 10 minutes, which is 10 MWh."""
    paths = [write_json(tmp_path / "plans", *R.generator("T_A"))]
    paths += [write_json(tmp_path / str(number), rows) for number, rows in enumerate(files)]
    in_one_store = load(paths).state(slot_of(R.period.day, R.period.number)).price(final=True)
    assert lines("price", *paths)[0]["netImbalanceVolume"] == pytest.approx(volume)
    assert in_one_store.stack.net_imbalance_volume == pytest.approx(volume)


def test_a_period_that_lacks_its_raw_inputs_is_marked_and_one_with_only_acceptances_is_counted(tmp_path):
    later, last = Rows(R.period.shift(2)), Rows(R.period.shift(4))
    rows = [*R.generator("T_A"), R.hold("T_A", 1, 160), later.mid(45), last.hold("T_A", 2, 160)]
    result = invoke("price", write_json(tmp_path / "a", *rows))
    assert [line.split()[2] for line in result.stdout.splitlines()[1:]] == ["partial", "none"]
    assert "lack BOALF, PN, BOD or a MID that is needed: 1 period." in result.stderr
    assert "acceptances and nothing else for them: 1 period." in result.stderr


def test_a_pair_is_withdrawn_until_it_is_sent_again(tmp_path):
    pair = R.bod("T_A", 1, 100, 80, 70)
    market = write_json(tmp_path / "a", *R.generator("T_A"), R.bod("T_A", 2, 100, 95, 85), R.hold("T_A", 1, 160))
    withdrawn, again = write_json(tmp_path / "b", pair | {"withdrawnFlag": True}), write_json(tmp_path / "c", pair)
    prices = [lines("price", market, *more)[0]["systemBuyPrice"] for more in ([], [withdrawn], [withdrawn, again])]
    assert prices == [80, 95, 80]


def test_the_time_left_follows_the_pace_so_far(monkeypatch):
    monkeypatch.setattr("time.monotonic", iter([0, 300]).__next__)
    countdown = Countdown("Pricing", "days", [1, 100, 100, 100, 1])
    countdown.done = 1
    assert countdown() == "Pricing: 1 of 5 days"
    countdown.done = 2
    assert countdown() == "Pricing: 2 of 5 days, about 10 minutes left"
