"""What a price lacks: the `missing` field."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cashout import Kind, PricedStack
from cashout.calendar import PERIOD_SECONDS
from cashout.stack.actions import is_stor_action
from models.facts.store import Facts
from models.period.actions import Unit
from models.period.left_out import BAD_ROW, lacks_a_bad_row
from models.period.market import loss_of_load
from models.period.published import of_unknown_total
from models.rows.balancing import APX_ABSENT, includes_apx
from models.rows.published import ISPSTACK, NO_SIDE, PublishedAction
from models.rows.row import UNNAMED
from models.rows.segments import BOALF
from models.rows.supplementary import DOUBT
from models.slots import NANOSECONDS, Slot, Stamp

QUIET_SECONDS = 600
"""Acceptances come every few seconds, so none for this long before a period's end means a silent feed."""
MOST_UNITS = 1000
LEAST_SHARE = 0.25
"""Of the listed units that must notify, with a PN. Against a list from 2026, the whole market of 2015 has a third."""


class NotificationCount(NamedTuple):
    """How many units have a PN, and how many the list says should."""

    units: int
    listed: int


def missing(
    facts: Facts, notified: NotificationCount, slot: Slot, stack: PricedStack, units: Mapping[str, Unit], *, final: bool
) -> list[str]:
    ends = (slot + 1) * PERIOD_SECONDS * NANOSECONDS
    needs_lolp = stack.rules.single_price and any(row.action.stor_flag for row in stack.buys)
    wants = {
        "DISBSAD after the period": facts.latest.get("disbsad", ends) < ends,
        "BOALF stale": final and _acceptances_stopped_early(facts, ends),
        "LOLPDRM": needs_lolp and loss_of_load(facts) is None,
        f"PN for only {notified.units} of {notified.listed} units": 0 < notified.units < LEAST_SHARE * notified.listed,
        "TLM": _rests_on_unknown_losses(stack, units),
    }
    by_unit = sorted(
        f"{dataset}:{name.removeprefix(UNNAMED)}" for name, unit in units.items() for dataset in unit.accepted.lacks
    )
    wanted = [want for want, is_wanted in wants.items() if is_wanted]
    return [
        *[BAD_ROW] * lacks_a_bad_row(facts),
        *_absent_market_index(facts),
        *_absent(facts, "netbsad", "disbsad"),
        *([] if any(unit.accepted.instructed for unit in units.values()) else ["BOALF"]),  # a neighbour's do not count
        *_absent(facts, "pn", "bod"),
        *wanted,
        *(doubt for doubt in _standing_doubts(facts) if doubt not in wanted),
        *by_unit[:MOST_UNITS],
        *([f"{len(by_unit) - MOST_UNITS} more units"] if len(by_unit) > MOST_UNITS else []),
    ]


def missing_from_published(facts: Facts, rows: Sequence[PublishedAction], stack: PricedStack) -> list[str]:
    """Elexon serves the two sides of a stack apart, so an empty side may be a forgotten file."""
    actions = [row.action for row in (*stack.buys, *stack.sells)]
    empty = {fact.key.sequence_number for fact in facts.current_set(ISPSTACK, NO_SIDE)}
    unweighted = {
        row.action().id for row in rows if row.par_adjusted_volume != 0 and not row.transmission_loss_multiplier
    }
    wants = {
        "offer": not stack.buys,
        "bid": not stack.sells,
        "rows": any(_has_a_gap([row for row in rows if row.volume * side > 0], empty) for side in (1, -1)),
        "id": any(of_unknown_total(actions, stack.rules)),
        "price": any(action.price is None and action.kind is Kind.ACCEPTANCE for action in actions),
    }
    lacks = [f"ISPSTACK:{want}" for want, wanted in wants.items() if wanted]
    lacks += ["TLM"] * bool(unweighted & weighted_units(stack))
    return [*[BAD_ROW] * lacks_a_bad_row(facts), *_absent_market_index(facts), *_absent(facts, "netbsad"), *lacks]


def _acceptances_stopped_early(facts: Facts, period_end: Stamp) -> bool:
    """Say whether no acceptance was either published or issued in the period's last minutes, or after it."""
    if facts.latest.get("boalf", period_end) >= period_end - QUIET_SECONDS * NANOSECONDS:
        return False
    return all(fact.value.issued < PERIOD_SECONDS - QUIET_SECONDS for fact in facts.of(BOALF))


def _standing_doubts(facts: Facts) -> list[str]:
    """List the doubts that a feed has raised about the period and has not lifted."""
    return sorted(fact.key.name for fact in facts.of(DOUBT) if not fact.value.lifted)


def _absent_market_index(facts: Facts) -> list[str]:
    """Name MID if there is none, or APX's row if only other providers have reported."""
    if not facts.has("mid"):
        return ["MID"]
    return [] if includes_apx(facts.subjects("mid")) else [APX_ABSENT]


def _has_a_gap(side: Sequence[PublishedAction], empty: set[int]) -> bool:
    """Elexon numbers each side from 1."""
    last = max((row.sequence_number for row in side), default=0)
    return len({number for number in (*empty, *(row.sequence_number for row in side)) if 0 < number <= last}) < last


def _absent(facts: Facts, *datasets: str) -> list[str]:
    return [dataset.upper() for dataset in datasets if not facts.has(dataset)]


def weighted_units(stack: PricedStack) -> set[str]:
    """The BM Units whose loss multipliers can move the price."""
    setters = [row for row in (stack.buys if stack.net_imbalance_volume > 0 else stack.sells) if row.after_par]
    if len({row.rank for row in setters}) < 2:  # weights cannot move the average of equal prices
        return set()
    actions = (row.action for row in setters if row.action.kind is Kind.ACCEPTANCE)
    return {action.id for action in actions if not is_stor_action(action, stack.rules)}


def _rests_on_unknown_losses(stack: PricedStack, units: Mapping[str, Unit]) -> bool:
    weighted = weighted_units(stack)
    return bool(weighted) and any(
        not unit.has_loss_data and name.removeprefix(UNNAMED) in weighted for name, unit in units.items()
    )
