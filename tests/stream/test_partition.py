"""The period agent's pure core, with a dictionary for its table."""

import json
from datetime import date

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.slots import NANOSECONDS, period_of, slot_of
from streams.agents import partition as partition_module
from streams.agents.intake import Intake
from streams.agents.partition import PartitionState
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.feeds.sender import records
from streams.feeds.simulator.market import SimulatedMarket
from streams.kafka.events import encode_tick
from streams.kafka.records import Record
from streams.kafka.topics import Topics
from tests.support.deployment import content
from tests.support.rows import R, Rows

SETTINGS, TOPICS = Settings(), Topics("cashout")
NOW = 1.8e9


def events_of(topic, value, headers=None, offset=0):
    routed = Intake(SETTINGS, 1).route(Record(topic, 0, offset, NOW, None, value, headers or {}), NOW)
    return [record.value for record in routed if record.topic == TOPICS.events]


def events_for(row, offset=0):
    return events_of(TOPICS.inputs[row["dataset"].lower()], json.dumps(row).encode(), offset=offset)


def settle(state):
    sent = state.publish(NOW)
    state.compact()
    state.delete_obsolete()
    return sent


def simulated_events(periods, scale):
    first, events = slot_of(date(2026, 2, 3), 30), []
    for count, publication in enumerate(SimulatedMarket(2, scale).play(first, periods)):
        for record in records(publication, TOPICS):
            events += events_of(record.topic, record.value, dict(record.headers))
        if count % 7 == 0:
            events.append(encode_tick(publication.published_at / NANOSECONDS))
    return [*events, encode_tick(SETTINGS.closes_at(first + periods))]


EVENTS = simulated_events(3, 0.03)


class Crash(Exception):
    pass


class FragileTable(dict):
    """Takes a number of writes, and crashes on the next."""

    writes_left = float("inf")

    def __setitem__(self, key, value):
        self.writes_left -= 1
        if self.writes_left < 0:
            raise Crash
        super().__setitem__(key, value)


def run(random=None):
    table, committed, prices = FragileTable(), 0, []
    while committed < len(EVENTS):
        table.writes_left = random.randint(0, 40) if random else float("inf")
        state = PartitionState(table, 0, committed, SETTINGS)
        try:
            for offset in range(committed, len(EVENTS)):
                state.take(offset, EVENTS[offset])
                last = offset == len(EVENTS) - 1
                if state.replaying or (random and random.random() < 0.6 and not last):
                    continue
                if random and random.random() < 0.3 and not last:
                    state.persist()
                    continue
                for record in state.publish(NOW + offset):
                    if random and random.random() < 0.03:
                        raise Crash
                    prices += [json.loads(record.value)] if ".prices." in record.topic else []
                state.compact()
                state.delete_obsolete()
                committed = offset + 1 if last or not random or random.random() < 0.5 else committed
        except Crash:
            continue
    return prices


def last_prices(prices):
    return {price["settlementPeriod"]: content(price) for price in sorted(prices, key=lambda price: price["sequence"])}


UNDISTURBED = last_prices(run())


@settings(max_examples=40)
@given(st.randoms(use_true_random=True))
def test_crashes_between_any_two_writes_lose_nothing_and_never_reuse_a_sequence(random):
    prices, column_mappings, highest = run(random), {}, {}
    finals = {period: price for period, price in last_prices(prices).items() if price["status"] == "final"}
    assert sorted(finals) == [30, 31, 32]
    assert finals == {period: UNDISTURBED[period] for period in finals}
    for price in prices:
        period = price["settlementPeriod"]
        assert column_mappings.setdefault((period, price["sequence"]), price) == price
        assert price["sequence"] >= highest.get(period, 0)
        highest[period] = price["sequence"]


def test_endless_repeats_do_not_grow_the_table():
    table = {}
    state, sizes = PartitionState(table, 0, 0, SETTINGS), []
    rows = json.dumps([R.pn(f"T_{number}", 1) for number in range(500)]).encode()
    for offset in range(100):
        [event] = events_of(TOPICS.inputs["pn"], rows, offset=offset)
        state.take(offset, event)
        settle(state)
        sizes.append(sum(map(len, table.values())))
    assert max(sizes) < 15 * sizes[0]
    reopened = PartitionState(table, 0, 100, SETTINGS)
    for offset, event in enumerate(events_for(R.hold("T_7", 1, 61)[0]), 100):
        reopened.take(offset, event)
    assert json.loads(settle(reopened)[0].value)["netImbalanceVolume"] == 30


def test_a_period_that_is_full_refuses_more(monkeypatch):
    monkeypatch.setattr(partition_module, "FACT_LIMIT", 3)
    state = PartitionState({}, 0, 0, SETTINGS)
    for offset in range(5):
        state.take(offset, *events_for(R.disbsad(offset, 50, 1), offset))
    assert [(origin.offset, refusal.cause) for origin, refusal in state.outbox.refusals().items()] == [
        (3, "too-large"),
        (4, "too-large"),
    ]


