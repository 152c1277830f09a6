"""A price is `complete` only on evidence: APX's row, no standing doubt, and no row from the future."""

from datetime import UTC, datetime

import orjson
import pytest

from models.fields import iso
from models.messages.control import Cause, DeadLetter
from streams.agents.intake import Intake
from streams.base.settings import Settings
from streams.kafka.records import Record
from streams.kafka.topics import Topics
from tests.support.rows import R

WHOLE = [R.generator("T_A")[:1], R.generator("T_A")[1:], R.hold("T_A", 1, 150), [R.disbsad(1, 0, 0)], R.netbsad()]


@pytest.mark.parametrize(
    ("index", "missing"),
    [
        ([R.mid(0, volume=0, provider="N2EXMIDP")], ["MID:APXMIDP"]),
        ([R.mid(60)], []),
        ([R.mid(60), R.mid(0, volume=0, provider="N2EXMIDP")], []),
    ],
)
def test_the_market_index_needs_the_row_from_apx(index, missing):
    assert R.price(*WHOLE, index).missing == missing


def test_a_unit_with_no_accepted_volume_needs_no_bod():
    held_at_its_pn = [R.pn("T_B", 70)], R.hold("T_B", 1, 70)
    moved = [R.pn("T_B", 70)], R.hold("T_B", 1, 71)

    assert R.price(*WHOLE, R.mid(60), *held_at_its_pn).missing == []
    assert R.price(*WHOLE, R.mid(60), *moved).missing == ["BOD:T_B"]


def test_a_doubt_stands_until_it_is_lifted():
    raised = R.row("DOUBT", doubt="BOD in doubt")
    lifted = raised | {"liftedFlag": True}

    assert R.price(*WHOLE, R.mid(60), raised).missing == ["BOD in doubt"]
    assert R.price(*WHOLE, R.mid(60), raised, lifted).missing == []
    assert R.price(*WHOLE, R.mid(60), (200, lifted), (100, raised)).missing == []


@pytest.mark.parametrize(("seconds_ahead", "refused"), [(60, False), (3600, True), (2 * 86400, True)])
def test_a_row_that_is_published_in_the_future_is_a_dead_letter(seconds_ahead, refused):
    now, topics = R.period.start.timestamp(), Topics("cashout")
    headers = {"published-at": iso(datetime.fromtimestamp(now + seconds_ahead, UTC)).encode()}
    value = orjson.dumps(R.bod("T_A", 1, 100, 80, 70))
    record = Record(topics.inputs["bod"], 0, 0, now, None, value, headers)

    sent = list(Intake(Settings(), 1).route(record, now))

    letters = [DeadLetter.model_validate_json(each.value) for each in sent if each.topic == topics.dead_letters]
    assert [letter.cause for letter in letters] == [Cause.BAD_HEADER] * refused
