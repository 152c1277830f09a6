"""A row that intake refuses counts against its period's quality, until its dead letter is sent again."""

import json
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cashout import Period
from models.messages.control import DeadLetter
from streams.agents.intake import Intake
from streams.agents.partition import PartitionState
from streams.kafka.dead_letters import repair_header
from streams.kafka.events import encode_republish, encode_tick
from streams.kafka.records import Record
from tests.stream.test_partition import NOW, SETTINGS, TOPICS, settle
from tests.support.rows import R, Rows

[HOLD] = R.hold("T_A", 1, 160)
WHOLE = *R.generator("T_A"), HOLD, R.mid(50), R.netbsad(), R.disbsad(1, 500, 10)
CUT = {"dataset": "DCI", "demandControlId": "1", "instructionSequence": 1, "systemManagementActionFlag": "F"}
FLAGS = {"dataset": "BOAFLAGS", "bmUnit": "T_A", "acceptanceNumber": 1, "acceptanceTime": R.at(-2), "sbrFlag": False}


class Worker:
    """It starts with a complete final, and restarts for each record."""

    def __init__(self):
        self.table, self.events, self.records, self.letters = {}, 0, 0, []
        for row in WHOLE:
            self.send(row)
        assert self.take([encode_tick(R.period.end.timestamp() + 7200)])["quality"] == "complete"

    def send(self, value, dataset=None, headers=()):
        self.records += 1
        topic = TOPICS.inputs[dataset or value["dataset"].lower()]
        record = Record(topic, 0, self.records, NOW, None, json.dumps(value).encode(), dict(headers))
        routed = list(Intake(SETTINGS, 1).route(record, NOW))
        self.letters += [
            DeadLetter.model_validate_json(each.value) for each in routed if each.topic == TOPICS.dead_letters
        ]
        return self.take([each.value for each in routed if each.topic == TOPICS.events])

    def resend(self, letter, value):
        return self.send(value, letter.topic.rpartition(".")[2], [repair_header(letter)])

    def take(self, events):
        state = PartitionState(self.table, 0, self.events, SETTINGS)
        for event in events:
            state.take(self.events, event)
            self.events += 1
        for record in settle(state):
            if (record.topic, record.key.decode()) == (TOPICS.final, R.key):
                self.final = json.loads(record.value)
        return getattr(self, "final", None)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (R.hold("T_A", 2, 180)[0], {"levelTo": "high"}),
        (R.hold("T_A", 2, 180)[0], {"bmUnit": None, "timeFrom": "soon"}),
        (R.bod("T_A", 2, 50, 90, 80), {"offer": None}),
        (R.mid(60, provider="N2EXMIDP"), {"settlementPeriod": 21.0}),
        (R.disbsad(2, 900, 10), {"volume": "ten"}),
        (R.lolp(0.5), {"lossOfLoadProbability": "0.5"}),
        (CUT | {"timeFrom": R.at(-60), "timeTo": None, "volume": 500}, {"volume": "500 MW"}),
        (FLAGS | {"emergencyFlag": True}, {"emergencyFlag": "yes"}),
    ],
)
def test_a_mark_outlasts_other_rows_and_goes_with_its_letter(row, fault):
    worker = Worker()
    assert (worker.send(row | fault)["quality"], worker.final["missing"][0]) == ("partial", "bad row")
    [letter] = worker.letters
    assert R.key in letter.periods
    assert all("bad row" in worker.send(other)["missing"] for other in (*WHOLE, R.lolp(0, -25)))
    assert "bad row" not in worker.resend(letter, row)["missing"]


def test_each_letter_has_its_own_mark_and_one_that_is_still_bad_leaves_another():
    worker, bad = Worker(), R.disbsad(2, 900, "ten")
    worker.send(bad)
    worker.send(R.netbsad("none"))
    assert worker.resend(worker.letters[0], bad)["quality"] == "partial"
    assert worker.resend(worker.letters[1], [])["quality"] == "partial"
    assert worker.resend(worker.letters[2], [])["quality"] == "complete"


def test_a_bad_record_that_is_read_again_after_its_mending_leaves_no_mark():
    worker, bad = Worker(), R.disbsad(2, 900, "ten")
    worker.send(bad)
    worker.resend(worker.letters[0], [])
    worker.records -= 2
    assert worker.send(bad)["quality"] == "complete"


def test_a_row_on_the_wrong_topic_marks_its_period():
    worker = Worker()
    final = worker.send(R.generator("T_A", 70)[1], "pn")
    assert (final["missing"], worker.letters[0].periods) == (["bad row"], [R.key])
    assert "it is a BOD row" in worker.letters[0].detail


def test_what_marks_nothing():
    worker = Worker()
    worker.send(R.row("DISEBSP", systemBuyPrice="high"))
    worker.send([], "pn", {"mends": b"a/0/0 yesterday"})
    assert [(each.cause, each.periods) for each in worker.letters] == [("bad-row", []), ("bad-header", [])]
    assert worker.final["quality"] == "complete"


def test_republishing_raises_a_finals_sequence_and_keeps_its_revision():
    worker = Worker()
    before = worker.final
    after = worker.take([encode_republish()])
    assert after["sequence"] > before["sequence"]
    assert after == before | {"sequence": after["sequence"], "changedBy": ["republish"]}
    assert worker.send(R.netbsad(buy=1))["revision"] == before["revision"] + 1


def test_no_mark_comes_before_the_first_day():
    worker = Worker()
    worker.send(Rows(Period(date(2009, 11, 5), 1)).hold("T_A", 1, None)[0])
    assert worker.letters[0].periods == ["2009-11-05/01", "2009-11-05/02"]


@given(st.data())
def test_no_bad_value_stops_the_worker(data):
    row = data.draw(st.sampled_from([*WHOLE, R.lolp(0.1)]))
    odd = st.sampled_from(["0001-01-01T00:00Z", "9999-12-31T23:59-23:00", "-", "²", 1e300, 2**63, [], {"a": 1}, None])
    changes = data.draw(st.dictionaries(st.sampled_from(sorted(row.keys() - {"dataset"})), odd | st.text(), max_size=3))
    assert Worker().send(row | changes)["status"] == "final"
