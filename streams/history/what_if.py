"""Checks the units that `price --without` names."""

from collections.abc import Collection
from difflib import get_close_matches
from functools import partial

from cashout import Period
from models.slots import period_of
from streams.base.errors import BadInput
from streams.history.day import Day
from streams.history.days import SavedDays


def check_units(history: SavedDays, units: Collection[str], periods: Collection[Period]) -> None:
    """Refuse an id that has no acceptance in the periods, since leaving it out would quietly change nothing."""
    days = {period.day for period in periods} or None
    accepted: set[str] = set()
    for ids in history.each_day(partial(_accepted_ids, frozenset(periods)), "Checking", days):
        accepted |= ids
    for unit in units:
        if unit not in accepted:
            by_capitals = {name.upper(): name for name in sorted(accepted)}
            near = [by_capitals[name] for name in get_close_matches(unit.upper(), by_capitals, n=4)]
            advice = f" Did you mean {' or '.join(near)}?" if near else " `cashout volumes` lists those that have."
            raise BadInput(f"no unit called {unit!r} has an acceptance in the periods being priced.{advice}")


def _accepted_ids(periods: frozenset[Period], day: Day) -> set[str]:
    """Return the ids of the units with an acceptance in these periods, or in any if none is given."""
    slots = [slot for slot in day.slots() if not periods or period_of(slot) in periods]
    return {name for slot in slots for name in day.state(slot).accepted_ids()}
