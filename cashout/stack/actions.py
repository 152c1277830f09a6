"""Annex T-1 1.2: the System Actions, and how each kind comes about."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from cashout.numbers import as_builtins
from cashout.rules import Rules
from cashout.volumes.accepted import DUST, Acceptance, AcceptedVolume
from cashout.volumes.duration import continuous_duration
from cashout.volumes.profile import SECONDS_PER_HOUR

WINTER_CONTINGENCY_PRICE = 99_999.0


class Kind(StrEnum):
    """Where a System Action comes from."""

    ACCEPTANCE = "acceptance"
    ADJUSTMENT = "adjustment"
    DEMAND_CONTROL = "demand-control"
    REPLACEMENT_RESERVE = "replacement-reserve"


@dataclass(frozen=True, slots=True)
class Action:
    """A System Buy Action where `volume` (MWh) is positive, and a System Sell Action where it is negative."""

    id: str
    volume: float
    price: float | None
    """£/MWh before any scarcity price. None is unpriced."""
    kind: Kind = Kind.ACCEPTANCE
    acceptance: int | None = None
    pair: int | None = None
    cadl_flag: bool = False
    so_flag: bool = False
    emergency_flag: bool = False
    stor_flag: bool = False
    loss_multiplier: float = 1.0

    def __post_init__(self) -> None:
        as_builtins(self, self.__slots__)
        if not math.isfinite(self.volume + (self.price or 0)) or not 0 < self.loss_multiplier < math.inf:
            raise ValueError(f"action {self.id} needs finite numbers and a loss multiplier above zero")


def unit_actions(
    unit: str,
    volumes: Iterable[AcceptedVolume],
    acceptances: Sequence[Acceptance],
    rules: Rules,
    *,
    loss_multiplier: float = 1.0,
    in_stor_window: bool = True,
    winter_contingency_unit: bool = False,
) -> list[Action]:
    """Return a unit's accepted Offers and Bids as actions, with their flags (T-1 3-5) and their stack prices."""

    def offer_price(acceptance: Acceptance, submitted: float) -> float:
        if acceptance.sbr_flag and rules.sbr and rules.single_price:
            return rules.voll  # T3.16
        if winter_contingency_unit and rules.winter_contingency and not (acceptance.stor_flag and in_stor_window):
            return WINTER_CONTINGENCY_PRICE
        return submitted

    def is_short(acceptance: Acceptance) -> bool:
        minutes = (acceptance.level[-1].end - acceptance.level[0].start) / 60
        return minutes < rules.cadl and continuous_duration(acceptance, acceptances) < rules.cadl  # T-1 12.4

    return [
        Action(
            unit,
            volume,
            offer_price(acceptance, price) if volume > 0 else price,
            acceptance=acceptance.number,
            pair=pair,
            cadl_flag=is_short(acceptance),
            so_flag=acceptance.so_flag,
            emergency_flag=acceptance.emergency_flag,
            stor_flag=acceptance.stor_flag and in_stor_window,  # T3.14.1
            loss_multiplier=loss_multiplier,
        )
        for acceptance, pair, volume, price in volumes
        if not (acceptance.rr_schedule or (acceptance.gas_emergency_flag and volume < 0 and rules.gas_emergency))
    ]


def is_stor_action(action: Action, rules: Rules) -> bool:
    """Say whether an action is a STOR Action.

    Only a buy can be one, and they came in with the single price.
    """
    return action.stor_flag and action.volume > 0 and rules.single_price


def as_weighted(action: Action, rules: Rules) -> Action:
    """Return an action with the loss multiplier that T4.4.2 gives it, which for a STOR Action is 1."""
    unweighted = is_stor_action(action, rules) and action.loss_multiplier != 1
    return replace(action, loss_multiplier=1.0) if unweighted else action


def adjustment_action(id: str, cost: float | None, volume: float, so_flag: bool, stor_flag: bool) -> Action:
    """Return a Balancing Services Adjustment Action. `cost` is in £, and with none the action is unpriced."""
    price = None if cost is None or abs(volume) <= DUST else cost / volume
    return Action(id, volume, price, Kind.ADJUSTMENT, so_flag=so_flag, stor_flag=stor_flag)


class DemandControlStage(NamedTuple):
    """One stage of a Demand Control Event: `level` MW, between two times in seconds from the period's start."""

    event: str
    start: float
    end: float
    level: float
    system_flag: bool


def demand_control_actions(stages: Iterable[DemandControlStage], rules: Rules) -> list[Action]:
    """Return QSDC and QBDC as actions at VoLL (T3.15), flagged by T-1 4.3A and 12.5-12.6."""
    if not rules.single_price:
        return []
    events: defaultdict[str, list[DemandControlStage]] = defaultdict(list)
    for stage in stages:
        events[stage.event].append(stage)
    actions = []
    for event, parts in events.items():
        minutes = (max(part.end for part in parts) - min(part.start for part in parts)) / 60
        short = minutes < rules.cadl
        for system in (False, True):
            volume = math.fsum(_within_period(part) for part in parts if part.system_flag == system)
            if volume:
                actions.append(Action(event, volume, rules.voll, Kind.DEMAND_CONTROL, cadl_flag=short, so_flag=system))
    return actions


def _within_period(stage: DemandControlStage) -> float:
    """Return the MWh of a stage that fall within the period."""
    return stage.level * max(0, min(stage.end, PERIOD_SECONDS) - max(stage.start, 0)) / SECONDS_PER_HOUR


def replacement_reserve_actions(
    need_met: Mapping[int, tuple[float, float]], scheduled: float, interconnectors: float
) -> list[Action]:
    """Return the Replacement Reserve actions (T-1 1.2(b)(vii)-(viii) and (c)(iii)-(iv)).

    `need_met` gives each quarter hour's GB Need Met volume and activation price. `scheduled` is the sum of
    RRAO and RRAB over all units, and `interconnectors` the sum of the interconnectors' scheduled volumes.
    """
    met = math.fsum(volume for volume, _ in need_met.values())
    parts = [(f"RR need met Q{quarter}", volume, price) for quarter, (volume, price) in need_met.items()]
    for name, side in (("buy", max), ("sell", min)):
        parts.append((f"RR unpriced {name}", side(scheduled, 0) + side(interconnectors, 0) - side(met, 0), 0))
    return [Action(id, volume, price, Kind.REPLACEMENT_RESERVE) for id, volume, price in parts if volume]
