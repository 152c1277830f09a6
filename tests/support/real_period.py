"""Elexon's rows for 2022-03-19/27, which are in its older CSV formats."""

import csv
from datetime import UTC, datetime

from models.fields import iso


def real_period(folder, rows):
    """The rows of the legacy files, as the API would serve them."""

    def segment(start, first, end, last):
        start, end = (iso(datetime.strptime(each, "%Y%m%d%H%M%S").replace(tzinfo=UTC)) for each in (start, end))
        return {"timeFrom": start, "levelFrom": float(first), "timeTo": end, "levelTo": float(last)}

    plans, pairs, acceptances = [], [], []
    for name in ("physical.csv", "bid-offer.csv"):
        for kind, unit, *cells in csv.reader((folder / name).read_text().splitlines()):
            if kind == "PN":
                plans.append(rows.row(kind, bmUnit=unit, **segment(*cells[1:])))
            elif kind == "BOD":
                prices = {"pairId": int(cells[0]), "bid": float(cells[5]), "offer": float(cells[6])}
                pairs.append(rows.row(kind, bmUnit=unit, **segment(*cells[1:5]), **prices))
            elif kind == "BOALF":
                issued = segment(cells[1], 0, cells[1], 0)["timeFrom"]
                terms = {"acceptanceNumber": int(cells[0]), "acceptanceTime": issued, "soFlag": cells[3] == "T"}
                terms |= {"dataset": kind, "bmUnit": unit, "storFlag": cells[4] == "T"}
                acceptances.append(terms | segment(*cells[7:]))
    return plans, pairs, acceptances
