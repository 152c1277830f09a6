"""Should a battery charge, hold or discharge in the half hour that is running?

    python battery.py [http://127.0.0.1:8000]

Start `cashout run` first. A controller would do this every minute. It shows how to read /api/now, and is no strategy:
it knows nothing of the battery's state of charge, or of the contracts and rules that bind it.
"""

import json
import sys
from statistics import mean
from urllib.request import urlopen

MARGIN = 15
"""In £/MWh: the losses and the wear of a cycle."""


def decide(now):
    if now["stale"]:
        return "hold", now["stale"]
    if now["quality"] == "none" or not now["outlook"] or not now["ahead"]:
        return "hold", "There is no price or no outlook yet."
    # Energy that is kept is worth what the coming periods should pay. Act only at odds of four to one or better.
    later = mean(mean(period["deciles"]) for period in now["ahead"])
    at_least, at_most = now["outlook"]["deciles"][1], now["outlook"]["deciles"][7]
    action = "discharge" if at_least > later + MARGIN else "charge" if at_most < later - MARGIN else "hold"
    return action, f"This period should end between {at_least:.2f} and {at_most:.2f}, and later ones near {later:.2f}."


if __name__ == "__main__":
    address = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
    try:
        with urlopen(f"{address}/api/now", timeout=10) as reply:
            print(*decide(json.load(reply)), sep=": ")
    except OSError as error:
        print(f"hold: {address} does not answer ({error}).")
