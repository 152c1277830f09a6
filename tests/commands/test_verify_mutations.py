"""`verify` on a simulated period of 2026's size, with one figure or flag changed at a time."""

from datetime import date
from itertools import count
from random import Random

import pytest

from models.slots import slot_of
from models.verification.verdict import Outcome, verify
from streams.feeds.simulator.market import SimulatedMarket, latest_state
from tests.support.results import STAGES, results_of, rounded, send, store_of, with_nulls

pytestmark = pytest.mark.slow

SLOT = slot_of(date(2026, 2, 3), 36)


class Bench:
    def __init__(self):
        publications = list(SimulatedMarket(seed=2, scale=0.75).play(SLOT - 2, 3))
        self.store, self._stamps = store_of(publications), count(publications[-1].published_at + 1)
        self.state, self.inputs = self.store.state(SLOT), latest_state(publications)
        self.price, self.stack = results_of(self.state)

    def send(self, dataset, rows):
        send(self.store, dataset, rows, next(self._stamps))

    def verdict(self, price, stack):
        self.send("disebsp", [price])
        self.send("ispstack", stack)
        return verify(self.state)

    def of_the_period(self, dataset):
        return [row for row in self.inputs[dataset] if row["settlementPeriod"] == 36]


@pytest.fixture(scope="module")
def bench():
    return Bench()


def changed(row, field, by):
    value = row[field]
    return row | {field: not value if isinstance(value, bool) else value + by}


def test_the_unchanged_period_agrees_however_it_is_published(bench):
    assert len(bench.stack) > 800
    random = Random(1)
    for levels in (None, random, random):
        price, stack = results_of(bench.state, levels)
        for decimals in (3, 4, 5, 15):
            rows = [rounded(row, decimals) for row in with_nulls(stack, random)]
            verdict = bench.verdict(rounded(price, decimals), rows)
            assert (verdict.first_difference, verdict.checked, verdict.not_checked) == (None, "stack and inputs", [])


@pytest.mark.parametrize("day", [date(2012, 2, 3), date(2016, 2, 3)])
def test_rounding_raises_no_alarm_under_the_earlier_rules_either(day):
    random, stamps = Random(5), count(2**62)
    store = store_of(SimulatedMarket(seed=9, scale=0.05).play(slot_of(day, 1), 40))
    states = [state for state in store.in_order() if state.has_raw_inputs]
    assert len(states) == 40
    for state in states:
        price, stack = results_of(state, rounded_levels=random)
        send(store, "disebsp", [rounded(price, 3)], next(stamps))
        assert verify(state).cause in (None, "perhaps through rounded levels")
        send(store, "ispstack", [rounded(row, 3) for row in with_nulls(stack, random)], next(stamps))
        assert verify(state).first_difference is None


@pytest.mark.parametrize(("decimals", "by"), [(15, 0.00001), (4, 0.001)])
@pytest.mark.parametrize("stage", [*STAGES, "tlmAdjustedVolume"])
def test_a_changed_stage_is_named_as_another_result(bench, stage, decimals, by):
    """In a rounded stack, the rows at the price where NIV cuts it feel the rounding of all the others."""
    random, stack = Random(stage), [rounded(row, decimals) for row in bench.stack]
    cut = {row["originalPrice"] for row in stack if 0 < abs(row["nivAdjustedVolume"]) < abs(row["volume"])}
    cut |= {row["originalPrice"] for row in stack if 0 < abs(row["arbitrageAdjustedVolume"]) < abs(row["volume"])}
    setting = [row for row in stack if row["parAdjustedVolume"]]
    actions = [row for row in stack if row["volume"]]  # a row that rounds to nothing is no action
    for row in [*random.sample(actions, 2), random.choice(setting)]:
        step = 0.1 if decimals == 4 and (row["originalPrice"] in cut or row in setting) else by
        verdict = bench.verdict(bench.price, [changed(row, stage, step) if each is row else each for each in stack])
        assert (verdict.outcome, verdict.difference_count) == (Outcome.CALCULATION, 1)
        assert f"row {row['sequenceNumber']} (" in verdict.first_difference
        assert row["id"] in verdict.first_difference


@pytest.mark.parametrize(
    ("field", "by", "cause"),
    [
        ("volume", 0.001, "volume"),
        ("originalPrice", 0.01, "original price"),
        ("soFlag", None, "SO flag"),
        ("cadlFlag", None, "CADL flag"),
        ("storProviderFlag", None, "STOR flag"),
        ("repricedIndicator", None, "repricing"),
    ],
)
def test_a_changed_row_is_named(bench, field, by, cause):
    random = Random(field)
    adjustments = [row for row in bench.stack if row["acceptanceId"] is None]
    for row in [*random.sample(bench.stack, 3), random.choice(adjustments)]:
        verdict = bench.verdict(bench.price, [changed(row, field, by) if each is row else each for each in bench.stack])
        assert f"{cause}, " in verdict.first_difference
        assert f" {row['id']}" in verdict.first_difference


