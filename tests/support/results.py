"""Stands in for Elexon's results. They are our own, so they test `verify` and not the calculation."""

from dataclasses import replace

from cashout import Kind, price_stack
from models.messages.prices import Price, stack_rows
from models.period.store import PeriodStore
from models.rows.datasets import DATASETS
from models.rows.grouping import group_by_period
from models.rows.row import RowContext

STAGES = ("dmatAdjustedVolume", "arbitrageAdjustedVolume", "nivAdjustedVolume", "parAdjustedVolume")
_NOT_ELEXONS = {"status", "sequence", "revision", "marketPrice", "assumedMarketPrice", "missing", "schemaVersion"}
_NOT_ELEXONS |= {"kind", "emergencyFlag", "fate", "priceShare", "quality", "changedBy"}


def send(store, dataset, rows, stamp, in_array=True):
    updates, problems = group_by_period(DATASETS[dataset], rows, RowContext(stamp, in_array))
    assert not problems
    store.apply(updates)


def store_of(publications):
    store = PeriodStore()
    for publication in publications:
        send(store, *publication)
    return store


def results_of(state, rounded_levels=None):
    """A DISEBSP row and its ISPSTACK rows. Given a `Random`, each accepted volume is out by up to 0.0005 MWh."""
    result = state.price(final=True)
    if rounded_levels:
        actions = [row.action for row in (*result.stack.buys, *result.stack.sells)]
        actions = [_jittered(action, rounded_levels) for action in actions]
        result = result._replace(stack=price_stack(actions, result.stack.rules, result.stack.market))
    price = Price.of(result, created=state.period.end, sequence=1, revision=1)
    rows = [row | {"reserveScarcityPrice": price.reserve_scarcity_price} for row in stack_rows(result, price)]
    return _elexons_fields(price.as_json()), [_elexons_fields(row) for row in rows]


def _jittered(action, random):
    by = random.choice((0, random.uniform(-0.0005, 0.0005))) * (action.kind is Kind.ACCEPTANCE)
    return replace(action, volume=action.volume + by) if abs(action.volume) > 0.0005 else action


def _elexons_fields(row):
    return {name: value for name, value in row.items() if name not in _NOT_ELEXONS}


def with_nulls(rows, random):
    """As the API serves them: nothing is stated after the step that tags a row out, and some ids are null."""
    for row in rows:
        gone = next((place for place, stage in enumerate(STAGES) if not row[stage]), len(STAGES))
        nulls = list(STAGES[gone + 1 :])
        nulls += ["tlmAdjustedVolume", "tlmAdjustedCost"] * bool(nulls) + ["cadlFlag"] * (gone == 0)
        yield row | dict.fromkeys(nulls + ["id"] * (random.random() < 0.2))


def rounded(row, decimals):
    volumes = (name for name, value in row.items() if name.lower().endswith("volume") and value)
    return row | {name: round(row[name], decimals) for name in volumes}
