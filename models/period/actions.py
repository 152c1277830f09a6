"""Annex T-1 1.2: each kind of System Action, from a period's facts."""

from collections.abc import Iterable, Sequence
from math import fsum
from typing import NamedTuple

from cashout import (
    Action,
    DemandControlStage,
    Rules,
    adjustment_action,
    demand_control_actions,
    replacement_reserve_actions,
    unit_actions,
)
from models.facts.store import Facts
from models.period.standing import Standing, UnitLosses
from models.period.unit import UnitVolumes, unit_volumes
from models.rows.balancing import DCI, DISBSAD
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.rows.supplementary import RRINTERCONNECTOR, RRNEED, STORWINDOW, TLM


class Unit(NamedTuple):
    """A BM Unit that has an acceptance in or near the period."""

    subjects: Sequence[str]
    """The ids under which its rows can stand, its own first."""
    accepted: UnitVolumes
    actions: list[Action]
    has_loss_data: bool
    reserve_volumes: Sequence[float] = ()
    """RRAO and RRAB."""


def accepted_unit(subjects: Sequence[str], facts: Facts, standing: Standing, rules: Rules, opens: float) -> Unit:
    """Work out one unit's accepted Offers and Bids, in the period that starts at `opens`."""
    name = subjects[0]
    accepted = unit_volumes(facts, subjects, opens)
    if not accepted.volumes:
        return Unit(subjects, accepted, [], has_loss_data=True)
    losses = losses_of(subjects, facts, standing, rules)
    actions = unit_actions(
        name.removeprefix(NATIONAL_GRID_ID_PREFIX),
        accepted.volumes,
        accepted.acceptances,
        rules,
        loss_multiplier=losses.multiplier,
        in_stor_window=in_stor_window(facts),
        winter_contingency_unit=rules.winter_contingency and standing.is_winter_contingency_unit(name),
    )
    reserve = [each.volume for each in accepted.volumes if each.acceptance.rr_auction_start is not None]
    return Unit(subjects, accepted, actions, losses.known, reserve)


def losses_of(subjects: Sequence[str], facts: Facts, standing: Standing, rules: Rules) -> UnitLosses:
    """Return a unit's loss multiplier: that of its latest TLM row, or else an estimate from the unit list."""
    if given := facts.about(TLM, *subjects):
        return UnitLosses(max(given).value.multiplier, known=True)
    return standing.loss_multiplier(subjects[0], rules)


def in_stor_window(facts: Facts) -> bool:
    """Say whether the period is in a STOR Availability Window.

    Where the day has no windows, the STOR flag alone decides.
    """
    windows = facts.of(STORWINDOW)
    return not windows or any(window.value.covers_the_period for window in windows)


def adjustments(facts: Facts) -> list[Action]:
    """Return the period's Balancing Services Adjustment Actions, from DISBSAD."""
    return [
        adjustment_action(str(key.id), action.cost, action.volume, action.so_flag, action.stor_flag)
        for _, key, action in facts.current_set(DISBSAD, "")
    ]


def demand_control(facts: Facts, rules: Rules) -> list[Action]:
    """Return the period's Demand Control actions, from the highest revision of each stage."""
    by_revision = sorted(facts.of(DCI), key=lambda fact: (fact.key.revision, fact.key.amended))
    latest = {(key.event, key.distributor, key.stage): stage for _, key, stage in by_revision}
    stages = [
        DemandControlStage(event, stage.start, stage.end, stage.level, stage.system_flag)
        for (event, _, _), stage in latest.items()
        if stage.level
    ]
    return demand_control_actions(stages, rules)


def replacement_reserve(facts: Facts, units: Iterable[Unit]) -> list[Action]:
    """Return the period's Replacement Reserve actions."""
    return replacement_reserve_actions(
        {key.quarter_hour: (need.volume, need.price) for _, key, need in facts.of(RRNEED)},
        fsum([volume for unit in units for volume in unit.reserve_volumes]),
        fsum(schedule.value.volume for schedule in facts.of(RRINTERCONNECTOR)),
    )