@pytest.mark.parametrize("field", ["finalPrice", "transmissionLossMultiplier", "tlmAdjustedCost"])
def test_a_changed_figure_of_a_row_that_sets_the_price_is_named(bench, field):
    row = max(bench.stack, key=lambda row: abs(row["parAdjustedVolume"]) * bool(row["acceptanceId"]))
    verdict = bench.verdict(bench.price, [changed(row, field, 0.01) if each is row else each for each in bench.stack])
    assert row["id"] in verdict.first_difference


def test_a_row_that_is_left_out_or_given_twice_is_named(bench):
    row = Random(1).choice([row for row in bench.stack if abs(row["volume"]) > 0.001])
    without, twice = [each for each in bench.stack if each is not row], [*bench.stack, row | {"sequenceNumber": 9999}]
    for stack in (without, twice):
        assert f" {row['id']} " in bench.verdict(bench.price, stack).first_difference


def test_each_changed_figure_of_the_published_price_is_named(bench):
    figures = ["systemBuyPrice", "systemSellPrice", "buyPriceAdjustment", "sellPriceAdjustment", "netImbalanceVolume"]
    for field in figures + [field for field in bench.price if field.startswith("total")]:
        price = changed(bench.price, field, 0.01)
        assert f"Elexon's {price[field]:.5f}" in bench.verdict(price, bench.stack).first_difference
    assert "derivation code" in bench.verdict(bench.price | {"priceDerivationCode": "K"}, bench.stack).first_difference


def actions(stack):
    fields = "originalPrice", "soFlag", "cadlFlag", "storProviderFlag"
    names = "id", "acceptanceId", "bidOfferPairId"
    return {(row["volume"] > 0, *map(row.get, names + fields)): row["volume"] for row in stack}


@pytest.mark.parametrize(
    ("dataset", "fields", "by"),
    [
        ("pn", ["levelFrom", "levelTo"], 1),
        ("bod", ["offer", "bid"], 0.01),
        ("bod", ["levelFrom", "levelTo"], None),
        ("boalf", ["levelFrom", "levelTo"], 1),
        ("boalf", ["soFlag", "storFlag"], None),
        ("disbsad", ["cost", "volume", "soFlag", "storFlag"], 1),
    ],
)
def test_a_changed_input_is_named_exactly_when_it_changes_an_action(bench, dataset, fields, by):
    assert bench.verdict(bench.price, bench.stack).agrees
    random, before, felt = Random(f"{dataset} {fields}"), actions(bench.stack), 0
    of_its_kind = [row for row in bench.stack if bool(row["acceptanceId"]) != (dataset == "disbsad")]
    for published in random.sample(of_its_kind, 3):
        if dataset == "boalf":
            whose = published["id"], published["acceptanceId"]
            rows = [row for row in bench.inputs[dataset] if (row["bmUnit"], row["acceptanceNumber"]) == whose]
        else:
            rows = [row for row in bench.of_the_period(dataset) if row.get("bmUnit") in (None, published["id"])]
            rows = [row for row in rows if row.get("pairId") in (None, published["bidOfferPairId"])]
        for field in fields:
            one = random.choice(rows)
            whole = dataset == "boalf" and field.endswith("Flag")  # every segment repeats its acceptance's flags
            bench.send(
                dataset, [changed(row, field, by or -row[field]) if whole or row is one else row for row in rows]
            )
            after, verdict = actions(results_of(bench.state)[1]), verify(bench.state)
            bench.send(dataset, rows)
            if any(abs(before.get(key, 0) - after.get(key, 0)) > 0.0005 for key in before | after):
                felt += 1
                assert verdict.outcome is Outcome.INPUTS
                assert f" {one.get('bmUnit') or one['id']}" in verdict.first_difference
            else:
                assert verdict.agrees
    assert felt


def test_a_changed_price_adjustment_or_loss_factor_is_named(bench):
    assert bench.verdict(bench.price, bench.stack).note is None
    [adjustments] = bench.of_the_period("netbsad")
    bench.send("netbsad", [changed(adjustments, "sellPricePriceAdjustment", 0.01)])
    verdict = verify(bench.state)
    bench.send("netbsad", [adjustments])
    assert (verdict.outcome, verdict.cause) == (Outcome.INPUTS, "price adjustment")

    unit = next(row["id"] for row in bench.stack if row["parAdjustedVolume"] and row["acceptanceId"])
    [listed] = (row for row in bench.inputs["bmunits"] if row["elexonBmUnit"] == unit)
    bench.send("bmunits", [listed | {"transmissionLossFactor": "0.05"}])
    verdict = verify(bench.state)
    bench.send("bmunits", [listed])
    assert (verdict.agrees, f"estimated loss multiplier, {unit}" in verdict.note) == (True, True)
