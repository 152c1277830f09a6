"""The layout of S0142: each record's parent, and the place of each field that is read, under the Code's symbol.

Places count from 1, after the record's type. Later versions only add fields at the end.
"""

from cashout.charges import Charge

PARENTS = {
    "APC": "BPH",
    "SP7": "BPH",
    "PPC": "SP7",
    "SSD": "SP7",
    "APD": "SP7",
    "APB": "APD",
    "BP7": "SP7",
    "BO4": "BP7",
    "MVR": "BP7",
}
"""Within a party's block, which starts with BPH. Other types are passed over."""

FIELDS = {
    # The file's header and trailer, the report's header, and a period of the system's part
    "AAA": {"flow": 1, "created": 3},
    "ZZZ": {"lines": 1},
    "SRH": {"day": 1, "run type": 2, "run number": 3},
    "SPI": {"period": 1, "SBP": 2, "SSP": 3, "SCRP": 53},
    # A party, its day, and one of its periods
    "BPH": {"day": 1, "run type": 2, "party": 8},
    "APC": {"CBM": 2, "CAEI": 3, "CII": 4, "CND": 5, "RCRC": 6, "CSO": 7, "CRR": 8, "CDR": 9}
    | {"SCV": 11, "SCC": 12, "SDC": 13},
    "SP7": {"period": 1},
    "PPC": {"CBM": 2, "CAEI": 3, "CII": 4, "CND": 5, "RCRC": 6, "CRR": 7, "CDR": 8, "SCV": 9, "SCC": 10, "SDC": 11},
    # The whole system in that period
    "SSD": {"SBP": 5, "SSP": 6, "CBM": 8, "CAEI": 9, "CND": 10, "credited energy": 25, "TRC": 26}
    | {"QCV": 75, "FD": 76, "SCRP": 77},
    # An account, and a unit that reallocates to it
    "APD": {"account": 1, "CAEI": 3, "RCRC": 5, "QABC": 6, "QAEI": 8, "RCRP": 10, "CMP": 11, "SCV": 13},
    "APB": {"unit": 1, "QCE": 2},
    # A unit that the party leads, one of its Bid-Offer Pairs, and one of its reallocations
    "BP7": {"unit": 1, "CND": 3, "FPN": 4, "QBS": 5, "QME": 7, "QM": 8, "TLM": 12}
    | {"Trading Unit": 13, "Trading Unit's QM": 14, "SEV": 18, "QDE": 19, "WM": 20}
    | {"QSV": 22, "QCV": 23, "FD": 24, "SCC": 25, "QDV": 26, "SDC": 27},
    "BO4": {"PB": 2, "PO": 3, "QAB": 4, "QAO": 5, "CB": 14, "CO": 15},
    "MVR": {"party": 1, "account": 2, "QMFR": 4, "QMPR": 5},
}

CHARGES = {
    "CBM": Charge.BM_UNIT,
    "CND": Charge.NON_DELIVERY,
    "CAEI": Charge.ENERGY_IMBALANCE,
    "CII": Charge.INFORMATION_IMBALANCE,
    "RCRC": Charge.RESIDUAL,
    "CRR": Charge.RR,
    "CDR": Charge.RR_DEVIATION,
    "SCV": Charge.VIRTUAL_LEAD_PARTY_COMPENSATION,
    "SCC": Charge.SUPPLIER_COMPENSATION,
    "SDC": Charge.DIRECT_COMPENSATION,
}
"""The fields that are money: a record's own total of that charge."""
