"""Print each new imbalance price as it comes.

    python live_subscriber.py [http://127.0.0.1:8000 | KAFKA_HOST:PORT]

Start `cashout run` first. The script carries on by itself if the server or the broker restarts.
"""

import sys

import cashout.data as data

for price in data.follow(*sys.argv[1:]):
    period = f"{price['settlementDate']}/{price['settlementPeriod']:02}"
    side = "short" if price["netImbalanceVolume"] > 0 else "long" if price["netImbalanceVolume"] else "balanced"
    print(period, price["status"], f"{price['systemBuyPrice']:.2f}", side, price["quality"], flush=True)
