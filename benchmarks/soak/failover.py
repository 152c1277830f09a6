"""A full simulated day on three nodes with three replicas, each node killed in turn while two workers price it."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from confluent_kafka.admin import AdminClient

from streams.base.ports import free_port
from streams.base.progress import say
from streams.base.settings import Settings
from streams.kafka.apache import ApacheKafka, new_cluster_id
from tests.support.brokers import java_or_reason
from tests.support.deployment import Deployment, wait_for
from tests.support.replay import Replay

STEPS = 70


def soak():
    with ExitStack() as held:
        nodes = _cluster(held)
        settings = Settings(kafka=",".join(node.address for node in nodes), replication=3)
        system = held.enter_context(Deployment(settings, partitions=4))
        replay, admin = Replay(system, periods=48, scale=1), AdminClient(system.client)
        workers = [system.worker().ready() for _ in range(2)]
        shares = (step / STEPS for step in range(1, STEPS + 1))

        def play(steps):
            for _ in range(steps):
                replay.advance(next(shares))
                time.sleep(0.3)

        def in_sync():
            topics = admin.list_topics(timeout=10).topics.values()
            return all(len(each.isrs) == 3 for topic in topics for each in topic.partitions.values())

        for node in nodes:
            play(10)
            node.process.kill()
            finals = len(system.finals())
            play(10)
            wait_for(lambda finals=finals: len(system.finals()) > finals + 3, "finals while a node is down")
            say(f"{len(system.finals()) - finals} finals came while the node at {node.address} was down")
            node.start()
            wait_for(in_sync, "the node to catch up")
        replay.finish(timeout=300, in_order=False)
        assert [worker.popen.poll() for worker in workers] == [None, None], "a worker stopped"
        return f"All {len(system.finals())} finals are right, and no worker stopped, with each of three nodes killed."


def _cluster(held):
    controllers, cluster = {number: f"127.0.0.1:{free_port()}" for number in (1, 2, 3)}, new_cluster_id()
    shared = {
        "controller.quorum.voters": ",".join(f"{number}@{address}" for number, address in controllers.items()),
        "offsets.topic.replication.factor": 3,
        "min.insync.replicas": 2,
    }
    nodes = []
    for number, controller in controllers.items():
        folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="kafka-")))
        properties = shared | {"node.id": number}
        nodes.append(
            node := ApacheKafka(java_or_reason()[0], folder, free_port(), properties, {"CONTROLLER": controller})
        )
        held.callback(node.stop)
        node.format(cluster=cluster)
        node.launch()
    for node in nodes:
        node.wait_until_ready()
    held.callback(lambda: [node.process.kill() for node in nodes])  # without a quorum, the last would wait in vain
    return nodes