def test_acceptances_alone_give_an_indicative_price_and_no_final():
    state = PartitionState({}, 0, 0, SETTINGS)
    for offset, event in enumerate(
        [*events_for(R.hold("T_A", 1, 60)[0]), encode_tick(R.period.end.timestamp() + 7200)]
    ):
        state.take(offset, event)
    [record] = settle(state)
    assert (record.topic, record.key.decode()) == (TOPICS.indicative, R.key)
    assert {"PN:T_A", "BOD:T_A"} <= set(json.loads(record.value)["missing"])


def test_a_table_in_format_1_opens():
    """These bytes are the stored format. They must open in every later release."""
    facts = '[["mid",1717578000000000000,[[["APXMIDP"],[45.0,500.0]]]]]'
    table = {
        b"0/954210/4/aa": f'{{"formatVersion":1,"head":[5,1,1717580640.0,"bb"],"updates":{facts}}}'.encode(),
        b"0/floor": b'{"formatVersion":1,"floor":954000}',
    }
    update = '["disbsad",1717581000000000000,[[[""],[]],[["",1],[null,10.0,false,false]]]]'
    state = PartitionState(table, 0, 5, SETTINGS)
    state.take(5, f'{{"formatVersion":1,"slot":954210,"origin":["t",0,0,1717581000.0],"update":{update}}}'.encode())
    state.take(6, b'{"formatVersion":1,"clock":1717581001.0}')
    price = json.loads(settle(state)[-1].value)
    assert (price["systemBuyPrice"], price["netImbalanceVolume"], price["revision"], price["sequence"]) == (
        45,
        10,
        2,
        7,
    )
    with pytest.raises(Failure, match="state in format 2"):
        state.take(7, b'{"formatVersion":2}')


