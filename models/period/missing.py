"""Works out a price's `missing` field: the list of what the price lacks, in a fixed order."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cashout import Kind, PricedStack
from cashout.calendar import PERIOD_SECONDS
from cashout.stack.actions import is_stor_action
from models.facts.store import Facts
from models.period.actions import Unit
from models.period.left_out import BAD_ROW, has_unrepaired_row
from models.period.market import loss_of_load
from models.period.missing_entry import APX_ABSENT, EARLY_DISBSAD, MissingEntry
from models.period.published import needs_unknown_total
from models.rows.balancing import includes_apx
from models.rows.published import ISPSTACK, NO_SIDE, PublishedAction
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.rows.segments import BOALF
from models.rows.supplementary import DOUBT
from models.slots import NANOSECONDS, Slot, Stamp

QUIET_SECONDS = 600
"""Acceptances come every few seconds, so none for this long before a period's end means a silent feed."""
MOST_UNITS = 1000
"""The most entries that name a unit. Any beyond these are only counted."""
LEAST_SHARE = 0.25
"""The least share of listed units that should have a PN. Against a list from 2026, the market of 2015 has a third."""


class NotificationCount(NamedTuple):
    """How many units have a PN, and how many the list says should."""

    units: int
    listed: int


def missing(
    facts: Facts, notified: NotificationCount, slot: Slot, stack: PricedStack, units: Mapping[str, Unit], *, final: bool
) -> list[MissingEntry]:
    """List what a price lacks, when it is worked out from PN, BOD and BOALF."""
    entries = [*_bad_row(facts), *_absent_market_index(facts), *_absent(facts, "netbsad", "disbsad")]
    if not any(unit.accepted.instructed for unit in units.values()):  # a neighbouring period's acceptances do not count
        entries.append(MissingEntry("BOALF"))
    entries += _absent(facts, "pn", "bod")
    incomplete = _incomplete_datasets(facts, notified, slot, stack, units, final=final)
    entries += incomplete
    entries += [doubt for doubt in _open_doubts(facts) if doubt not in incomplete]
    entries += _incomplete_units(units)
    return entries


def missing_from_published(facts: Facts, rows: Sequence[PublishedAction], stack: PricedStack) -> list[MissingEntry]:
    """List what a price lacks, when it is worked out from Elexon's stack rows."""
    entries = [*_bad_row(facts), *_absent_market_index(facts), *_absent(facts, "netbsad")]
    entries += _incomplete_stack(facts, rows, stack)
    without_multiplier = {
        row.action().id for row in rows if row.par_adjusted_volume != 0 and not row.transmission_loss_multiplier
    }
    if without_multiplier & weighted_units(stack):
        entries.append(MissingEntry("TLM"))
    return entries


def _bad_row(facts: Facts) -> list[MissingEntry]:
    """Return the entry for a rejected row, if the period has one that has not been repaired."""
    return [MissingEntry(BAD_ROW)] if has_unrepaired_row(facts) else []


def _incomplete_datasets(
    facts: Facts, notified: NotificationCount, slot: Slot, stack: PricedStack, units: Mapping[str, Unit], *, final: bool
) -> list[MissingEntry]:
    """List the datasets that look unfinished, and the optional ones that this price needs and does not have."""
    period_end = (slot + 1) * PERIOD_SECONDS * NANOSECONDS
    entries = []
    if facts.latest.get("disbsad", period_end) < period_end:
        entries.append(EARLY_DISBSAD)
    if final and _acceptances_stopped_early(facts, period_end):
        entries.append(MissingEntry("BOALF stale"))
    needs_lolp = stack.rules.single_price and any(row.action.stor_flag for row in stack.buys)
    if needs_lolp and loss_of_load(facts) is None:
        entries.append(MissingEntry("LOLPDRM"))
    if 0 < notified.units < LEAST_SHARE * notified.listed:
        entries.append(MissingEntry.few_notifications(notified.units, notified.listed))
    if _depends_on_unknown_losses(stack, units):
        entries.append(MissingEntry("TLM"))
    return entries


