"""What a release offered still works, and what it stored still opens.

`released/` holds the public surface of the releases fce7bba, e846dea and b21e03b, the records that the first wrote for
a small simulated market, and the data folders that the other two wrote for one.
"""

import gzip
import json
import tarfile
from pathlib import Path

import pytest

from models.rows.publication import Publication
from models.slots import period_of
from streams.agents.intake import Intake
from streams.base.settings import Settings
from streams.kafka.records import Record
from tests.project.surface import surface
from tests.support.deployment import content, wait_for
from tests.support.live_run import hurried_run
from tests.support.replay import FIRST

RELEASED = Path(__file__).with_name("released")


@pytest.fixture(scope="module")
def stored():
    return json.loads(gzip.decompress((RELEASED / "format-1.json.gz").read_bytes()))


def test_every_released_name_option_topic_field_and_route_is_still_there():
    released = set((RELEASED / "surface.txt").read_text("utf-8").splitlines())
    assert len(released) > 1000
    assert released - surface() == set()


def test_rows_still_give_the_facts_that_the_release_stored_for_them(stored):
    def facts(events):
        updates = ((event["slot"], *event["update"]) for event in map(json.loads, events))
        return {json.dumps([*where, key]): value for *where, each in updates for key, value in each}

    intake, now = Intake(Settings(), 1), 1.7702e9
    records = (
        Record(f"cashout.{topic}", 0, 0, now, None, value.encode(), {"published-at": published.encode()})
        for topic, value, published in stored["inputs"]
    )
    then, today = facts(stored["archive"]), facts(event.value for each in records for event in intake.route(each, now))
    assert {key: today[key][: len(value)] for key, value in then.items()} == then


def test_a_worker_recovers_from_the_events_and_the_changelog_of_the_release(deploy, kafka, stored):
    """That worker died in mid-stream, with its table ahead of its committed offset."""
    system = deploy(kafka, partitions=1)
    for topic, records in (("internal.events", stored["events"]), ("internal.periods", stored["changelog"])):
        for key, value in records:
            system.produce(topic, value and value.encode(), key=key)
    system.commit(system.topics.events, stored["committed"])
    system.worker()
    system.drain()
    wait_for(lambda: "2026-02-03/32" in system.finals(), "the period that was still open")
    correction = {"settlementDate": "2026-02-03", "settlementPeriod": 30, "sellPricePriceAdjustment": 5}
    system.send({"dataset": "NETBSAD", "buyPricePriceAdjustment": 5, **correction})
    revised = system.expect("prices.final", "2026-02-03/30", buyPriceAdjustment=5)

    closed = stored["finals"]["2026-02-03/30"]
    assert revised["systemBuyPrice"] == pytest.approx(closed["systemBuyPrice"] + 5)
    assert (revised["revision"], revised["sequence"] > closed["sequence"]) == (closed["revision"] + 1, True)
    for key in ("2026-02-03/31", "2026-02-03/32"):
        assert content(stored["finals"][key]).items() <= system.finals()[key].items()


@pytest.mark.parametrize("release", ["e846dea", "b21e03b"])
def test_a_released_data_folder_opens_whole_and_none_of_its_finals_becomes_a_revision(jars, tmp_path, release):
    """The new feed sends every row again, so each period is priced afresh from what the release stored."""
    with tarfile.open(RELEASED / f"data-folder-{release}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    stored = json.loads((tmp_path / "expected.json").read_text())
    publications, left_open = [Publication(*each) for each in stored["publications"]], range(FIRST + 21, FIRST + 23)
    settings = "--retention-days", 0.2, "--partitions", 2
    with hurried_run(publications, stored["stoppedAt"] + 60, *settings, folder=tmp_path / "data") as run:
        assert run.process.json(f"/api/stacks/{period_of(FIRST + 20)}")
        run.run_until(Settings().closes_at(left_open[-1]) + 60)
        run.check_finals(left_open)
        finals = run.finals()
    assert len(stored["finals"]) >= 8
    for key, final in stored["finals"].items():
        assert finals[key] == final | {"quality": "partial" if final["missing"] else "complete"}