json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from(["0001-01-01T00:00:00Z", "9999-12-31T23:59:59-23:59", "2099-12-31"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)
SAMPLES = [*R.generator("T_A"), *R.hold("T_A", 1, 160), R.mid(4), R.disbsad(1, 5, 1), R.lolp(0.1), R.netbsad()]


@settings(max_examples=500)
@given(st.sampled_from(SAMPLES), st.data())
def test_no_value_in_any_field_stops_the_worker(row, data):
    changed = row | {data.draw(st.sampled_from(sorted(row))): data.draw(json_values)}
    state = PartitionState({}, 0, 0, SETTINGS)
    events = [event for sample in SAMPLES for event in events_for(sample)]
    events += events_of(TOPICS.inputs[row["dataset"].lower()], json.dumps(changed).encode(), offset=1)
    for offset, event in enumerate([*events, encode_tick(R.period.end.timestamp() + 900)]):
        state.take(offset, event)
    assert any(record.topic == TOPICS.final for record in settle(state))


def take_all(state, events):
    for offset, event in enumerate(events, state.offset + 1):
        state.take(offset, event)


def test_a_replayed_tick_does_not_close_a_period_that_began_after_it():
    table, events = {}, [encode_tick(R.period.end.timestamp() + 7200), *events_for(R.mid(45))]
    for _ in ("first run", "replay"):
        take_all(state := PartitionState(table, 0, 0, SETTINGS), events)
        assert [record.topic for record in settle(state)] == [TOPICS.indicative]


def test_a_stack_too_large_for_a_message_is_left_out_and_the_price_is_not():
    rows = [R.disbsad(number, number**1.37, 1 + number**0.41) for number in range(50_000)]
    events = [each for part in range(4) for each in events_of(TOPICS.inputs["disbsad"], orjson.dumps(rows[part::4]))]
    take_all(state := PartitionState({}, 0, 0, SETTINGS), [*events, encode_tick(NOW)])
    stack, _, price = settle(state)
    assert (stack.value, dict(stack.headers)["rows-left-out"], price.topic) == (b"[]", b"50000", TOPICS.final)


def test_one_unit_cannot_have_endless_rows():
    rows = [row for number in range(1001) for row in R.boalf("T_A", number, [(16, 1), (17, 1)])]
    take_all(state := PartitionState({}, 0, 0, SETTINGS), events_of(TOPICS.inputs["boalf"], orjson.dumps(rows)))
    assert ["more than 1,000 rows" in refusal.detail for refusal in state.outbox.refusals().values()] == [True]


@pytest.mark.parametrize(
    ("topic", "value", "cause"),
    [
        (TOPICS.inputs["mid"], b'{"dataset":' + b"[" * 1020 + b"]" * 1020 + b"}", "not-json"),
        (TOPICS.inputs["mid"], orjson.dumps([Rows(R.period.shift(-n)).mid(1) for n in range(5001)]), "too-large"),
        (TOPICS.clock, b'{"time": "0001-01-01T00:00:00+01:00"}', "wrong-shape"),
    ],
    ids=["deep", "wide", "ancient"],
)
def test_records_past_the_limits_give_one_dead_letter_and_none_of_their_rows(topic, value, cause):
    *marks, letter = Intake(SETTINGS, 1).route(Record(topic, 0, 0, NOW, None, value, {}), NOW)
    assert all(b'"leftout"' in mark.value for mark in marks)
    assert json.loads(letter.value)["cause"] == cause


def test_new_loss_data_revises_a_closed_period_after_a_restart():
    rows = [*R.generator("T_A", 80), *R.generator("T_B", 90), *R.hold("T_A", 1, 101), *R.hold("T_B", 1, 101)]
    table, events = {}, [event for row in rows for event in events_for(row)]
    take_all(state := PartitionState(table, 0, 0, SETTINGS), [*events, encode_tick(R.period.end.timestamp() + 900)])
    assert json.loads(settle(state)[-1].value)["systemBuyPrice"] == 85
    listed = {"dataset": "BMUNITS", "elexonBmUnit": "T_A", "nationalGridBmUnit": "A", "transmissionLossFactor": "-0.1"}
    season = {"dataset": "ETLMO", "fromDate": "2024-06-01", "toDate": "2024-08-31", "productionOffset": -0.1}
    news = [listed | {"productionOrConsumptionFlag": "P"}, season | {"consumptionOffset": 0}]
    take_all(
        state := PartitionState(table, 0, state.offset + 1, SETTINGS),
        [event for row in news for event in events_for(row)],
    )
    price = json.loads(settle(state)[-1].value)
    assert (price["revision"], price["systemBuyPrice"]) == (2, pytest.approx((0.8 * 80 + 90) / 1.8, abs=1e-5))


def test_a_tick_is_next_due_at_the_close_and_then_when_a_period_expires():
    closes = R.period.end.timestamp() + 14 * 60
    take_all(state := PartitionState({}, 0, 0, SETTINGS), [encode_tick(closes - 60), *events_for(R.netbsad())])
    assert state.next_tick_due == closes
    take_all(state, [encode_tick(closes)])
    assert state.next_tick_due == closes + 1800


def test_corrections_to_many_closed_periods_revise_them_all_and_hold_few_in_memory():
    first, state = slot_of(R.period.day, 1), PartitionState({}, 0, 0, SETTINGS)
    periods = [Rows(period_of(slot)) for slot in range(first, first + 12)]
    take_all(state, [event for rows in periods for event in events_for(rows.mid(40))])
    take_all(state, [encode_tick(SETTINGS.closes_at(first + 11))])
    settle(state)
    take_all(state, [event for rows in periods for event in events_for(rows.mid(50, provider="N2EXMIDP"))])
    finals = [json.loads(record.value) for record in settle(state) if record.topic == TOPICS.final]
    assert [(final["systemBuyPrice"], final["revision"]) for final in finals] == [(45, 2)] * 12
    assert sum(period.closed for period in state._cache) <= 2


def test_periods_that_close_together_are_priced_without_being_read_back_from_the_table():
    class WriteOnlyTable(dict):
        def __getitem__(self, key):
            raise AssertionError(f"{key} was read back")

    first, state = slot_of(R.period.day, 1), PartitionState(WriteOnlyTable(), 0, 0, SETTINGS)
    take_all(state, [event for slot in range(first, first + 6) for event in events_for(Rows(period_of(slot)).mid(40))])
    settle(state)
    take_all(state, [encode_tick(SETTINGS.closes_at(first + 5))])
    finals = [json.loads(record.value) for record in settle(state) if record.topic == TOPICS.final]
    assert [final["systemBuyPrice"] for final in finals] == [40] * 6


def test_a_unit_list_that_comes_again_reprices_nothing_until_a_figure_changes():
    def unit_list(day, loss_factor):
        entry = {"elexonBmUnit": "T_A", "nationalGridBmUnit": "A-1", "productionOrConsumptionFlag": "P"}
        return events_for(entry | {"dataset": "BMUNITS", "listedOn": day, "transmissionLossFactor": loss_factor})

    def changed_by(events):
        for event in events:
            state.take(state.offset + 1, event)
        changed = set(state.outbox.changed)
        settle(state)
        return changed

    state = PartitionState({}, 0, 0, SETTINGS)
    assert changed_by([*unit_list("2024-06-03", 0.01), *events_for(R.mid(45))[:1]])
    assert not changed_by([*unit_list("2024-06-03", 0.01), *unit_list("2024-06-04", 0.01)])
    assert changed_by(unit_list("2024-06-05", 0.02))
    assert changed_by(unit_list("2024-09-01", 0.02))  # the same figure, but it is now known for another season


def test_rows_that_come_again_do_not_count_against_a_limit(monkeypatch):
    monkeypatch.setattr(partition_module, "UNIT_LIMIT", 2)
    monkeypatch.setattr(partition_module, "FACT_LIMIT", 3)
    state = PartitionState({}, 0, 0, SETTINGS)
    for offset, pair in enumerate((1, 2, 1, 2, 1, 3)):
        state.take(offset, *events_for(R.bod("T_A", pair, 10, 80, 70), offset))
    assert [origin.offset for origin in state.outbox.refusals()] == [5]
