"""What would the prices have been with a PAR of 50 MWh?

    python par_what_if.py FOLDER [PLOT.png]

FOLDER holds days from `cashout fetch` or `cashout simulate`. The plot needs matplotlib.
"""

import sys

import matplotlib.pyplot as plt

import cashout.data as data

folder, plot = sys.argv[1], sys.argv[2] if len(sys.argv) > 2 else "par.png"

actual = data.prices(folder).set_index("startTime")
what_if = data.prices(folder, par=50).set_index("startTime")
change = what_if["systemBuyPrice"] - actual["systemBuyPrice"]
print(f"{(change.abs() >= 0.005).sum()} of {len(change)} prices move, by at most {change.abs().max():.2f} GBP/MWh")

axes = actual["systemBuyPrice"].plot(label="PAR as it was", drawstyle="steps-post", figsize=(10, 4))
what_if["systemBuyPrice"].plot(ax=axes, label="PAR of 50 MWh", drawstyle="steps-post")
credit = f"Contains BMRS data © Elexon Limited copyright and database right {actual.index[-1].year}"
source = "Simulated data" if actual.attrs["simulated"] else credit
axes.set(xlabel="Start of the period (UTC)", ylabel="System Buy Price (£/MWh)", title=source)
axes.legend()
plt.savefig(plot, bbox_inches="tight")
