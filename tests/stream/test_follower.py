"""Reading to the end of a partition."""

import os
import threading
from dataclasses import replace

import pytest

from streams.kafka.records import Follower
from tests.support.deployment import wait_for


def test_it_catches_up_with_a_partition_that_is_never_quiet_for_a_whole_fetch(deploy, kafka):
    system, done, seen = deploy(kafka), threading.Event(), []

    def chatter():
        while not done.wait(0.01):
            system.produce("clock", b"later")

    system.produce("clock", b"first")
    (thread := threading.Thread(target=chatter)).start()
    try:
        with Follower(replace(system.settings, fetch_wait_ms=20_000)) as follower:
            follower.start({(system.topics.clock, 0): 0})
            wait_for(lambda: seen.extend(follower.poll(0.1)) or follower.caught_up, "the end", timeout=30)
    finally:
        done.set()
        thread.join()
    assert seen[0].value == b"first"


@pytest.mark.parametrize("which", ["kafka", "memory_broker"])
def test_the_end_of_one_fetch_is_not_taken_for_the_end_of_the_partition(deploy, request, which):
    system, values = deploy(request.getfixturevalue(which)), [os.urandom(200_000) for _ in range(60)]
    for value in values:
        system.produce("clock", value)
    with Follower(system.settings) as follower:
        assert [record.value for record in follower.start({(system.topics.clock, 0): 0}).to_end()] == values
