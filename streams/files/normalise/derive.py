"""Works out what a table leaves unsaid, for rows that already have Elexon's names and types."""

from collections import Counter
from collections.abc import Callable
from datetime import date

from cashout import rules_on
from cashout.calendar import PERIOD_SECONDS
from cashout.rules import FIRST_DAY
from models.fields import EARLIEST, LARGEST_LOSS_FACTOR, LATEST
from models.rows.publication import RawRow
from models.rows.times import seconds_of
from models.slots import period_of
from streams.files.batch import Batch
from streams.files.normalise.cells import PERIOD_FIELDS
from streams.files.reading import Findings
from streams.files.table import Numbered, period_in

_FIRST_DAY = FIRST_DAY.isoformat()
_SIDES = {"insufficient balance": "systemBuyPrice", "excess balance": "systemSellPrice"}
_TIME_FIELDS = {"startTime": 0, "timeFrom": 0, "timeTo": -1, "halfHourEndTime": -PERIOD_SECONDS}
"""How far each is from a moment within the row's period. A point on a boundary belongs to the period that it closes."""


def derive(rows: Numbered, batch: Batch, findings: Findings) -> Numbered:
    """Drop inactive rows, add absent periods, and apply the adjustments for the batch's layout and dataset."""
    dataset = batch.layout.dataset
    active = {at: row for at, row in rows.items() if row.get("activeFlag") is not False}
    findings.remarks.passed_over[f"superseded {dataset.name.upper()}"] += len(rows) - len(active)
    if "settlementDate" in dataset.aliases:
        for row in active.values():
            if not row.keys() >= PERIOD_FIELDS:
                _add_period(row)
    if step := STEPS.get(batch.layout.name):
        step(active, batch, findings)
    if step := _CORRECTIONS.get(dataset.name):
        step(active, batch, findings)
    return active


def _add_period(row: RawRow) -> None:
    """Fill in a row's day and period from the earliest of its times."""
    moments = []
    for name, shift in _TIME_FIELDS.items():
        seconds = seconds_of(str(row.get(name)), "Z")
        if seconds:
            moments.append(seconds + shift)
    if moments and EARLIEST <= min(moments) <= LATEST:
        period = period_of(int(min(moments)) // PERIOD_SECONDS)
        row.setdefault("settlementDate", period.day.isoformat())
        row.setdefault("settlementPeriod", period.number)


def _since_the_first_rules(rows: Numbered, *_: object) -> None:
    """Drop or shorten the date ranges that start before the first rules.

    Elexon's file of loss offsets goes back further than any day that can be priced.
    """
    for index, row in list(rows.items()):
        if (row.get("toDate") or _FIRST_DAY) < _FIRST_DAY:
            del rows[index]
        elif row.get("fromDate"):
            row["fromDate"] = max(row["fromDate"], _FIRST_DAY)


def _number_actions(rows: Numbered, *_: object) -> None:
    """Give each action with no id its position in its period. NESO's file need not have ids."""
    counts = Counter[object]()
    for row in rows.values():
        counts[period_in(row)] += 1
        if row["id"] is None:
            row["id"] = counts[period_in(row)]


def _keep_to_one_side(rows: Numbered, batch: Batch, findings: Findings) -> None:
    """Refuse the rows whose volume has the wrong sign for their side of the stack.

    A stack row's side is the sign of its volume, so a Bid written as positive would become an Offer.
    """
    side = batch.layout.name
    sign, word = (-1, "negative") if side == "bid" else (1, "positive")
    for index in [index for index, row in rows.items() if (row.get("volume") or 0) * sign < 0]:
        findings.refuse(f"the volume of each {side} must be {word}", batch.table.line_of(index), rows.pop(index))


def _pair_prices(rows: Numbered, batch: Batch, findings: Findings) -> None:
    """Give each row both of its period's prices. B1770 has the buy price and the sell price in a row each."""
    by_period: dict[object, RawRow] = {}
    for index, row in list(rows.items()):
        if side := _SIDES.get(str(row.get("priceCategory")).lower()):
            row[side] = row.pop("systemBuyPrice", None)
            by_period.setdefault(period_in(row), {})[side] = row[side]
        else:
            cause = "priceCategory is neither 'Insufficient balance' nor 'Excess balance'"
            findings.refuse(cause, batch.table.line_of(index), rows.pop(index))
    rows |= {index: by_period[period_in(row)] | row for index, row in rows.items()}


def _one_price_for_both(rows: Numbered, *_: object) -> None:
    """Use a lone price as both the buy and the sell price, on days that have a single price."""
    for row in rows.values():
        given = [row[side] for side in _SIDES.values() if side in row]
        day = row.get("settlementDate") or ""
        if len(given) == 1 and day >= _FIRST_DAY and rules_on(date.fromisoformat(day)).single_price:
            row |= dict.fromkeys(_SIDES.values(), *given)


def _latest_fuels(rows: Numbered, _: Batch, findings: Findings) -> None:
    """Keep only each unit's latest row. Elexon's workbook has a row for each fuel that a unit has had."""
    units = {index: (row["elexonBmUnit"], row["nationalGridBmUnit"]) for index, row in rows.items()}
    since = {index: row.get("effFrom") or "" for index, row in rows.items()}
    latest = {units[index]: since[index] for index in sorted(rows, key=since.__getitem__)}
    for index in [index for index in rows if since[index] < latest[units[index]]]:
        del rows[index]
        findings.remarks.passed_over["superseded fuel"] += 1


def _without_zero_multipliers(rows: Numbered, *_: object) -> None:
    """Treat a loss multiplier of zero as absent.

    The old API wrote zero for an action that has no part in the price.
    """
    for row in rows.values():
        if row.get("transmissionLossMultiplier") == 0:
            row["transmissionLossMultiplier"] = None


def _without_odd_losses(rows: Numbered, batch: Batch, findings: Findings) -> None:
    """Treat an implausible loss factor or flag as unknown, and note it.

    Real lists have a few. Where such a unit's loss factor does bear on a result, `missing` has TLM.
    """
    for index, row in rows.items():
        factor = row.get("transmissionLossFactor")
        flag = row.get("productionOrConsumptionFlag")
        if abs(factor or 0) > LARGEST_LOSS_FACTOR or flag not in ("P", "C", None):
            row |= {"transmissionLossFactor": None, "productionOrConsumptionFlag": flag if flag in ("P", "C") else None}
            odd = f"a loss factor of {factor} with the flag {flag} is odd"
            findings.note(f"{odd}, so the unit's losses count as unknown", batch.table.line_of(index))


_Step = Callable[[Numbered, Batch, Findings], None]
STEPS: dict[str, _Step] = {
    "etlmo": _since_the_first_rules,
    "neso": _number_actions,
    "bid": _keep_to_one_side,
    "offer": _keep_to_one_side,
    "b1770": _pair_prices,
    "details": _latest_fuels,
}
"""By layout, for those whose rows differ from Elexon's in more than their names."""
_CORRECTIONS: dict[str, _Step] = {
    "disebsp": _one_price_for_both,
    "bmunits": _without_odd_losses,
    "ispstack": _without_zero_multipliers,
}
"""By dataset, for rows that would be refused without."""