def _incomplete_units(units: Mapping[str, Unit]) -> list[MissingEntry]:
    """List each dataset that each accepted unit lacks, in alphabetical order, up to `MOST_UNITS` entries."""
    entries = []
    for name, unit in units.items():
        for dataset in unit.accepted.lacks:
            entries.append(MissingEntry(dataset, name.removeprefix(NATIONAL_GRID_ID_PREFIX)))
    entries.sort(key=str)
    if len(entries) <= MOST_UNITS:
        return entries
    unlisted_units = {entry.detail for entry in entries[MOST_UNITS:]}
    return [*entries[:MOST_UNITS], MissingEntry(f"{len(unlisted_units)} more units")]


def _incomplete_stack(facts: Facts, rows: Sequence[PublishedAction], stack: PricedStack) -> list[MissingEntry]:
    """List the parts of a published stack that are absent.

    Elexon serves the two sides of a stack apart, so an empty side may be a forgotten file.
    """
    actions = [row.action for row in (*stack.buys, *stack.sells)]
    buys = [row for row in rows if row.volume > 0]
    sells = [row for row in rows if row.volume < 0]
    empty_rows = {fact.key.sequence_number for fact in facts.current_set(ISPSTACK, NO_SIDE)}
    is_absent = {
        "offer": not stack.buys,
        "bid": not stack.sells,
        "rows": _has_a_gap(buys, empty_rows) or _has_a_gap(sells, empty_rows),
        "id": any(needs_unknown_total(actions, stack.rules)),
        "price": any(action.price is None and action.kind is Kind.ACCEPTANCE for action in actions),
    }
    return [MissingEntry("ISPSTACK", part) for part, absent in is_absent.items() if absent]


def _acceptances_stopped_early(facts: Facts, period_end: Stamp) -> bool:
    """Say whether no acceptance was either published or issued in the period's last minutes, or after it."""
    if facts.latest.get("boalf", period_end) >= period_end - QUIET_SECONDS * NANOSECONDS:
        return False
    return all(fact.value.issued < PERIOD_SECONDS - QUIET_SECONDS for fact in facts.of(BOALF))


def _open_doubts(facts: Facts) -> list[MissingEntry]:
    """List the doubts that a feed has raised about the period and has not lifted."""
    doubts = sorted(fact.key.name for fact in facts.of(DOUBT) if not fact.value.lifted)
    return [MissingEntry.parse(doubt) for doubt in doubts]


def _absent_market_index(facts: Facts) -> list[MissingEntry]:
    """Name MID if there is none, or APX's row if only other providers have reported."""
    if not facts.has("mid"):
        return [MissingEntry("MID")]
    return [] if includes_apx(facts.subjects("mid")) else [APX_ABSENT]


def _has_a_gap(side: Sequence[PublishedAction], empty_rows: set[int]) -> bool:
    """Say whether one side of a stack skips a sequence number that no row without volume accounts for.

    Elexon numbers each side from 1.
    """
    numbers = {row.sequence_number for row in side}
    last = max(numbers, default=0)
    present = {number for number in numbers | empty_rows if 0 < number <= last}
    return len(present) < last


def _absent(facts: Facts, *datasets: str) -> list[MissingEntry]:
    """List those of the datasets of which the period has no rows at all."""
    return [MissingEntry(dataset.upper()) for dataset in datasets if not facts.has(dataset)]


def weighted_units(stack: PricedStack) -> set[str]:
    """Return the BM Units whose loss multipliers can move the price."""
    side = stack.buys if stack.net_imbalance_volume > 0 else stack.sells
    setters = [row for row in side if row.after_par]
    if len({row.rank for row in setters}) < 2:  # weights cannot move the average of equal prices
        return set()
    actions = (row.action for row in setters if row.action.kind is Kind.ACCEPTANCE)
    return {action.id for action in actions if not is_stor_action(action, stack.rules)}


def _depends_on_unknown_losses(stack: PricedStack, units: Mapping[str, Unit]) -> bool:
    """Say whether a unit whose loss multiplier can move the price has only a stand-in for it."""
    weighted = weighted_units(stack)
    return bool(weighted) and any(
        not unit.has_loss_data and name.removeprefix(NATIONAL_GRID_ID_PREFIX) in weighted
        for name, unit in units.items()
    )
