"""What did it cost each day to turn wind farms down?

    python wind_bids.py FOLDER

FOLDER holds days from `cashout fetch` or `cashout simulate`. Its list of BM Units says which are wind farms.
"""

import sys

import cashout.data as data

totals = data.volumes(sys.argv[1], by="fuel")
wind = totals[totals["fuelType"] == "WIND"].set_index("settlementDate")

# Bid volumes are negative, and a cashflow is positive where the wind farm is paid.
columns = ["bidVolume", "bidCashflow", "flaggedBidVolume", "flaggedBidCashflow", "missing"]
print(wind[columns].round(2).to_string())
