from datetime import date, timedelta
from decimal import Decimal as D

import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

from cashout import Acceptance, Market, Pair, Period, Segment, accepted_volumes, periods_of, rules_on, unit_actions
from cashout.charges import (
    Account,
    Activation,
    Charge,
    DayBook,
    PeriodInputs,
    Reallocation,
    Registration,
    UnitInputs,
    UnitType,
    contingency_prices,
    settle_period,
)
from cashout.charges.balancing import Instructed, Lot, non_delivery_charge, standard_product_volume
from cashout.charges.energy import credited_energy
from cashout.charges.metering import transmission_losses

TODAY, DUAL = rules_on(date(2026, 1, 1)), rules_on(date(2015, 1, 1))
TINY = D("1e-18")


def registered(party="A", kind=UnitType.METERED, trading_unit="T", factor=0, production=True, **more):
    return Registration(Account(party, production), kind, trading_unit, D(factor), **more)


def test_a_trading_unit_whose_volumes_sum_to_zero_is_offtaking():
    units = {name: registered(trading_unit=name[0]) for name in ("G", "D", "Z1", "Z2")}
    losses = transmission_losses(units, {"G": D(100), "D": D(-80), "Z1": D(5), "Z2": D(-5)}, TODAY)
    assert losses.multipliers == {"G": D("0.91"), "D": D("1.1375"), "Z1": D("1.1375"), "Z2": D("1.1375")}


def test_loss_factors_count_only_from_p350():
    units = {"G": registered(trading_unit="G", factor="0.02"), "H": registered(trading_unit="H"), "D": registered()}
    metered = {"G": D(50), "H": D(50), "D": D(-100)}
    assert transmission_losses(units, metered, TODAY).multipliers == {"G": D("1.01"), "H": D("0.99"), "D": 1}
    assert set(transmission_losses(units, metered, DUAL).multipliers.values()) == {1}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_reallocation_is_rounded_towards_zero_and_the_lead_party_keeps_the_rest(sign):
    unit = UnitInputs(registered(), reallocations=[Reallocation("B", percentage=D("33.3333"))])
    credited = credited_energy(unit, D(sign * 12), D(sign * 2), D(1))
    assert [volume * sign for _, volume in credited] == [D("8.667"), D("3.333")]


@pytest.mark.parametrize(("start", "volume"), [(-900, 1), (0, 11), (900, 11), (1800, 1)])
def test_the_standard_products_ramps_put_a_twelfth_of_it_beyond_each_end(start, volume):
    assert standard_product_volume(Activation(start, D(48), D(0))) == volume


def test_non_delivery_falls_on_the_dearest_offers_and_the_cheapest_bids_first():
    lots = [Lot(D(volume), D(price)) for volume, price in ((10, 40), (4, 100), (3, 80), (-5, 30), (-2, -10), (-9, 70))]
    instructed = Instructed(lots, deviations=[Lot(D(0), D(0))] * 2)
    assert non_delivery_charge(instructed, D(9), D(60)) == 4 * 40 + 3 * 20
    assert non_delivery_charge(instructed, D(-8), D(60)) == 2 * 70 + 5 * 30


def two_sided_market(rules, buyer="B"):
    """A is 10 MWh long and the buyer 12 MWh short, with no losses and one action: 2 MWh offered at £90."""
    acceptances = [Acceptance(1, 0, [Segment(0, 1800, 4, 4)])]
    accepted = accepted_volumes([], [Pair(1, [Segment(0, 1800, 9, 9)], 90, 80)], acceptances)
    units = {
        "G": UnitInputs(registered("A", trading_unit="G"), D(110), accepted=accepted),
        "D": UnitInputs(registered(buyer, production=False), D(-110)),
    }
    contracts = {Account("A", True): D(98), Account(buyer, False): D(-98)}
    book = DayBook()
    book.add(
        settle_period(
            PeriodInputs(rules, Market(40), unit_actions("G", accepted, acceptances, rules), units, contracts)
        )
    )
    return {
        party: (daily.amounts[Charge.ENERGY_IMBALANCE], daily.amounts[Charge.RESIDUAL])
        for party, daily in book.parties().items()
    }


def test_under_dual_pricing_a_long_account_gets_ssp_and_a_short_one_pays_sbp():
    assert two_sided_market(DUAL) == {"A": (-10 * 40, 340), "B": (12 * 90, 340)}


def test_the_transmission_companys_accounts_have_no_imbalance_or_residual():
    assert two_sided_market(TODAY, buyer="NGC")["A"] == (-900, -900)


def kwh(low, high):
    return st.integers(low * 1000, high * 1000).map(lambda volume: D(volume) / 1000)


