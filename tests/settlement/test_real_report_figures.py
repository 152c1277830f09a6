"""The identities of T4.7 and T4.9-4.11, through our functions, on figures from two real settlement reports."""

import json
from decimal import Decimal as D

import pytest

from cashout.charges import Account, Charge
from cashout.charges.cashflows import Position, Prices, imbalance_entries, residual_entries, system_cashflows
from cashout.charges.compensation import Pot, compensation_entries

PENNY, HALF_KWH = D("0.01"), D("0.0005")
ACCOUNT = Account("A", True)


@pytest.fixture(scope="module")
def reports(elexon):
    return json.loads((elexon / "s0142-figures.json").read_text())


@pytest.fixture(params=[(run, index) for run in ("2026-02-17 R3", "2026-08-28 SF") for index in range(3)], ids=str)
def period(request, reports):
    run, index = request.param
    return figures(reports[run], index)


def figures(report, index):
    return {name: D(values[index]) for name, values in report.items() if isinstance(values, list)} | {
        "SCRP": D(report["SCRP"])
    }


def pot(period):
    return Pot(period["SCRP"], period["QCV"], -period["finalDemandTotal"])


def imbalance_cashflow(volume, period):
    [entry] = imbalance_entries([Position(ACCOUNT, None, D(volume))], Prices(period["price"], period["price"]))
    return entry.amount


def test_the_system_operators_cashflow_and_the_residual(period):
    names = {Charge.BM_UNIT: "TCBM", Charge.NON_DELIVERY: "TCND", Charge.ENERGY_IMBALANCE: "TCEI"}
    system_operator, residual = system_cashflows({charge: period[name] for charge, name in names.items()})
    assert abs(system_operator - period["CSO"]) <= PENNY
    assert residual == period["TRC"]


def test_the_total_imbalance_at_the_price(period):
    assert abs(imbalance_cashflow(period["TQEI"], period) - period["TCEI"]) <= HALF_KWH * period["price"] + PENNY / 2


def test_the_totals_of_compensation(period):
    paid, received = compensation_entries(
        "A", "U", pot(period), supplied=period["QCV"], demand=pot(period).final_demand
    )
    assert (paid.charge, received.charge) == (Charge.VIRTUAL_LEAD_PARTY_COMPENSATION, Charge.SUPPLIER_COMPENSATION)
    assert abs(paid.amount - period["totalSVCC"]) <= HALF_KWH * period["SCRP"] + PENNY / 2
    assert abs(received.amount - period["totalSPCC"]) <= HALF_KWH * period["SCRP"] + 3 * PENNY


def test_the_first_accounts(reports):
    report = reports["2026-02-17 R3"]
    first, both = report["firstAccounts, aligned by inference"].values()
    amounts = [imbalance_cashflow(volume, figures(report, 0)) for volume in first["QAEI"]]
    assert (amounts, sum(amounts)) == ([*map(D, first["CAEI"])], D(first["partyCAEI"]))
    for index in range(2):
        period, account = figures(report, index), {name: D(values[index]) for name, values in both.items()}
        whole = period["residualDenominator"]
        [residual] = residual_entries([Position(ACCOUNT, None, D(0), account["RCRP"] * whole)], period["TRC"], whole)
        [paid] = compensation_entries("A", "U", pot(period), demand=account["CMP"] * pot(period).final_demand)
        assert (round(residual.amount, 2), round(paid.amount, 2)) == (account["RCRC"], account["SVCC"])


@pytest.mark.parametrize(("run", "implied"), [("2026-02-17 R3", "-5791.53"), ("2026-08-28 SF", "-29326.53")])
def test_the_gap_between_compensation_charged_and_paid_is_direct_compensation_for_bids(reports, run, implied):
    """Version 013 prints none. This shows that the gap has the sign of Bids, and not that it is Elexon's figure."""
    charged, paid, price = (D(reports[run][name]) for name in ("daySVCC", "daySPCC", "SCRP"))
    mutual, supplied = charged / price, paid / price
    volumes = {"demand": D(1), "supplied": supplied, "direct": supplied - mutual}  # T4.3C.4
    entries = list(compensation_entries("A", "U", Pot(price, mutual, D(1)), **volumes))
    assert [round(entry.amount, 2) for entry in entries] == [charged, paid, D(implied)]
    assert round(sum(entry.amount * entry.charge.credit_sign for entry in entries), 2) == 0
