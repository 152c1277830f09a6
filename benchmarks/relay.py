"""The baseline for latency: copies records from one topic to a second, and from that to a third."""

import sys

from confluent_kafka import Consumer, Producer, TopicPartition

address, first, second, third = sys.argv[1:]
common = {"bootstrap.servers": address, "socket.nagle.disable": True}
consumer = Consumer(common | {"group.id": first, "fetch.wait.max.ms": 100})
producer = Producer(common | {"acks": "all", "linger.ms": 0})
consumer.assign([TopicPartition(first, 0, 0), TopicPartition(second, 0, 0)])
while True:
    message = consumer.poll(1)
    if message and not message.error():
        producer.produce(second if message.topic() == first else third, message.value(), partition=0)
        producer.poll(0)
