"""When each of a period's facts became public: by its archive where it has one, and otherwise by a model."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Key, Nothing, Subject, Update, Value
from models.facts.store import Facts
from models.period.market import LOOK_BACK, for_later_periods
from models.rows.balancing import DISBSAD, ForecastKey
from models.rows.segments import BOALF, BOALF_WITHDRAWAL
from models.slots import HOUR, NANOSECONDS, Slot, slots_of_day
from streams.base.settings import Settings
from streams.history.day import Day

ACCEPTANCE_DELAY = 76.0
"""The median, in seconds, from an acceptance's time to its publication."""

# Seconds from the period's start.
_GATE_CLOSURE = -HOUR
_CLOSE = Settings().closes_at(0)
_SUBMISSIONS_PUBLIC = _GATE_CLOSURE + 90
_PUBLIC_AT = {"pn": _SUBMISSIONS_PUBLIC, "bod": _SUBMISSIONS_PUBLIC, "storwindow": _GATE_CLOSURE, "mid": PERIOD_SECONDS}
"""Any other dataset with no times of its own counts only from the close."""
_TRADES = ("energy", "system")
_ELEXONS_RESULTS = ("ispstack", "disebsp")


class Timed(NamedTuple):
    """An update, and when it became public."""

    time: float
    """Seconds since 1970. The update keeps its own stamp, which decides what corrects what."""
    update: Update


def timelines(day: Day, acceptance_delay: float) -> Iterator[tuple[Slot, list[Timed]]]:
    """Yield each of the day's periods, with all its updates in order of publication."""
    slots = slots_of_day(day.day)
    passed_on: defaultdict[Slot, list[Timed]] = defaultdict(list)
    for slot in range(slots.start - LOOK_BACK, slots.stop):
        timed = list(_timed(day, slot, acceptance_delay))
        for time, update in timed:
            if update.dataset == "mid":
                for later, copy in for_later_periods({slot: update}).items():
                    passed_on[later].append(Timed(time, copy))
        if timed and slot in slots:
            yield slot, sorted(timed + passed_on[slot], key=attrgetter("time"))


def _timed(day: Day, slot: Slot, acceptance_delay: float) -> Iterator[Timed]:
    """Yield a period's input updates, each at its archive's time or else at a modelled one."""
    opens = slot * PERIOD_SECONDS
    untimed = defaultdict[str, list[Update]](list)
    for update in day.updates(slot):
        if update.dataset in _ELEXONS_RESULTS:
            continue
        if update.published_at < day.read_at:
            yield Timed(update.published_at / NANOSECONDS, update)
        else:
            untimed[update.dataset].append(update)
    for seconds, update in (
        *_acceptances(untimed.pop("boalf", []), acceptance_delay),
        *_forecasts(untimed.pop("lolpdrm", [])),
        *_trades(untimed["disbsad"], opens),
        *((_PUBLIC_AT.get(dataset, _CLOSE), update) for dataset, each in untimed.items() for update in each),
    ):
        yield Timed(opens + seconds, update)


def _facts_of(updates: Sequence[Update]) -> Facts:
    facts = Facts()
    for update in updates:
        facts.apply(update)
    return facts


def _acceptances(updates: Sequence[Update], delay: float) -> Iterator[tuple[float, Update]]:
    """Yield the BOALF facts, `delay` seconds after each acceptance's time, from the period's start.

    The files do not say when an acceptance was amended, so an amendment comes with the acceptance itself.
    """
    issued = {(key.unit, key.number): levels.issued for _, key, levels in sorted(_facts_of(updates).of(BOALF))}
    for update in updates:
        parts: defaultdict[float, list[tuple[Key, Value]]] = defaultdict(list)
        for key, value in update.facts:
            named = (BOALF.key if value else BOALF_WITHDRAWAL.key)(*key)
            time = issued.get((named.unit, named.number))
            parts[_CLOSE if time is None else time + delay].append((key, value))
        yield from ((time, update._replace(facts=facts)) for time, facts in parts.items())


def _forecasts(updates: Sequence[Update]) -> Iterator[tuple[float, Update]]:
    """Yield each LOLPDRM forecast at the publication time that it states."""
    for update in updates:
        for key, value in update.facts:
            yield ForecastKey(*key).published, update._replace(facts=[(key, value)])


def _trades(updates: Sequence[Update], opens: int) -> Iterator[tuple[float, Update]]:
    """Yield the early DISBSAD set, which has only the trades, at Gate Closure.

    It is stamped with its modelled time, so that the whole set later takes its place.
    """
    actions = _facts_of(updates).current_set(DISBSAD, "")
    trades = [(key, action) for _, key, action in actions if (action.service or "").lower() in _TRADES]
    if trades:
        yield _GATE_CLOSURE, Update("disbsad", (opens + _GATE_CLOSURE) * NANOSECONDS, [(Subject(), Nothing()), *trades])
