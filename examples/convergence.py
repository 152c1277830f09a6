"""How far was the live price from the final, minute by minute? Plots that from your own system's record.

python examples/convergence.py localhost:9092 convergence.html [PREFIX]
"""

import sys

import pandas as pd
import plotly.express as px

from cashout import data

brokers, picture = sys.argv[1:3]
prefix = sys.argv[3] if len(sys.argv) > 3 else "cashout"
prices = data.history(brokers, prefix=prefix).query("quality != 'none'")
finals = prices.query("status == 'final'").groupby("startTime")["systemBuyPrice"].last().rename("final")
live = prices.query("status == 'indicative'").sort_values("marketTime")
if finals.empty or live.empty:
    sys.exit("The record has no period with both an indicative price and a final yet.")

# For each period and each of its minutes, take the price that stood at that moment.
moments = finals.reset_index().merge(pd.DataFrame({"minute": range(45)}), how="cross")
moments["marketTime"] = moments["startTime"] + pd.to_timedelta(moments["minute"], unit="min")
moments["marketTime"] = moments["marketTime"].astype(live["marketTime"].dtype)
stood = pd.merge_asof(moments.sort_values("marketTime"), live, on="marketTime", by="startTime")

stood["error"] = (stood["systemBuyPrice"] - stood["final"]).abs()
by_minute = stood.groupby("minute")["error"].agg(["mean", "median"]).dropna()
print(by_minute.round(2).to_string())
px.line(by_minute, labels={"value": "Error, £/MWh", "minute": "Minutes from the period's start"}).write_html(picture)