@st.composite
def markets(draw):
    rules, parties = draw(st.sampled_from([TODAY, DUAL])), st.sampled_from("ABCD")
    factor = st.integers(-30, 30).map(lambda thousandths: D(thousandths) / 1000)
    units, actions = {}, []

    def add(name, registration, metered, **more):
        levels = draw(st.lists(st.integers(-40, 40), max_size=2)) if metered is not None else []
        acceptances = [
            Acceptance(
                n, n, [Segment(0, 1500, level, level / 2)], rr_auction_start=draw(st.sampled_from([None, None, 3600]))
            )
            for n, level in enumerate(levels)
        ]
        pairs = [Pair(n, [Segment(0, 1800, 15 * n, 15 * n)], 60 + draw(st.integers(0, 50)) * n, 5) for n in (-1, 1)]
        accepted = accepted_volumes([], pairs, acceptances)
        activations = [Activation(900, draw(kwh(-9, 9)), D(77))] * draw(st.booleans())
        units[name] = UnitInputs(
            registration, metered, draw(kwh(-20, 20)), accepted, activations, draw(kwh(-2, 2)), **more
        )
        actions.extend(unit_actions(name, accepted, acceptances, rules))

    shares = st.lists(st.builds(Reallocation, parties, kwh(-5, 5), kwh(0, 50)), max_size=2)
    add("G", registered("A", trading_unit="G", factor=draw(factor)), draw(kwh(900, 1000)), reallocations=draw(shares))
    for name in ("S1", "S2"):
        supplier = registered(draw(parties), UnitType.SUPPLIER, "BASE", 0, False)
        volumes = {"final_demand": draw(kwh(1, 600)), "non_bm_services": draw(kwh(-2, 2))}
        add(name, supplier, draw(kwh(-500, -450)), reallocations=draw(shares), **volumes)
    for name, trades in (("V1", False), ("V2", True)):
        add(
            name,
            registered(draw(parties), UnitType.SECONDARY, "BASE", trades=trades),
            draw(kwh(-9, 9)),
            supplier_delivered={"S1": draw(kwh(0, 5)), "S2": draw(kwh(0, 5))},
            baseline=draw(st.none() | kwh(-30, 9)),
            wholesale_notified=trades and draw(st.booleans()),
            asset_metered=draw(kwh(-2, 2)),
            asset_delivered=draw(kwh(0, 2)),
        )
    for number in range(draw(st.integers(0, 4))):
        owner = draw(st.sampled_from(["A", "B", "NGC"]))
        add(
            f"E{number}",
            registered(owner, trading_unit=draw(st.sampled_from("GXY")), factor=draw(factor)),
            draw(kwh(-30, 30)),
        )
    add("I", registered(draw(parties), UnitType.INTERCONNECTOR, "I", interconnector="L"), draw(kwh(-50, 50)))
    for side in (True, False):
        add(f"IE{side}", registered("E", UnitType.INTERCONNECTOR_ERROR, "IE", 0, side, interconnector="L"), None)
    contracts = {Account(party, side): draw(kwh(-300, 300)) for party in "ABCD" for side in (True, False)}
    contracts[Account("T", True)] = -sum(contracts.values())
    return PeriodInputs(
        rules,
        Market(draw(st.none() | st.integers(-50, 150))),
        actions,
        units,
        contracts,
        {"L": draw(kwh(-50, 50))},
        draw(st.sampled_from([None, date(2024, 11, 7), date(2026, 1, 1), date(2026, 1, 1)])),
        draw(kwh(50, 150)),
    )


@given(markets())
def test_losses_residual_shares_and_money_all_balance(inputs):
    charges = settle_period(inputs)
    assert (
        abs(sum(volume * charges.loss_multipliers[name] for name, volume in charges.metered.items() if name[0] != "V"))
        < TINY
    )
    assert abs(sum(charges.residual_shares.values()) - 1) < TINY
    credits = sum(entry.amount * entry.charge.credit_sign for entry in charges.entries)
    assert abs(credits - charges.system_operator_cashflow) < TINY
    compensation = [entry for entry in charges.entries if entry.charge.endswith("Compensation")]
    assert abs(sum(entry.amount * entry.charge.credit_sign for entry in compensation)) < TINY


def test_those_markets_have_all_ten_charges():
    assert find(
        markets(),
        lambda inputs: {entry.charge for entry in settle_period(inputs).entries} == set(Charge),
        settings=settings(phases=[Phase.generate]),
    )


def history(until, days=34):
    """SBP is the period's number plus the days back, and SSP 2 less."""
    return {
        period: (D(period.number + back), D(period.number + back - 2))
        for back in range(1, days + 1)
        for period in periods_of(until - timedelta(days=back))
    }


def test_the_contingency_price_goes_further_back_for_each_exclusion_and_clock_change():
    day = date(2026, 2, 3)
    prices = contingency_prices(day, day, history(day), {Period(date(2026, 2, 2), 7)})
    assert (prices[Period(day, 6)], prices[Period(day, 7)]) == (6 + D("15.5") - 1, 7 + D("16.5") - 1)
    after_a_change = date(2026, 3, 30)
    assert contingency_prices(after_a_change, after_a_change, history(after_a_change))[Period(after_a_change, 1)] == D(
        "16.5"
    )


@pytest.mark.parametrize(
    ("day", "sources"), [(date(2026, 3, 29), [1, 2, 5, 6, 7, 8, 9]), (date(2025, 10, 26), [1, 2, 3, 4, 3, 4, 5])]
)
def test_the_contingency_price_on_a_clock_change_day(day, sources):
    commenced = day - timedelta(days=2)
    prices = [price - D("14.5") for price in contingency_prices(day, commenced, history(commenced)).values()]
    assert (prices[:7], prices[-1]) == (sources, 48)
