"""Usage: python subscriber.py localhost:9092 cashout"""

import json
import sys
import uuid

from confluent_kafka import Consumer

broker, prefix = sys.argv[1:]
consumer = Consumer({"bootstrap.servers": broker, "group.id": uuid.uuid4().hex, "auto.offset.reset": "earliest"})
consumer.subscribe([f"{prefix}.prices.indicative", f"{prefix}.prices.final"])
highest = {}
while True:
    message = consumer.poll(1)
    if message is None or message.error():
        continue
    period, price = message.key().decode(), json.loads(message.value())
    if price["sequence"] > highest.get(period, 0):  # messages can repeat, and the two topics can cross
        highest[period] = price["sequence"]
        quality = price.get("quality", "unknown")  # old stored finals lack it
        if quality != "none":  # otherwise the number is not a price
            print(period, price["status"], price["systemBuyPrice"], quality, flush=True)
